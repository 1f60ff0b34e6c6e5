// Plain files: descriptors, whole-file reads and atomic replacement. Failures are StoreErrors that
// name the path.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>

#include "rpki/base/bytes.h"
#include "rpki/base/time.h"

namespace store {

/// A failure of the disk or of what is on it, as opposed to bad input from a source.
class StoreError : public std::runtime_error {
 public:
  enum class Cause : std::uint8_t { other, disk_full, damaged, in_use };

  explicit StoreError(const std::string& message, Cause cause = Cause::other)
      : std::runtime_error(message), cause_(cause) {}

  Cause cause() const { return cause_; }

 private:
  Cause cause_;
};

using Path = std::filesystem::path;

/// Throws a StoreError such as "cannot open PATH: No such file or directory", from errno.
[[noreturn]] void throw_errno(std::string_view action, const Path& path);

class File {
 public:
  /// `flags` and `mode` are those of open(2).
  File(Path path, int flags, unsigned mode = 0644);
  /// Empty if there is no such file.
  static std::optional<File> open_if_present(Path path, int flags);
  /// A file in `folder` that has no name, and so vanishes with the process.
  static File anonymous(const Path& folder);

  File(File&& other) noexcept
      : path_(std::move(other.path_)), descriptor_(std::exchange(other.descriptor_, -1)) {}
  File& operator=(File&& other) noexcept;
  ~File();

  int descriptor() const { return descriptor_; }
  const Path& path() const { return path_; }
  std::uint64_t size() const;

  /// Reads on from the current position; 0 at the end.
  std::size_t read(std::span<std::uint8_t> into) const;
  std::size_t read_at(std::uint64_t offset, std::span<std::uint8_t> into) const;
  /// Throws BadInput beyond `max_size`.
  rpki::Bytes read_rest(std::uint64_t max_size) const;
  void write(rpki::ByteView bytes) const;
  void truncate(std::uint64_t size) const;
  void sync() const;

 private:
  File() = default;

  Path path_;
  int descriptor_ = -1;
};

rpki::Bytes read_file(const Path& path, std::uint64_t max_size);
void make_folder(const Path& path);
/// Whether it is a file or a folder, and not empty.
bool has_content(const Path& path);

struct WriteOptions {
  unsigned mode = 0644;
  std::optional<rpki::Time> modified;
  /// Reach the disk before the name does.
  bool durable = false;
};

/// A file that appears at its path whole or not at all.
class AtomicFile {
 public:
  explicit AtomicFile(Path path, const WriteOptions& options = {});
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;
  ~AtomicFile();

  void write(rpki::ByteView bytes) const { draft_.write(bytes); }
  void commit();

 private:
  Path path_;
  WriteOptions options_;
  File draft_;
  bool committed_ = false;
};

/// A *draft* is an AtomicFile before its commit. Its writer locks it, so one that a killed process
/// has left can be told.
bool is_draft(const Path& path);
void remove_if_abandoned(const Path& draft);
void remove_abandoned_drafts(const Path& folder);

/// Replaces the file atomically, making its folders as needed.
void write_file(const Path& path, rpki::ByteView bytes, const WriteOptions& options = {});

/// Runs `write`, which writes below `root`. Returns the cause if that fails for its own path alone,
/// and throws if the disk is full or nothing can be written in `root`.
std::optional<std::string> fault_of_writing(const Path& root, const std::function<void()>& write);

/// A lock on a file, held until this object or the process ends.
class FileLock {
 public:
  static FileLock wait_for(const Path& path);
  /// Locks a folder that exists, without writing anything.
  static FileLock wait_for_folder(const Path& path);
  static std::optional<FileLock> try_take(const Path& path);

 private:
  static FileLock wait(File file);
  explicit FileLock(File file) : file_(std::move(file)) {}
  File file_;
};

}  // namespace store
