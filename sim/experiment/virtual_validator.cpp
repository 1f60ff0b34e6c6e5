#include "sim/experiment/virtual_validator.h"

#include <utility>

#include "node/rtr/session.h"
#include "rpki/base/text.h"
#include "sim/process.h"

namespace sim {
namespace {

class VirtualRouter {
 public:
  explicit VirtualRouter(const VirtualNode& node) : node_(node) {}

  void sync(const OnSynced& done) {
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

Sync make_router(const VirtualNode& cache) {
  return std::bind_front(&VirtualRouter::sync, std::make_shared<VirtualRouter>(cache));
}

/// A node that polls only when it is told to.
Sync make_rrdp_validator(VirtualNode& host) {
  host.settings.poll_interval = 24h;
  host.settings.grace = 10min;
  host.settings.use_compression = true;
  return [&host, waiting = std::make_shared<OnSynced>()](OnSynced done) {
    *waiting = std::move(done);
    if (host.is_running()) {
      host.relay().poll_now();
    } else {
      host.start();
    }
    host.relay().on_rest([&host, waiting] {
      if (!*waiting) return;
      const auto is_ok = [](const mesh::SourceStatus& source) { return source.state == "ok"; };
      const SyncReport report{std::ranges::all_of(host.relay().sources(), is_ok)};
      std::exchange(*waiting, {})(report);
    });
  };
}

Sync make_rsync_validator(const store::Path& tree, const store::Path& copy) {
  // Between two local folders rsync runs the same protocol over a pipe, and counts its bytes.
  return [tree, copy](const OnSynced& done) {
    const Finished run = run_to_end(
        {"rsync", "--recursive", "--times", "--delete", "--no-whole-file", "--checksum-seed=1",
         "--stats", "--no-human-readable", tree.string() + "/", copy.string()},
        {}, std::chrono::minutes(30));
    if (run.status != 0) throw std::runtime_error("a validator's rsync failed: " + run.errors);
    SyncReport report{true, 0, 1};
    for (const std::string_view line : rpki::split(run.output, '\n')) {
      if (line.starts_with("Total bytes "))
        report.bytes +=
            rpki::parse_number<std::uint64_t>(rpki::split(line, ' ').back()).value_or(0);
    }
    done(report);
  };
}

}  // namespace sim
