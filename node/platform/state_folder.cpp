#include "node/platform/state_folder.h"

#include <cstdlib>

#include <sys/stat.h>
#include <unistd.h>

#include "node/cli/command_line.h"

namespace node {

store::Path StateFolder::default_path() {
  if (const char* given = secure_getenv("STATE_DIRECTORY")) return given;  // By systemd.
  if (const char* base = secure_getenv("XDG_STATE_HOME")) return store::Path(base) / "erikmesh";
  const char* home = secure_getenv("HOME");
  return home != nullptr ? store::Path(home) / ".local/state/erikmesh" : "/var/lib/erikmesh";
}

store::Path StateFolder::cache_path(const std::string& name) {
  const auto is_own = [](const store::Path& folder) {
    struct stat status{};
    return lstat(folder.c_str(), &status) == 0 && S_ISDIR(status.st_mode) &&
           status.st_uid == geteuid();
  };
  // A validator that drops its privileges leaves root's HOME in the environment.
  if (const char* base = secure_getenv("XDG_CACHE_HOME"); base != nullptr && is_own(base))
    return store::Path(base) / "erikmesh" / name;
  if (const char* home = secure_getenv("HOME"); home != nullptr && is_own(home))
    return store::Path(home) / ".cache/erikmesh" / name;
  const store::Path shared = fmt::format("/var/tmp/erikmesh-{}", geteuid());
  mkdir(shared.c_str(), 0700);
  if (!is_own(shared))
    throw UsageError(
        fmt::format("{} is not this user's folder; name a state folder", shared.string()));
  return shared / name;
}

bool StateFolder::has_store() const {
  std::error_code error;
  return std::filesystem::exists(store_file(), error);
}

bool StateFolder::is_read_only() const {
  return has_store() &&
         (access(root_.c_str(), W_OK) != 0 || access(store_file().c_str(), W_OK) != 0);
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

bool StateFolder::belongs_to_node() const {
  std::error_code ignored;
  return std::filesystem::exists(identity_file(), ignored) ||
         std::filesystem::exists(control_socket(), ignored);
}

store::FileLock StateFolder::lock_as_client() const {
  // A client has other settings, and would drop what the node holds.
  if (belongs_to_node()) {
    throw UsageError(fmt::format(
        "{} is a node's state folder; give the client its own, or use `erikmesh export`",
        root_.string()));
  }
  store::make_folder(root_);
  return store::FileLock::wait_for(root_ / "lock");
}

std::shared_ptr<store::Store> StateFolder::open_store(std::string& damage) const {
  const store::Tuning tuning;
  try {
    return std::make_shared<store::Store>(store_file(), tuning);
  } catch (const store::StoreError& error) {
    if (error.cause() != store::StoreError::Cause::damaged) throw;
    damage = fmt::format("{}; it was rebuilt from the {} objects that could be read", error.what(),
                         store::salvage_file(store_file(), tuning));
    return std::make_shared<store::Store>(store_file(), tuning);
  }
}

}  // namespace node
