#include "sim/experiment/virtual_validator.h"

#include <utility>

#include "node/rtr/session.h"
#include "rpki/base/text.h"
#include "sim/process.h"

namespace sim {
namespace {

/// A node that polls only when it is told to.
class RrdpValidator final : public VirtualValidator {
 public:
  RrdpValidator(World& world, VirtualNode& host) : world_(world), host_(host) {
    host.settings.poll_interval = 24h;
    host.settings.grace = 10min;
    host.settings.use_compression = true;
  }

  void sync(Done done) override {
    done_ = std::move(done);
    before_ = world_.network().traffic(host_.host());
    host_.is_running() ? host_.relay().poll_now() : host_.start();
    host_.relay().on_rest([this] {
      if (!done_) return;
      SyncReport report{std::ranges::all_of(
          host_.relay().sources(), [](const auto& source) { return source.state == "ok"; })};
      report.add_traffic(before_, world_.network().traffic(host_.host()));
      std::exchange(done_, {})(report);
    });
  }

 private:
  World& world_;
  VirtualNode& host_;
  Done done_;
  HostTraffic before_;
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

class VirtualRouter final : public VirtualValidator {
 public:
  explicit VirtualRouter(const VirtualNode& node) : node_(node) {}

  void sync(Done done) override {
    const auto payloads = node_.is_running() && node_.relay().view().get()->is_ready()
                              ? node_.relay().payloads()->latest()
                              : nullptr;
    if (!payloads || !payloads->is_whole) {
      done({});
      return;
    }
    cache_.update(payloads);
    rpki::Bytes query;
    const node::rtr::PduWriter writer{query, node::rtr::highest_version};
    if (const auto serial = session_.serial(); serial && cache_.changes_since(*serial)) {
      writer.write(node::rtr::PduType::serial_query, cache_.session(writer.version), {*serial});
    } else {
      writer.write(node::rtr::PduType::reset_query, 0);
    }
    session_.receive(query);
    rpki::Bytes answer;
    session_.work({&cache_}, SIZE_MAX, answer);
    SyncReport report{session_.serial() == cache_.serial(), query.size() + answer.size(), 1};
    payloads->cas.for_each(
        [&](const mesh::CaRow& row) { report.manifests.push_back(row.payloads->ca.manifest); });
    done(report);
  }

 private:
  const VirtualNode& node_;
  node::rtr::Cache cache_{0, 0};
  node::rtr::Session session_;
};

}  // namespace

std::unique_ptr<VirtualValidator> make_router(const VirtualNode& cache) {
  return std::make_unique<VirtualRouter>(cache);
}

std::unique_ptr<VirtualValidator> make_rrdp_validator(World& world, VirtualNode& host) {
  return std::make_unique<RrdpValidator>(world, host);
}

std::unique_ptr<VirtualValidator> make_rsync_validator(store::Path tree, store::Path copy) {
  return std::make_unique<RsyncValidator>(std::move(tree), std::move(copy));
}

}  // namespace sim
