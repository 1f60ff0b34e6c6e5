#include "node/platform/state_folder.h"

#include <cstdlib>

#include "node/cli/command_line.h"

namespace node {

store::Path StateFolder::default_path() {
  if (const char* given = secure_getenv("STATE_DIRECTORY")) return given;  // By systemd.
  if (const char* base = secure_getenv("XDG_STATE_HOME")) return store::Path(base) / "erikmesh";
  const char* home = secure_getenv("HOME");
  return home != nullptr ? store::Path(home) / ".local/state/erikmesh" : "/var/lib/erikmesh";
}

bool StateFolder::has_store() const {
  std::error_code error;
  return std::filesystem::exists(store_file(), error);
}

void StateFolder::expect_store() const {
  std::error_code error;
  if (std::filesystem::exists(store_file(), error)) return;
  if (error)
    throw store::StoreError(fmt::format("cannot read {}: {}", root_.string(), error.message()));
  throw UsageError(fmt::format(
      "--state: {} holds no store; give the folder that `erikmesh serve` uses", root_.string()));
}

std::optional<store::FileLock> StateFolder::try_lock() const {
  store::make_folder(root_);
  return store::FileLock::try_take(root_ / "lock");
}

store::FileLock StateFolder::wait_for_lock() const {
  store::make_folder(root_);
  return store::FileLock::wait_for(root_ / "lock");
}

std::shared_ptr<store::Store> StateFolder::open_store(std::string& damage) const {
  const store::Tuning tuning;
  try {
    return std::make_shared<store::Store>(store_file(), tuning);
  } catch (const store::StoreError& error) {
    if (error.cause() != store::StoreError::Cause::damaged) throw;
    damage = fmt::format("{}; it was made anew from the {} objects that could be read",
                         error.what(), store::salvage_file(store_file(), tuning));
    return std::make_shared<store::Store>(store_file(), tuning);
  }
}

}  // namespace node
