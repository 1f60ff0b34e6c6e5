// An rsync module or directory: mirrored to a folder of its own, which is then read like an import.
#pragma once

#include "mesh/sources/local/folder_source.h"
#include "mesh/sources/origin/origin.h"

namespace mesh {

class RsyncOrigin final : public Origin {
 public:
  RsyncOrigin(const OriginParts& parts, SourceId id, const rpki::RsyncUri& uri, Party party);
  RsyncOrigin(const RsyncOrigin&) = delete;
  RsyncOrigin& operator=(const RsyncOrigin&) = delete;
  ~RsyncOrigin() override;

  void fetch(Done done) override;
  void set_room(std::uint64_t bytes) override { job_.room = bytes; }
  void describe(SourceStatus& status) const override;
  void on_missing_file(const Want& file) override;
  bool has_data() const override { return folder_.manifests() > 0; }

 private:
  void check_mirror(const RsyncEnd& end, const Done& done);

  const OriginParts& parts_;
  SourceId id_;
  RsyncJob job_;
  FolderSource folder_;
  /// Files of the mirror that a manifest lists with another hash.
  std::set<store::Path> suspects_;
  std::unique_ptr<Transfer> transfer_;
  std::shared_ptr<bool> alive_ = std::make_shared<bool>();
};

/// Runs the job, or fails it where there is no rsync.
std::unique_ptr<Transfer> start_rsync(const OriginParts& parts, const RsyncJob& job,
                                      std::function<void(const RsyncEnd&)> done);

}  // namespace mesh
