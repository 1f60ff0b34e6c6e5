// Asks a host's own rsync server whose manifest it has at one place (publish/path_owners.h).
#pragma once

#include "mesh/sources/origin/rsync_origin.h"
#include "rpki/objects/skim.h"

namespace mesh {

class HostCheck final : public Origin {
 public:
  HostCheck(const OriginParts& parts, const rpki::RsyncUri& place, Party party)
      : parts_(parts), job_{place, parts.mirror_of(place.str()), party} {}

  /// It never fails, since the file may rightly be absent.
  void fetch(Done done) override {
    transfer_ = start_rsync(parts_, job_, [this, done = std::move(done)](const RsyncEnd& end) {
      answer_ = end.error;
      if (end.error.empty()) read_answer();
      done({});
    });
  }
  void describe(SourceStatus& status) const override { status.details["key"] = answer_; }
  bool has_data() const override { return false; }

 private:
  void read_answer() {
    try {
      const rpki::Bytes manifest = store::read_file(job_.tree / job_.uri.tree_path(),
                                                    parts_.context.settings.limits.object_bytes);
      const rpki::KeyId key = rpki::skim_manifest_ref(manifest, job_.uri.host()).aki;
      parts_.ledger_queue.post(input::HostManifest{job_.uri, key});
      answer_ = key.hex();
    } catch (const std::runtime_error& fault) {
      answer_ = fault.what();
    }
  }

  const OriginParts& parts_;
  RsyncJob job_;
  std::string answer_;
  std::unique_ptr<Transfer> transfer_;
};

}  // namespace mesh
