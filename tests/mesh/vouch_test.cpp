// What a node vouches for and doubts, and how that reaches its followers.
#include "mesh/vouch/survey.h"
#include "rig/lab.h"
#include "sim/ca/faults.h"
#include "sim/ca/rrdp_publisher.h"
#include "sim/experiment/workload.h"
#include "support/catch.h"

namespace test {
namespace {

constexpr const char* main_host = "rpki.example.net";
constexpr const char* second_host = "rpki.example.org";
constexpr const char* dead_host = "dead.example.org";

sim::RpkiOptions with_repositories() {
  sim::RpkiOptions options{.https_uri = sim::repository_url(main_host) + "/ta.cer"};
  for (const char* host : {main_host, second_host, dead_host})
    options.notifications[host] = sim::repository_url(host) + "/notification.xml";
  return options;
}

rpki::RsyncUri module_on(const std::string& host) {
  return rpki::RsyncUri("rsync://" + host + "/repo/");
}

/// Two live repositories, a node that fetches from them, and a member that follows it.
struct Region : Lab {
  Region() : Lab(with_repositories()) {
    far.add_roa();
    for (const char* host : {main_host, second_host}) {
      add_site(host).otherwise(
          [this, host,
           &publisher =
               publishers.try_emplace(host, sim::repository_url(host), host).first->second](
              const http::Request& request) {
            return lost.contains(host) ? http::plain_response(503, "down")
                                       : publisher.answer(request);
          });
    }
    fetcher.settings.origins = fetcher.settings.allow_private_hosts = true;
    fetcher.settings.poll_interval = follower.settings.poll_interval = 1min;
  }

  void start() {
    rpki.publish();
    publishers.at(main_host).add_file("/ta.cer", rpki.files().at(rpki.anchor().certificate_uri()));
    for (auto& [host, publisher] : publishers) publisher.publish(sim::as_changes(rpki.files()));
    fetcher.start();
    follower.start();
    wait(3min);
  }

  static bool vouches(const VirtualNode& node, const std::string& host) {
    const mesh::Freshness modules = node.relay().view().get()->survey->modules;
    return modules.contains(module_on(host)) &&
           modules.at(module_on(host)).own().is_read_lately(node.node().runtime().now());
  }
  std::set<rpki::RsyncUri> doubted() const {
    std::set<rpki::RsyncUri> directories;
    for (const auto& [uri, module] : follower.relay().view().get()->survey->modules) {
      for (const auto& [directory, reason] : module.doubts) directories.insert(directory);
    }
    return directories;
  }

  std::map<std::string, sim::RrdpPublisher> publishers;
  std::set<std::string> lost;
  TestCa& far = rpki.add_ca(ca, {.host = second_host});
  VirtualNode& fetcher = add_member("fetcher");
  VirtualNode& follower = add_member("follower", fetcher.url());
};

}  // namespace

TEST_CASE("A follower vouches for a quiet repository, and for a lost one only for fifteen polls",
          "[medium]") {
  Region region;
  region.rpki.issue_all();
  region.start();
  region.wait(20min);
  REQUIRE(Region::vouches(region.follower, second_host));
  region.lost = {second_host};
  region.wait(13min);
  region.fetcher.halt(sim::Halt::crash);
  region.restart(region.follower);
  CHECK(Region::vouches(region.follower, second_host));
  region.fetcher.start();
  region.wait(3min + 10s);
  for (const VirtualNode* node : {&region.fetcher, &region.follower}) {
    CHECK_FALSE(Region::vouches(*node, second_host));
    CHECK(Region::vouches(*node, main_host));
  }
  region.lost.clear();
  CHECK(region.within(30min, [&] { return Region::vouches(region.follower, second_host); }));
}

TEST_CASE("Dead repositories, orphans and broken CAs do not cost a live module its vouching",
          "[medium]") {
  Region region;
  region.rpki.add_ca(region.ca, {.host = dead_host});
  TestCa& orphan = region.rpki.add_ca(region.sibling);
  std::vector<TestCa*> broken(sim::fault_names.size());
  for (TestCa*& ca : broken) ca = &region.rpki.add_ca(region.rpki.add_ca(region.ca));
  region.rpki.issue_all();
  region.sibling.drop_file(std::string(orphan.certificate_uri().filename()));
  region.sibling.issue();
  std::set<rpki::RsyncUri> disputed;
  for (std::size_t i = 0; i < broken.size(); ++i) {
    using Fault = sim::CaFault;
    const auto fault = static_cast<Fault>(i);
    const TestCa& victim = inject(region.rpki, *broken[i], fault);
    // A lenient validator, or one with a better clock, may accept these.
    if (fault == Fault::future_manifest || fault == Fault::misplaced_manifest ||
        fault == Fault::oversized_number || fault == Fault::unlisted_crl)
      disputed.insert(victim.directory());
  }
  region.start();
  region.wait(20min);
  CHECK(Region::vouches(region.follower, main_host));
  CHECK(Region::vouches(region.follower, second_host));
  CHECK_FALSE(Region::vouches(region.follower, dead_host));
  CHECK(region.doubted() == disputed);
}

TEST_CASE(
    "A CA that names a dead repository for a live module casts doubt only on its own directory",
    "[medium]") {
  Region region;
  const bool claims_anothers = GENERATE(false, true);
  const rpki::RsyncUri directory = claims_anothers
                                       ? region.sibling.directory()
                                       : rpki::RsyncUri(module_on(main_host).str() + "guest/");
  for (int i = 0; i < 10; ++i) {
    region.rpki.add_ca(region.far, {.directory = directory})
        .certify([](sim::CertificateSpec& spec) {
          spec.sia.back().second = sim::repository_url(dead_host) + "/notification.xml";
        });
  }
  region.rpki.issue_all();
  for (TestCa* guest : region.far.children()) {
    for (const auto& [uri, blob] : sim::Files(guest->files())) guest->publish_instead(uri, nullptr);
  }
  region.start();
  CHECK(Region::vouches(region.follower, main_host));
  CHECK(region.doubted() == (claims_anothers ? std::set<rpki::RsyncUri>() : std::set{directory}));
}

TEST_CASE("A manifest under a TAL that the node lacks is a doubt", "[medium]") {
  Region region;
  region.rpki.issue_all();
  const std::string host = GENERATE(false, true) ? main_host : "other.example.net";
  sim::TestRpki other(region.world.now(), {.name = "other", .host = host, .key_seed = 2});
  const rpki::RsyncUri directory(module_on(second_host).str() + "stranger/");
  // Its certificate is the other trust anchor's own, which may lie beside that of ours.
  other.add_ca(other.anchor(), {.directory = directory}).issue([&](sim::Issue& issue) {
    issue.wrapper.ee.issuer_uri = other.anchor().certificate_uri().str();
  });
  region.publishers.at(second_host).publish(other.publish());
  region.start();
  CHECK(Region::vouches(region.follower, second_host));
  CHECK(region.doubted() == std::set{directory});
}

TEST_CASE("A CA that has reset its manifest numbers is a doubt", "[medium]") {
  Region region;
  region.rpki.issue_all();
  region.far.issue(numbered(rpki::Uint159(100)));
  region.start();
  REQUIRE(region.doubted().empty());
  region.far.issue(numbered(rpki::Uint159(1)));
  region.publishers.at(second_host).publish(region.rpki.publish());
  region.wait(3min);
  CHECK(region.doubted() == std::set{region.far.directory()});
}

TEST_CASE("Members name the one whose clock is off", "[medium]") {
  Lab lab;
  VirtualNode& first = lab.add_member("first");
  VirtualNode& second = lab.add_member("second", first.url());
  VirtualNode& slow = lab.add_member("slow", first.url());
  for (VirtualNode* node : {&first, &second, &slow}) node->start();
  lab.feed(first);
  const auto is_named = [&] { return std::ranges::count(alerts_of(first), "clocks-differ") > 0; };
  lab.wait(2min);
  CHECK_FALSE(is_named());
  slow.set_skew(-10min);
  CHECK(lab.within(10min, is_named));
  CHECK_THAT(log_of(first), mentions("clocks-differ") && mentions("slow"));
  slow.set_skew({});
  CHECK(lab.within(10min, [&] { return !is_named(); }));
}

TEST_CASE("An RRDP mirror that a reload adds counts as a copy of the repositories", "[medium]") {
  Lab lab;
  sim::RrdpPublisher mirror("https://mirror.example.org");
  lab.add_site("mirror.example.org").otherwise([&](const http::Request& request) {
    return mirror.answer(request);
  });
  lab.rpki.publish();
  mirror.publish(sim::as_changes(lab.rpki.files()));
  VirtualNode& node = lab.add("node");
  node.start();
  node.feed_anchor(lab.rpki.files().at(lab.rpki.anchor().certificate_uri()));
  node.settings.rrdp_urls = {mirror.notification_url()};
  node.relay().reconfigure(node.settings);
  lab.wait(3min);
  REQUIRE(node.relay().view().get()->is_ready());
  const mesh::Freshness modules = node.relay().view().get()->survey->modules;
  CHECK(modules.at(lab.ca.directory().module()).own().copy_dated.has_value());
}

TEST_CASE("A node whose note of its reads is damaged starts, and vouches again", "[medium]") {
  Region region;
  region.start();
  region.fetcher.halt(sim::Halt::crash);
  store::Database& database = region.fetcher.store->writer();
  REQUIRE(database.integer("SELECT count(*) FROM notes WHERE name = 'freshness'") == 1);
  database.execute("UPDATE notes SET value = '{' WHERE name = 'freshness'");
  region.fetcher.start();
  CHECK(region.within(5min, [&] { return Region::vouches(region.fetcher, main_host); }));
}
}  // namespace test
