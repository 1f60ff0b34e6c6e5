// The memory that taking in a large RRDP snapshot needs, beside that for a small one.
#include "bench/bench.h"
#include "sim/ca/rrdp_publisher.h"
#include "sim/experiment/workload.h"

namespace test {
namespace {

/// A small valid RPKI, padded to `size` with distinct objects of 1.8 KB.
rpki::Digest write_snapshot(const Path& path, const std::string& session, const Repository& repo,
                            std::uint64_t size) {
  store::AtomicFile file(path);
  rpki::Hasher hasher;
  std::uint64_t written = 0;
  const auto write = [&](std::string_view text) {
    file.write(rpki::as_bytes(text));
    hasher.add(rpki::as_bytes(text));
    written += text.size();
  };
  const std::string frame = sim::rrdp_document("snapshot", session, 1, "@");
  write(frame.substr(0, frame.find('@')));
  for (const sim::FileChange& change : sim::as_changes(repo.rpki.files()))
    write(sim::rrdp_element(change));
  rpki::Bytes content(1800);
  sim::Random random(1);
  while (written < size) {
    random.fill(std::span(content).first(32));
    const sim::Blob blob = sim::make_blob(content);
    write(sim::rrdp_element(
        {repo.ca.directory().sibling(blob->hash().hex() + ".roa"), nullptr, blob}));
  }
  write(frame.substr(frame.find('@') + 1));
  file.commit();
  return hasher.finish();
}

double peak_memory_for(std::uint64_t size) {
  const Repository repo;
  const Nginx nginx(repo.folder.path());
  const std::string session = "9df4b597-af9e-4dca-bdda-719cce2c4e28";
  const rpki::Digest hash = write_snapshot(repo.folder / "s.xml", session, repo, size);
  write_text(repo.folder / "n.xml",
             sim::rrdp_document(
                 "notification", session, 1,
                 fmt::format("<snapshot uri='{}/s.xml' hash='{}'/>", nginx.url(), hash.hex())));
  const Daemon node({"--trust-sources", "--rrdp", nginx.url() + "/n.xml"});
  const double seconds = seconds_for([&] { node.heads_when_ready(); });
  const double peak = memory_of(node.id(), "VmHWM");
  fmt::print("a snapshot of {} MB with {} objects: {:.1f} s, peak memory {:.0f} MB\n",
             size / 1'000'000, node.status()["sources"][0]["details"]["objects"].get<int>(),
             seconds, peak);
  return peak;
}

}  // namespace

void bench_rrdp_memory() {
  const double small = peak_memory_for(1'000'000);
  fmt::print("{:.0f} MB more for the large one\n", peak_memory_for(500'000'000) - small);
}

}  // namespace test
