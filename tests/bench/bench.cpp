#include "bench/bench.h"

#include <sstream>
#include <thread>

#include <unistd.h>

#include "store/db/schema.h"
#include "support/raw_client.h"

namespace test {

Corpus::Corpus(int object_count)
    : objects(object_count),
      tree(source_file(fmt::format("build/corpus/{}-objects/tree", objects))),
      tals(tree.parent_path() / "tals") {
  if (std::filesystem::exists(tals)) return;
  std::filesystem::remove_all(tree);
  fmt::print("generating {}\n", tree.parent_path().string());
  sim::Process generator(
      {{sim::sibling_program("erikmesh-sim"), "generate", "--cas", std::to_string(objects / 10),
        "--objects", std::to_string(objects), "--fqdns", "60", "--vrps-per-roa", "2", "--valid-for",
        "300d", "--out", tree.parent_path()}});
  if (generator.wait(2h) != 0) throw std::runtime_error("the corpus could not be made");
}

double Corpus::read_all() const {
  double size = 0;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(tree)) {
    if (entry.is_regular_file()) size += static_cast<double>(read_bytes(entry).size());
  }
  return size;
}

RsyncPeer::RsyncPeer(const Path& module) : host_(free_host()) {
  store::make_folder(folder_ / host_);
  std::filesystem::create_directory_symlink(module, folder_ / host_ / "repo");
  daemon_.emplace(folder_.path(), host_);
}

double RsyncPeer::sync() {
  return seconds_for([&] {
    sim::Process rsync(
        {{"rsync", "-rt", "--delete", "rsync://" + host_ + "/repo", folder_ / "copy"}});
    if (rsync.wait(1h) != 0) throw std::runtime_error("rsync failed");
  });
}

LiveCorpus::LiveCorpus(const Corpus& corpus, std::size_t small_cas)
    : corpus_(corpus),
      rpki_(wall_clock(), {.backdating = 0s}),
      largest_(&rpki_.add_ca(rpki_.anchor(), {.resources = sim::all_resources()})) {
  TestCa& anchor = rpki_.anchor();
  for (const auto& entry :
       std::filesystem::directory_iterator(corpus.tree / anchor.directory().tree_path())) {
    if (entry.path().extension() == ".cer")
      anchor.put_file(entry.path().filename(), read_bytes(entry));
  }
  for (std::size_t i = 0; i < small_cas; ++i) {
    TestCa& ca = rpki_.add_ca(
        anchor, {.key = sim::Key(2, 9 + i),
                 .directory =
                     anchor.directory().module().sibling(fmt::format("live{}", i)).as_directory()});
    while (ca.roa_count() < first_roas) ca.add_roa();
    // Each manifest is dated a second after the last, so a run of them has to start in the past.
    ca.issue({}, 1h);
    small_cas_.push_back(&ca);
  }
  anchor.issue({}, 1s);
  anchor.issue();
  anchor.publish_instead(anchor.certificate_uri(), nullptr);
  sim::write_changes(rpki_.publish(), folder_.path());
  feeder_.emplace(Args{"--trust-sources", "--import", folder_.path(), "--poll-interval",
                       small_cas > 1 ? "5s" : "20ms"});
  await_ready(*feeder_);
}

Args LiveCorpus::origin() const {
  return corpus_.import() + Args{"--peer", feeder_->url(), "--peer-poll-interval", "20ms"};
}

void LiveCorpus::publish_roa() {
  for (TestCa* ca : small_cas_) {
    ca->add_roa();
    ca->issue({}, 1h);
  }
  sim::write_changes(rpki_.publish(), folder_.path());
}

void LiveCorpus::reissue_all(const Daemon& node) {
  publish_roa();
  for (const TestCa* ca : small_cas_) await_change(node, *ca);
  await_idle(node);
}

void LiveCorpus::reissue(const Daemon& node, const TestCa::EditIssue& edit) {
  small_cas_.front()->issue(edit, 1h);
  sim::write_changes(rpki_.publish(), folder_.path());
  await_change(node, small_ca());
}

void LiveCorpus::renew_largest(const Daemon& node) {
  rpki_.set_time(wall_clock());
  largest_->certify();
  rpki_.anchor().issue();
  sim::write_changes(rpki_.publish(), folder_.path());
  await_change(node, rpki_.anchor());
}

void LiveCorpus::await_change(const Daemon& node, const TestCa& ca) {
  // Not by HTTP, which would count as the node's work.
  const auto database = store::open_for_reading(Path(node.state()) / "store.db");
  await([&] { return store::is_public(*database, ca.manifest()->hash()); });
}

Cost cost_of(const std::function<void()>& work) {
  const auto busy_seconds = [] {
    std::istringstream ticks(read_text("/proc/stat").substr(3));
    std::array<double, 7> kinds{};
    for (double& kind : kinds) ticks >> kind;
    const auto& [user, nice, system, idle, waiting, interrupts, soft_interrupts] = kinds;
    return (user + nice + system + interrupts + soft_interrupts) /
           static_cast<double>(sysconf(_SC_CLK_TCK));
  };
  const double before = busy_seconds();
  const double seconds = seconds_for(work);
  return {seconds, busy_seconds() - before};
}

void compare_in_turn(std::string_view title, int pairs, const std::function<Cost()>& ours,
                     const std::function<Cost()>& theirs) {
  std::array<std::vector<double>, 5> columns;
  for (int i = 0; i < pairs; ++i) {
    const Cost our = ours();
    const Cost their = theirs();
    const std::array row{our.seconds / their.seconds, our.seconds, our.cpu_seconds, their.seconds,
                         their.cpu_seconds};
    for (std::size_t column = 0; column < row.size(); ++column)
      columns.at(column).push_back(row.at(column));
  }
  for (std::vector<double>& column : columns) std::ranges::sort(column);
  const auto median = [&](std::size_t column) {
    return columns.at(column).at(static_cast<std::size_t>(pairs / 2));
  };
  fmt::print(
      "  {}: ratio {:.3f} ({:.3f} to {:.3f}, {} pairs); {:.3f} s and {:.2f} s of CPU, against "
      "{:.3f} s and {:.2f} s\n",
      title, median(0), columns[0].front(), columns[0].back(), pairs, median(1), median(2),
      median(3), median(4));
}

void await(const std::function<bool()>& condition) {
  for (int minute = 0; minute < 60; ++minute) {
    if (eventually(condition)) return;
  }
  throw std::runtime_error("a node is stuck");
}

void await_ready(const Daemon& node) {
  // Starting curl for each look would take a good part of a core from the node.
  await([&] {
    RawClient client(node.url());
    return client.send(h1_get("/readyz")) && client.read_until("\r\n") &&
           client.received().starts_with("HTTP/1.1 200");
  });
}

void await_idle(const Daemon& node) {
  await([&] {
    const double before = cpu_seconds_of(node.id());
    std::this_thread::sleep_for(1s);
    return cpu_seconds_of(node.id()) - before < 0.05;
  });
}

}  // namespace test
