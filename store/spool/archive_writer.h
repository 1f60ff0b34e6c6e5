// Writes tar archives that depend on nothing but their members' names, contents and times: ustar,
// with a pax header only for a name that does not fit.
#pragma once

#include <map>

#include "store/spool/archive_reader.h"
#include "store/spool/byte_stream.h"

struct archive;
struct ZSTD_CCtx_s;

namespace store {

/// What ends a tar archive.
constexpr std::uint64_t tar_trailer_size = 1024;

using ByteSink = std::function<void(rpki::ByteView)>;

class TarWriter {
 public:
  explicit TarWriter(ByteSink sink);
  TarWriter(const TarWriter&) = delete;
  TarWriter& operator=(const TarWriter&) = delete;
  ~TarWriter();

  void add(const std::string& name, rpki::ByteView content, rpki::Time modified);
  /// With the time that RFC 9589 gives the content, or the epoch.
  void add_object(const std::string& name, rpki::ByteView content);
  void finish();

 private:
  void check(std::int64_t result);

  ByteSink sink_;
  rpki::Bytes pending_;
  std::unique_ptr<archive, int (*)(archive*)> archive_;
};

/// A .tar.zst that appears at its path only when it is finished. It is one zstd frame as the draft
/// has it: level 19, window log 27.
class CompressedArchive {
 public:
  explicit CompressedArchive(const Path& path);

  TarWriter& tar() { return tar_; }
  void finish();

 private:
  void compress(rpki::ByteView bytes, bool last);

  AtomicFile file_;
  rpki::Bytes buffer_;
  std::unique_ptr<ZSTD_CCtx_s, std::size_t (*)(ZSTD_CCtx_s*)> context_;
  TarWriter tar_;
};

/// Adds members to a plain tar archive, which is whole again, and on disk, when this returns. If
/// `fill` or the disk fails, the archive is put back as it was.
void append_to_tar(const Path& path, const std::function<void(TarWriter&)>& fill);

/// Cuts off a member that a crash left unfinished, and ends the archive. Returns whether it had to.
/// Throws BadInput if it has some other damage.
bool repair_tar(const Path& path, const ArchiveLimits& limits);

// An initstate: every node's tree at the start of a day, with all copies of a file side by side so
// that they compress to one.

/// From `host/module/path` trees, by node. Regular files only, and none whose name starts with a
/// dot. Returns the number of members. Throws BadInput if `out` exists.
std::uint64_t write_initstate(const Path& out, const std::map<std::string, Path>& trees,
                              const ArchiveLimits& limits,
                              const std::function<void(std::uint64_t members)>& on_progress);

}  // namespace store
