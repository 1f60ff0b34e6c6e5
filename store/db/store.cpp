#include "store/db/store.h"

#include <fcntl.h>
#include <unistd.h>

#include "store/db/objects.h"
#include "store/db/records.h"

namespace store {
namespace {

constexpr std::string_view memory_path = ":memory:";

Path with_suffix(Path path, std::string_view suffix) {
  return path += suffix;
}

void remove_journals(const Path& file) {
  std::error_code ignored;
  for (const char* suffix : {"-wal", "-shm"})
    std::filesystem::remove(with_suffix(file, suffix), ignored);
}

/// Runs `copy`, and gives up quietly at the first thing that it cannot read.
template <typename Copy>
bool as_far_as_readable(const Copy& copy) {
  try {
    copy();
    return true;
  } catch (const StoreError& error) {
    if (error.cause() != StoreError::Cause::damaged) throw;
    return false;
  }
}

/// Bodies name themselves by their hash, so the index is not needed. A damaged page ends a scan;
/// the next one starts further on, in growing steps.
std::uint64_t copy_objects(Database& from, ObjectWriter& to) {
  constexpr std::int64_t longest_step = std::int64_t{1} << 40;
  std::uint64_t copied = 0;
  std::int64_t last = 0;
  for (std::int64_t step = 1; step < longest_step; step *= 2) {
    const bool reached_end = as_far_as_readable([&] {
      Query rows =
          from.query("SELECT id, bytes FROM bodies WHERE id >= ? ORDER BY id", last + step);
      while (rows.next() && rows.integer(0) > last && rows.integer(0) < longest_step) {
        last = rows.integer(0);
        step = 1;
        to.put(Object(rpki::to_bytes(rows.blob(1))));
        ++copied;
      }
    });
    if (reached_end) break;
  }
  return copied;
}

/// Makes a new store beside `file`, has `fill` write to it, and then puts it in that place.
template <typename Fill>
void replace_store(const Path& file, const Tuning& tuning, const Fill& fill) {
  const Path fresh = with_suffix(file, ".new");
  std::error_code ignored;
  std::filesystem::remove(fresh, ignored);
  remove_journals(fresh);
  {
    const auto database = open_for_writing(fresh, tuning);
    fill(*database);
    // Closing would do this too, but would not tell of a full disk.
    database->execute("PRAGMA wal_checkpoint(TRUNCATE)");
  }
  remove_journals(fresh);
  remove_journals(file);
  if (rename(fresh.c_str(), file.c_str()) != 0) throw_errno("replace", file);
}

/// So that a crash cannot leave a store without its tables.
std::shared_ptr<Database> open_or_create(const Path& file, const Tuning& tuning) {
  std::error_code error;
  if (file != memory_path && !std::filesystem::exists(file, error) && !error)
    replace_store(file, tuning, [](Database&) {});
  return open_for_writing(file, tuning);
}

std::uint64_t copy_readable(Database& from, Database& to) {
  ObjectWriter objects(to);
  std::uint64_t copied = 0;
  to.execute("BEGIN");
  as_far_as_readable([&] { copied = copy_objects(from, objects); });
  // Due at once: what the rebuilt trees do not take up goes at the next collection.
  objects.flush(rpki::Time());
  as_far_as_readable([&] {
    for (const HeldManifest& held : load_held_under(from, "")) save_held(to, held);
  });
  as_far_as_readable([&] {
    std::vector<Anchor> anchors = load_anchors(from);
    std::erase_if(anchors, [&](const Anchor& anchor) { return !objects.has(anchor.hash); });
    for (const Anchor& anchor : anchors) objects.retain(anchor.hash, Use::served);
    replace_anchors(to, anchors);
  });
  objects.flush(rpki::Time());
  to.execute("COMMIT");
  return copied;
}

}  // namespace

std::uint64_t salvage_file(const Path& file, const Tuning& tuning) {
  std::uint64_t copied = 0;
  replace_store(file, tuning, [&](Database& to) {
    as_far_as_readable([&] {
      Database from(file, Database::Access::read);
      // Lets SQLite read what is left of a file that is shorter than its header says.
      from.execute("PRAGMA writable_schema = ON");
      copied = copy_readable(from, to);
    });
  });
  return copied;
}

Store::Store(Path file, const Tuning& tuning)
    : file_(std::move(file)), tuning_(tuning), writer_(open_or_create(file_, tuning)) {}

std::shared_ptr<Store> Store::in_memory(const Tuning& tuning) {
  return std::make_shared<Store>(memory_path, tuning);
}

std::shared_ptr<Database> Store::open_reader(std::uint64_t cache_bytes) const {
  const std::scoped_lock lock(replacing_);
  return file_ == memory_path ? writer_ : open_for_reading(file_, cache_bytes);
}

std::uint64_t Store::salvage() {
  const std::scoped_lock lock(replacing_);
  if (file_ == memory_path) throw StoreError("a store in memory cannot be salvaged");
  const std::uint64_t copied = salvage_file(file_, tuning_);
  // SQLite sees that the old file has gone, and leaves the new one's journals alone on closing.
  writer_ = open_for_writing(file_, tuning_);
  return copied;
}

std::uint64_t Store::size_on_disk() const {
  std::uint64_t total = 0;
  for (const char* suffix : {"", "-wal"}) {
    std::error_code error;
    const std::uint64_t size = std::filesystem::file_size(with_suffix(file_, suffix), error);
    if (!error) total += size;
  }
  return total;
}

void back_up(const Path& from, const Path& to) {
  Database source(from, Database::Access::read);
  if (checked_version(source) == 0) throw StoreError(from.string() + ": is an empty database");
  const Path partial = Path(to).concat(".partial");
  try {
    source.run("VACUUM INTO ?", std::string_view(partial.native()));
    // VACUUM INTO does not wait for the disk.
    const auto written = File::open_if_present(partial, O_RDONLY);
    if (!written || fsync(written->descriptor()) != 0) throw_errno("write", partial);
    if (rename(partial.c_str(), to.c_str()) != 0) throw_errno("write", to);
  } catch (const StoreError&) {
    std::error_code ignored;
    std::filesystem::remove(partial, ignored);
    throw;
  }
  // This leaves an empty log beside it, as any stopped node does.
  Database(to, Database::Access::write).execute("PRAGMA journal_mode = WAL; PRAGMA user_version");
}

}  // namespace store
