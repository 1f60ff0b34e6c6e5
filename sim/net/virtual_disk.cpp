#include "sim/net/virtual_disk.h"

#include <algorithm>
#include <array>
#include <memory>
#include <mutex>
#include <span>
#include <string_view>
#include <unordered_map>
#include <vector>

#include <sqlite3.h>

#include "store/db/sqlite.h"

namespace sim {
namespace {

constexpr std::size_t page_size = 4096;
using DiskPage = std::array<char, page_size>;

/// Any thread may use it.
class PagePool {
 public:
  std::shared_ptr<DiskPage> share(std::string_view content) {
    const std::size_t hash = std::hash<std::string_view>()(content);
    std::shared_ptr<DiskPage> page;
    const std::scoped_lock lock(mutex_);
    std::weak_ptr<DiskPage>& known = pages_[hash];
    page = known.lock();
    if (page && std::string_view(page->data(), page_size) == content) return page;
    // Not make_shared, under which the weak pointer would keep the memory.
    known = page = std::make_unique_for_overwrite<DiskPage>();
    std::ranges::copy(content, page->begin());
    if (pages_.size() > sweep_at_) {
      std::erase_if(pages_, [](const auto& entry) { return entry.second.expired(); });
      sweep_at_ = pages_.size() * 2;
    }
    return page;
  }

 private:
  std::mutex mutex_;
  std::unordered_map<std::size_t, std::weak_ptr<DiskPage>> pages_;
  std::size_t sweep_at_ = 0;
};

class DiskFile : public sqlite3_file {
 public:
  explicit DiskFile(PagePool& pool) : sqlite3_file{}, pool_(pool) {}

  std::size_t size() const { return size_; }

  /// Returns whether all of it is within the file. What is not reads as zeros.
  bool read(std::span<char> into, std::size_t offset) const {
    const bool is_within = offset + into.size() <= size_;
    while (!into.empty()) {
      const std::size_t number = offset / page_size;
      const auto piece = into.first(std::min(into.size(), page_size - (offset % page_size)));
      if (number < slots_.size() && slots_[number].page) {
        std::copy_n(&slots_[number].page->at(offset % page_size), piece.size(), piece.begin());
      } else {
        std::ranges::fill(piece, 0);
      }
      offset += piece.size();
      into = into.subspan(piece.size());
    }
    return is_within;
  }

  void write(std::string_view bytes, std::size_t offset) {
    resize(std::max(size_, offset + bytes.size()));
    while (!bytes.empty()) {
      const std::string_view piece = bytes.substr(0, page_size - (offset % page_size));
      write_within(slots_[offset / page_size], piece, offset % page_size);
      offset += piece.size();
      bytes.remove_prefix(piece.size());
    }
  }

  void resize(std::size_t size) {
    size_ = size;
    slots_.resize((size + page_size - 1) / page_size);
  }

 private:
  struct Slot {
    std::shared_ptr<DiskPage> page;
    bool is_own = false;
  };

  void write_within(Slot& slot, std::string_view piece, std::size_t offset) {
    if (!slot.page && piece.size() == page_size) {
      slot.page = pool_.share(piece);
      return;
    }
    if (!slot.is_own)
      slot = {std::make_shared<DiskPage>(slot.page ? *slot.page : DiskPage()), true};
    std::ranges::copy(piece, &slot.page->at(offset));
  }

  PagePool& pool_;
  std::vector<Slot> slots_;
  std::size_t size_ = 0;
};

DiskFile& file_of(sqlite3_file* file) {
  return *static_cast<DiskFile*>(file);
}

int write_to(sqlite3_file* file, const void* bytes, int size, sqlite3_int64 offset) {
  try {
    file_of(file).write({static_cast<const char*>(bytes), static_cast<std::size_t>(size)},
                        static_cast<std::size_t>(offset));
    return SQLITE_OK;
  } catch (const std::bad_alloc&) {
    return SQLITE_IOERR_NOMEM;
  }
}

int read_from(sqlite3_file* file, void* into, int size, sqlite3_int64 offset) {
  const bool is_whole = file_of(file).read(
      {static_cast<char*>(into), static_cast<std::size_t>(size)}, static_cast<std::size_t>(offset));
  return is_whole ? SQLITE_OK : SQLITE_IOERR_SHORT_READ;
}

/// A file has one connection and no disk, so there is nothing to lock or to sync.
constexpr sqlite3_io_methods disk_methods{
    .iVersion = 1,
    .xClose =
        [](sqlite3_file* file) {
          std::destroy_at(&file_of(file));
          return SQLITE_OK;
        },
    .xRead = read_from,
    .xWrite = write_to,
    .xTruncate =
        [](sqlite3_file* file, sqlite3_int64 size) {
          file_of(file).resize(std::min(file_of(file).size(), static_cast<std::size_t>(size)));
          return SQLITE_OK;
        },
    .xSync = [](sqlite3_file*, int) { return SQLITE_OK; },
    .xFileSize =
        [](sqlite3_file* file, sqlite3_int64* size) {
          *size = static_cast<sqlite3_int64>(file_of(file).size());
          return SQLITE_OK;
        },
    .xLock = [](sqlite3_file*, int) { return SQLITE_OK; },
    .xUnlock = [](sqlite3_file*, int) { return SQLITE_OK; },
    .xCheckReservedLock =
        [](sqlite3_file*, int* is_locked) {
          *is_locked = 0;
          return SQLITE_OK;
        },
    .xFileControl = [](sqlite3_file*, int, void*) { return SQLITE_NOTFOUND; },
    .xSectorSize = [](sqlite3_file*) { return static_cast<int>(page_size); },
    .xDeviceCharacteristics = [](sqlite3_file*) { return 0; }};

int open_disk_file(sqlite3_vfs* /*vfs*/, const char* /*name*/, sqlite3_file* file, int flags,
                   int* granted) {
  static PagePool pool;
  std::construct_at(static_cast<DiskFile*>(file), pool)->pMethods = &disk_methods;
  if (granted != nullptr) *granted = flags;
  return SQLITE_OK;
}

}  // namespace

const char* virtual_disk() {
  static const sqlite3_vfs* const registered = [] {
    store::configure_sqlite();
    static sqlite3_vfs vfs = *sqlite3_vfs_find(nullptr);
    vfs.szOsFile = sizeof(DiskFile);
    vfs.zName = "erikmesh-sim";
    vfs.xOpen = open_disk_file;
    sqlite3_vfs_register(&vfs, 0);
    return &vfs;
  }();
  return registered->zName;
}

}  // namespace sim
