#include "sim/experiment/virtual_validator.h"

#include <utility>

#include "rpki/base/text.h"
#include "sim/process.h"

namespace sim {
namespace {

/// `erikmesh fetch` is a new process each time. Here the relay stays, to save validating its store
/// again, while its peers, and so all that it knows of them, are new for each sync.
class HttpValidator final : public VirtualValidator {
 public:
  HttpValidator(World& world, VirtualNode& host, SyncProtocol protocol,
                std::vector<std::string> sources)
      : world_(world),
        host_(host),
        uses_rrdp_(protocol == SyncProtocol::rrdp),
        sources_(std::move(sources)) {
    mesh::Settings& settings = host.settings;
    node::make_client_settings(settings);
    settings.use_segments = protocol == SyncProtocol::erik || protocol == SyncProtocol::segments;
    settings.use_dictionaries = protocol == SyncProtocol::erik || protocol == SyncProtocol::dcz;
    settings.use_patches = protocol == SyncProtocol::erik;
    settings.use_compression = true;
    if (uses_rrdp_) settings.rrdp_urls = sources_;
  }

  void sync(Done done) override {
    done_ = std::move(done);
    before_ = world_.network().traffic(host_.host());
    host_.is_running() ? host_.relay().poll_now() : host_.start();
    mesh::Relay& relay = host_.relay();
    if (uses_rrdp_) {
      relay.on_rest([this, &relay] {
        if (done_)
          finish(std::ranges::all_of(relay.sources(),
                                     [](const auto& source) { return source.state == "ok"; }));
      });
      return;
    }
    for (const std::string& url : sources_) relay.puller().add_peer(url, mesh::Party::named);
    round_ = std::make_unique<node::SyncRound>(
        relay, host_.network(), [this](const node::SyncResult& result) {
          mesh::Puller& puller = host_.relay().puller();
          while (!puller.peers().empty()) puller.remove_peer(puller.peers().begin()->first);
          round_.reset();
          finish(!result.heads.empty() && result.supplied.size() == result.heads.size());
        });
  }

 private:
  void finish(bool succeeded) {
    SyncReport report{succeeded};
    report.add_traffic(before_, world_.network().traffic(host_.host()));
    std::exchange(done_, {})(report);
  }

  World& world_;
  VirtualNode& host_;
  bool uses_rrdp_;
  std::vector<std::string> sources_;
  Done done_;
  HostTraffic before_;
  std::unique_ptr<node::SyncRound> round_;
};

class RsyncValidator final : public VirtualValidator {
 public:
  RsyncValidator(store::Path tree, store::Path copy)
      : tree_(std::move(tree)), copy_(std::move(copy)) {}

  // Between two local folders rsync runs the same protocol over a pipe, and counts its bytes.
  void sync(Done done) override {
    const Finished run = run_to_end(
        {"rsync", "--recursive", "--times", "--delete", "--no-whole-file", "--checksum-seed=1",
         "--stats", "--no-human-readable", tree_.string() + "/", copy_.string()},
        {}, std::chrono::minutes(30));
    if (run.status != 0) throw std::runtime_error("a validator's rsync failed: " + run.errors);
    SyncReport report{true, 0, 1};
    for (const std::string_view line : rpki::split(run.output, '\n')) {
      if (line.starts_with("Total bytes "))
        report.bytes +=
            rpki::parse_number<std::uint64_t>(rpki::split(line, ' ').back()).value_or(0);
    }
    done(report);
  }

 private:
  store::Path tree_;
  store::Path copy_;
};

}  // namespace

std::unique_ptr<VirtualValidator> make_http_validator(World& world, VirtualNode& host,
                                                      SyncProtocol protocol,
                                                      std::vector<std::string> sources) {
  return std::make_unique<HttpValidator>(world, host, protocol, std::move(sources));
}

std::unique_ptr<VirtualValidator> make_rsync_validator(store::Path tree, store::Path copy) {
  return std::make_unique<RsyncValidator>(std::move(tree), std::move(copy));
}

}  // namespace sim
