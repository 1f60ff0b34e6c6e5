// An rsync module or directory: mirrored to a folder of its own, which is then read like an import.
#pragma once

#include "mesh/sources/local/folder_source.h"
#include "mesh/sources/origin/origin.h"
#include "rpki/objects/skim.h"

namespace mesh {

class RsyncOrigin final : public Origin {
 public:
  RsyncOrigin(const OriginParts& parts, SourceId id, const rpki::RsyncUri& uri, Party party)
      : parts_(parts),
        job_{uri, parts.mirror_of(uri.str()), party},
        folder_(parts.context, parts.ledger_queue, id, job_.tree) {}

  void fetch(Done done) override;
  void set_room(std::uint64_t bytes) override { job_.room = bytes; }
  void describe(SourceStatus& status) const override;
  void on_missing_file(const Want& file) override;

 private:
  void check_mirror(const Result& end, const Done& done);

  const OriginParts& parts_;
  RsyncJob job_;
  FolderSource folder_;
  /// Files of the mirror that a manifest lists with another hash.
  std::set<store::Path> suspects_;
  std::unique_ptr<Transfer> transfer_;
  Lifetime lifetime_;
};

/// Runs the job, or fails it where there is no rsync.
std::unique_ptr<Transfer> start_rsync(const OriginParts& parts, const RsyncJob& job,
                                      Origin::Done done);

/// Asks a host's own rsync server whose manifest it has at one place (publish/path_owners.h).
class HostCheck final : public Origin {
 public:
  HostCheck(const OriginParts& parts, const rpki::RsyncUri& place, Party party)
      : parts_(parts), job_{place, parts.mirror_of(place.str()), party} {}

  /// It never fails, since the file may rightly be absent.
  void fetch(Done done) override {
    transfer_ = start_rsync(parts_, job_, [this, done = std::move(done)](const Result& end) {
      answer_ = end.error;
      if (end.error.empty()) read_answer();
      done({});
    });
  }
  void describe(SourceStatus& status) const override { status.details["key"] = answer_; }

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
