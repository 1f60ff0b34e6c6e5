// The limits on peers and origins, each at its value and just beyond. Those of the gate and of
// RRDP's files stand with their own tests.
#include "node/routes/rationed_work.h"
#include "rig/lab.h"
#include "sim/ca/rrdp_publisher.h"
#include "sim/experiment/workload.h"
#include "support/catch.h"

namespace test {
namespace {

/// A body that comes whole, late.
class LateBody final : public http::BodySource {
 public:
  LateBody(sim::Scheduler& scheduler, mesh::Duration delay)
      : scheduler_(scheduler), due_(scheduler.now() + delay) {}

  Chunk read(std::span<std::uint8_t> into, const std::function<void()>& wake) override {
    if (scheduler_.now() >= due_)
      return {std::string_view("{}").copy(reinterpret_cast<char*>(into.data()), 2), State::ended};
    scheduler_.at(scheduler_.common(), due_, wake);
    return {0, State::more};
  }

 private:
  sim::Scheduler& scheduler_;
  mesh::Instant due_;
};

}  // namespace

TEST_CASE("A peer's tree is read up to max-tree-size, and not fetched beyond it", "[quick]") {
  Lab lab;
  const VirtualNode& origin = lab.add_fed_node();
  std::uint64_t size = 0;
  for (const auto& [octet, partition] :
       store::load_partitions(origin.store->writer(), lab.ca.directory().host()))
    size += partition.current.size;
  const std::uint64_t lacking = GENERATE(0U, 1U);
  VirtualNode& node = lab.add("limited");
  node.settings.peers = {origin.url()};
  node.settings.limits.tree_bytes = size - lacking;
  node.start();
  lab.wait(2s);
  CHECK((node.relay().report().valid_cas == origin.relay().report().valid_cas) == (lacking == 0));
  CHECK(source_of(node, origin.url()).last_error.empty() == (lacking == 0));
  if (lacking > 0) CHECK_THAT(source_of(node, origin.url()).last_error, mentions("max-tree-size"));
}

TEST_CASE("A peer gets max-requests at once, and no more", "[quick]") {
  Lab lab;
  for (int i = 0; i < 20; ++i) lab.rpki.add_ca(lab.ca);
  lab.rpki.issue_all();
  lab.publish();
  VirtualNode& origin = lab.add_fed_node();
  VirtualNode& node = lab.add("limited");
  node.settings.peers = {origin.url()};
  node.settings.use_snapshots = false;
  node.settings.limits.requests = 5;
  // A round trip takes 50 ms, so those that reach the server within 40 are in flight together.
  std::deque<mesh::Instant> together;
  std::size_t most = 0;
  lab.world.network().observe(
      [&](sim::HostId, sim::HostId, const http::Request&, const http::Response&) {
        together.push_back(lab.world.scheduler().now());
        while (together.front() < together.back() - 40ms) together.pop_front();
        most = std::max(most, together.size());
      });
  node.start();
  lab.wait(10s);
  CHECK(heads(node) == heads(origin));
  CHECK(most == 5);
}

TEST_CASE("No more than max-fetches repositories are fetched at once, and each gets its turn",
          "[quick]") {
  Lab lab;
  sim::RrdpPublisher publisher("https://rrdp.example.net");
  publisher.publish(sim::as_changes(lab.rpki.files()));
  Site& site = lab.add_site("rrdp.example.net");
  site.otherwise([&](const http::Request& request) { return publisher.answer(request); });
  VirtualNode& node = lab.add("limited");
  for (int i = 0; i < 5; ++i)
    node.settings.rrdp_urls.push_back(fmt::format("{}?{}", publisher.notification_url(), i));
  node.settings.limits.fetches = 4;
  node.start();
  lab.wait(30s);

  site.take_requests();
  site.otherwise([](const http::Request&) { return endless_response(""); });
  node.relay().poll_now();
  lab.wait(29s);
  CHECK(site.take_requests().size() == 4);
  lab.wait(2s);
  CHECK(site.take_requests().size() == 1);
}

TEST_CASE("An answer just inside a deadline counts, and one just outside does not", "[quick]") {
  Lab lab;
  const std::string key = GENERATE("idle-timeout", "total-timeout");
  const mesh::Duration delay = GENERATE(9500ms, 10'500ms);
  lab.add_site("slow").otherwise([&](const http::Request&) {
    return std::make_shared<http::Response>(
        http::Response{.source = std::make_shared<LateBody>(lab.world.scheduler(), delay)});
  });
  VirtualNode& node =
      lab.world.add_node("node", {.policy = {.trust_sources = true}, .peers = {"http://slow"}});
  (key == "idle-timeout" ? node.settings.limits.idle_timeout : node.settings.limits.total_timeout) =
      10s;
  node.start();
  lab.wait(10'300ms);
  const mesh::SourceStatus source = source_of(node, "http://slow");
  CHECK(source.state == (delay < 10s ? "ok" : "failing"));
  if (delay > 10s) CHECK_THAT(source.last_error, mentions(key));
}

TEST_CASE("The response cache holds no more than its size, and keeps what is in use", "[quick]") {
  constexpr std::size_t size = 10'000;
  node::TwoLevelCache<std::shared_ptr<int>> cache(100 * size);
  const auto held = std::make_shared<int>();
  for (int i = 0; i < 1000; ++i) {
    cache.put(std::to_string(i), held, size);
    REQUIRE(cache.find("0") != nullptr);
    REQUIRE(held.use_count() - 1 <= 100);
    REQUIRE(held.use_count() - 1 >= std::min(i, 45));
  }
}

}  // namespace test
