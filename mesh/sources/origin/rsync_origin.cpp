#include "mesh/sources/origin/rsync_origin.h"

namespace mesh {
namespace {

class NoRsync final : public Transfer {
 public:
  NoRsync(Runtime& runtime, std::function<void(const std::string&)> done) : timer_(runtime) {
    timer_.start({}, [done = std::move(done)] { done("there is no rsync here"); });
  }

 private:
  Timer timer_;
};

}  // namespace

std::unique_ptr<Transfer> start_rsync(const OriginParts& parts, const RsyncJob& job,
                                      std::function<void(const std::string&)> done) {
  if (parts.rsync != nullptr) return parts.rsync->start(job, std::move(done));
  return std::make_unique<NoRsync>(parts.context.runtime, std::move(done));
}

RsyncOrigin::RsyncOrigin(const OriginParts& parts, SourceId id, const rpki::RsyncUri& uri,
                         Party party)
    : parts_(parts),
      id_(id),
      job_{uri, parts.mirror_of(uri.str()), party},
      folder_(parts.context, parts.ledger_queue, id, job_.tree) {}

RsyncOrigin::~RsyncOrigin() {
  parts_.ledger_queue.post([id = id_](Ledger& ledger) { ledger.inputs().remove_source(id); });
}

void RsyncOrigin::fetch(Done done) {
  transfer_ = start_rsync(parts_, job_, [this, done = std::move(done)](const std::string& error) {
    // What a failed copy did bring is worth a look: the gate takes only points that are whole.
    folder_.scan([done, error](const std::string& scan_error) {
      done({error.empty() ? scan_error : error});
    });
  });
}

void RsyncOrigin::describe(SourceStatus& status) const {
  status.kind = "rsync";
  status.details["manifests"] = folder_.manifests();
}

}  // namespace mesh
