#include "store/base/file.h"

#include <array>
#include <cerrno>

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "rpki/base/error.h"

namespace store {
namespace {

/// The leading dot keeps the draft out of the way of validators and of our own scans.
File open_draft(const Path& path, unsigned mode) {
  const Path draft = path.parent_path() / fmt::format(".erikmesh-{}.tmp", gettid());
  constexpr int flags = O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW;
  try {
    return {draft, flags, mode};
  } catch (const StoreError&) {
    if (path.has_parent_path()) make_folder(path.parent_path());
    return {draft, flags, mode};
  }
}

}  // namespace

void throw_errno(std::string_view action, const Path& path) {
  const int code = errno;
  throw StoreError(
      fmt::format("cannot {} {}: {}", action, path.string(), std::generic_category().message(code)),
      code == ENOSPC || code == EDQUOT ? StoreError::Cause::disk_full : StoreError::Cause::other);
}

File::File(Path path, int flags, unsigned mode)
    : path_(std::move(path)), descriptor_(open(path_.c_str(), flags | O_CLOEXEC, mode)) {
  if (descriptor_ < 0) throw_errno("open", path_);
}

std::optional<File> File::open_if_present(Path path, int flags) {
  File file;
  file.path_ = std::move(path);
  file.descriptor_ = open(file.path_.c_str(), flags | O_CLOEXEC);
  if (file.descriptor_ >= 0) return file;
  if (errno != ENOENT && errno != ENOTDIR) throw_errno("open", file.path_);
  return std::nullopt;
}

File File::anonymous(const Path& folder) {
  File file;
  file.path_ = folder;
  std::string name = (folder / ".erikmesh-XXXXXX").string();
  file.descriptor_ = mkostemp(name.data(), O_CLOEXEC);
  if (file.descriptor_ < 0) throw_errno("make a temporary file in", folder);
  unlink(name.c_str());
  return file;
}

File& File::operator=(File&& other) noexcept {
  std::swap(path_, other.path_);
  std::swap(descriptor_, other.descriptor_);
  return *this;
}

File::~File() {
  if (descriptor_ >= 0) close(descriptor_);
}

std::uint64_t File::size() const {
  struct stat status{};
  if (fstat(descriptor_, &status) != 0) throw_errno("examine", path_);
  return static_cast<std::uint64_t>(status.st_size);
}

std::size_t File::read(std::span<std::uint8_t> into) const {
  const ssize_t count = TEMP_FAILURE_RETRY(::read(descriptor_, into.data(), into.size()));
  if (count < 0) throw_errno("read", path_);
  return static_cast<std::size_t>(count);
}

std::size_t File::read_at(std::uint64_t offset, std::span<std::uint8_t> into) const {
  const ssize_t count =
      TEMP_FAILURE_RETRY(pread(descriptor_, into.data(), into.size(), static_cast<off_t>(offset)));
  if (count < 0) throw_errno("read", path_);
  return static_cast<std::size_t>(count);
}

rpki::Bytes File::read_rest(std::uint64_t max_size) const {
  const std::uint64_t expected = size();
  rpki::Bytes bytes;
  std::size_t filled = 0;
  while (std::max(filled, expected) <= max_size) {
    // One byte more than expected shows the end without a second read. A pipe has no size.
    bytes.resize(std::max(expected + 1, filled * 2));
    const std::size_t count = read(std::span(bytes).subspan(filled));
    filled += count;
    if (count == 0 || (filled == expected && expected > 0)) {
      bytes.resize(filled);
      return bytes;
    }
  }
  rpki::reject("{}: is larger than the limit of {} bytes", path_.string(), max_size);
}

void File::write(rpki::ByteView bytes) const {
  while (!bytes.empty()) {
    const ssize_t count = TEMP_FAILURE_RETRY(::write(descriptor_, bytes.data(), bytes.size()));
    if (count < 0) throw_errno("write", path_);
    bytes = bytes.subspan(static_cast<std::size_t>(count));
  }
}

void File::truncate(std::uint64_t size) const {
  if (ftruncate(descriptor_, static_cast<off_t>(size)) != 0) throw_errno("truncate", path_);
}

void File::sync() const {
  if (fdatasync(descriptor_) != 0) throw_errno("write", path_);
}

rpki::Bytes read_file(const Path& path, std::uint64_t max_size) {
  return File(path, O_RDONLY).read_rest(max_size);
}

void make_folder(const Path& path) {
  std::error_code error;
  std::filesystem::create_directories(path, error);
  if (!error) return;
  errno = error.value();
  throw_errno("create the folder", path);
}

bool has_content(const Path& path) {
  return std::filesystem::exists(path) && !std::filesystem::is_empty(path);
}

AtomicFile::AtomicFile(Path path, const WriteOptions& options)
    : path_(std::move(path)), options_(options), draft_(open_draft(path_, options.mode)) {
  flock(draft_.descriptor(), LOCK_EX | LOCK_NB);
}

AtomicFile::~AtomicFile() {
  if (!committed_) unlink(draft_.path().c_str());
}

void AtomicFile::commit() {
  if (options_.modified) {
    const std::array times{timespec{0, UTIME_OMIT}, timespec{rpki::to_unix(*options_.modified), 0}};
    if (futimens(draft_.descriptor(), times.data()) != 0) throw_errno("set the time of", path_);
  }
  if (options_.durable) draft_.sync();
  if (rename(draft_.path().c_str(), path_.c_str()) != 0) throw_errno("replace", path_);
  committed_ = true;
}

bool is_draft(const Path& path) {
  return path.filename().native().starts_with(".erikmesh-");
}

void remove_if_abandoned(const Path& draft) {
  const int descriptor = open(draft.c_str(), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
  if (descriptor < 0) return;
  struct stat status{};
  // A new one is empty for a moment before it is locked.
  if (fstat(descriptor, &status) == 0 && flock(descriptor, LOCK_SH | LOCK_NB) == 0 &&
      (status.st_size > 0 || status.st_mtime + 60 < std::time(nullptr)))
    unlink(draft.c_str());
  close(descriptor);
}

void remove_abandoned_drafts(const Path& folder) {
  std::error_code error;
  for (std::filesystem::directory_iterator entry(folder, error), end; entry != end;
       entry.increment(error)) {
    if (is_draft(entry->path())) remove_if_abandoned(entry->path());
  }
}

void write_file(const Path& path, rpki::ByteView bytes, const WriteOptions& options) {
  AtomicFile file(path, options);
  file.write(bytes);
  file.commit();
}

std::optional<std::string> fault_of_writing(const Path& root, const std::function<void()>& write) {
  try {
    write();
    return std::nullopt;
  } catch (const StoreError& error) {
    if (error.cause() != StoreError::Cause::other) throw;
    File::anonymous(root).write(rpki::as_bytes("?"));
    return error.what();
  }
}

FileLock FileLock::wait_for(const Path& path) {
  return wait(File(path, O_RDONLY | O_CREAT));
}

FileLock FileLock::wait_for_folder(const Path& path) {
  return wait(File(path, O_RDONLY | O_DIRECTORY));
}

FileLock FileLock::wait(File file) {
  const auto result = TEMP_FAILURE_RETRY(flock(file.descriptor(), LOCK_EX));
  if (result != 0) throw_errno("lock", file.path());
  return FileLock(std::move(file));
}

std::optional<FileLock> FileLock::try_take(const Path& path) {
  File file(path, O_RDONLY | O_CREAT);
  if (flock(file.descriptor(), LOCK_EX | LOCK_NB) == 0) return FileLock(std::move(file));
  if (errno != EWOULDBLOCK) throw_errno("lock", path);
  return std::nullopt;
}

}  // namespace store
