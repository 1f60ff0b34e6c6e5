// Members that fetch from the same repository spread their polls.
#include "rig/lab.h"
#include "sim/ca/rrdp_publisher.h"
#include "sim/experiment/workload.h"
#include "support/catch.h"

namespace test {

TEST_CASE("Fetchers take turns evenly, each once a minute, and adjust as they come and go",
          "[medium]") {
  Lab lab;
  const auto repository = std::make_shared<sim::RrdpPublisher>("https://rrdp.example.net");
  repository->publish(sim::as_changes(lab.rpki.files()));
  lab.world.add_server("rrdp.example.net", sim::make_rrdp_handler({repository}));
  std::vector<VirtualNode*> members;
  for (int i = 0; i < 5; ++i) {
    VirtualNode& node = lab.add_member(fmt::format("member{}", i), i == 0 ? "" : "http://member0");
    node.settings.poll_interval = 1min;
    // The last one is a member that fetches nothing, and so has no turn.
    node.settings.origins = i < 4;
    if (i < 4) node.settings.rrdp_urls = {repository->notification_url()};
    members.push_back(&node);
    if (i != 3) node.start();
  }

  std::vector<std::pair<mesh::Instant, sim::HostId>> polls;
  lab.world.network().observe(
      [&](sim::HostId from, sim::HostId, const http::Request& request, auto&) {
        if (repository->notification_url().ends_with(request.target))
          polls.emplace_back(lab.world.scheduler().now(), from);
      });
  const auto expect_turns_of = [&](std::size_t fetchers) {
    CAPTURE(fetchers);
    lab.wait(4min);
    const std::size_t settled = polls.size();
    lab.wait(10min);
    CHECK(polls.size() - settled == fetchers * 10);
    for (std::size_t i = settled; i < polls.size(); ++i)
      CHECK(std::chrono::abs(polls[i].first - polls[i - 1].first -
                             (60s / static_cast<int>(fetchers))) < 200ms);
  };
  expect_turns_of(3);
  members[3]->start();
  expect_turns_of(4);
  members[1]->halt(sim::Halt::power_cut);
  members[2]->halt(sim::Halt::leave);
  expect_turns_of(2);

  std::map<sim::HostId, mesh::Instant> last;
  for (const auto& [time, member] : polls) CHECK(time - std::exchange(last[member], time) > 58s);
}

}  // namespace test
