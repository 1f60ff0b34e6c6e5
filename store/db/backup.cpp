#include "store/db/backup.h"

#include <fcntl.h>
#include <unistd.h>

#include "store/db/schema.h"

namespace store {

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
