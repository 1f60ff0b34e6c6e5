// What it costs when all children of one CA issue at once, beside the first fill.
#include <csignal>

#include "bench/bench.h"
#include "sim/ca/rrdp_publisher.h"
#include "sim/experiment/workload.h"
#include "support/site.h"

namespace test {
namespace {

void reissue_children(std::size_t count) {
  Repository repo;
  const std::vector<TestCa*> children =
      repo.rpki.add_cas({count, {&repo.rpki.anchor(), sim::ChildOptions()}});
  for (TestCa* child : children) child->add_roa();
  repo.rpki.issue_all();
  repo.rpki.publish();

  WebServer server;
  sim::RrdpPublisher publisher(server.url());
  server.otherwise(std::bind_front(&sim::RrdpPublisher::answer, &publisher));
  publisher.publish(sim::as_changes(repo.rpki.files()));
  const sim::TemporaryFolder anchor;
  const rpki::RsyncUri anchor_uri = repo.rpki.anchor().certificate_uri();
  sim::write_changes({{anchor_uri, nullptr, repo.rpki.files().at(anchor_uri)}}, anchor.path());

  const Daemon node({"--tal", repo.tal, "--import", anchor.path(), "--rrdp",
                     publisher.notification_url(), "--poll-interval", "1h"});
  double spent = 0;
  const auto seconds_of_cpu = [&] {
    for (const TestCa* child : {children.front(), children.back()})
      LiveCorpus::await_change(node, *child);
    await_idle(node);
    const double before = std::exchange(spent, cpu_seconds_of(node.id()));
    return spent - before;
  };
  const double fill = seconds_of_cpu();
  fmt::print("{} children: the first fill, {:.2f} s of CPU\n", count, fill);

  const auto measure = [&](std::string_view what, const std::function<void(TestCa&)>& change) {
    for (TestCa* child : children) {
      change(*child);
      child->issue();
    }
    publisher.publish(repo.rpki.publish());
    node.signal(SIGHUP);
    const double cpu = seconds_of_cpu();
    fmt::print("  {}, {:.2f} s; {:.2f} of the fill\n", what, cpu, cpu / fill);
  };
  measure("each skips a number", [](TestCa& child) { child.issue(); });
  measure("each replaces its ROA", [](TestCa& child) {
    child.revoke_roa();
    child.add_roa();
  });
}

}  // namespace

void bench_reissue() {
  for (const std::size_t children : {2'000U, 20'000U}) reissue_children(children);
}

}  // namespace test
