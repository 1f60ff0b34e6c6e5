// Reads a tar archive, plain or zstd, member by member in bounded memory.
//
// Archives are not authentic. Whatever this yields is a regular file with a name that stays inside
// any folder, within the limits, and if it is under static/ it has the hash that its name says.
#pragma once

#include "store/spool/byte_stream.h"
#include "store/spool/names.h"

struct archive;
struct archive_entry;

namespace store {

/// A sound archive can expand seventyfold, so these are amounts, not ratios.
struct ArchiveLimits {
  std::uint64_t object_bytes = 20'000'000;
  /// A CCR, a log or the like.
  std::uint64_t round_file_bytes = 200'000'000;
  std::uint64_t members = 20'000'000;
  std::uint64_t total_bytes = 200'000'000'000;
  /// What one restore may write.
  std::uint64_t tree_bytes = 4'000'000'000;
};

struct ArchiveMember {
  /// Without any leading "./".
  std::string name;
  std::uint64_t size = 0;
  rpki::Time modified;
  /// Where its data starts in the unpacked archive.
  std::uint64_t offset = 0;
  /// At most one of these is set.
  std::optional<rpki::Digest> static_hash;
  std::optional<RoundFile> round;
};

/// Hears how much of an archive has been read, from 0 to 1. It may throw to stop the work.
using OnProgress = std::function<void(const Path&, double)>;

struct ArchiveOptions : ArchiveLimits {
  OnProgress on_progress = [](const Path&, double) {};
};

class ArchiveReader {
 public:
  /// Faults of the content are BadInput, or Truncated, and name the archive and the member.
  ArchiveReader(Path path, ArchiveOptions options);
  ArchiveReader(const ArchiveReader&) = delete;
  ArchiveReader& operator=(const ArchiveReader&) = delete;
  ~ArchiveReader() = default;

  /// Null at the end.
  const ArchiveMember* next();
  /// The content of the present member.
  const rpki::Bytes& content();

  /// The same, unpacked if it is gzipped. That counts towards the archive's size.
  rpki::Bytes gunzipped();
  const Path& path() const { return path_; }
  bool is_compressed() const { return input_.is_compressed(); }
  /// The end of the last member that has been read and found good.
  std::uint64_t good_size() const { return good_size_; }

 private:
  template <typename Step>
  auto step(const Step& run);
  void open();
  bool read_header();
  void describe(archive_entry* entry);
  void check_total() const;
  void read_content();
  [[noreturn]] void fail();

  Path path_;
  ArchiveOptions options_;
  ArchiveInput input_;
  std::uint64_t unpacked_ = 0;
  std::uint64_t gunzipped_ = 0;
  std::uint64_t good_size_ = 0;
  std::uint64_t members_ = 0;
  bool at_end_of_input_ = false;
  std::exception_ptr input_failure_;
  ArchiveMember member_;
  rpki::Bytes content_;
  bool has_content_ = true;
  std::unique_ptr<archive, int (*)(archive*)> archive_;
};

}  // namespace store
