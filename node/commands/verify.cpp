// `erikmesh verify`, and `erikmesh backup`, which verifies what it has written.
#include "store/db/verify.h"

#include "mesh/tree/stored_tree.h"
#include "mesh/tree/view.h"
#include "node/commands/commands.h"
#include "node/config/values.h"
#include "node/platform/state_folder.h"
#include "rpki/base/text.h"
#include "store/db/store.h"

namespace node {
namespace {

constexpr std::string_view copying_advice =
    "A running node keeps its latest changes in store.db-wal, so a copy of store.db alone lacks "
    "them; use `erikmesh backup`.";

/// Prints the verdict, and returns the exit status.
int check_store(const StateFolder& state) {
  constexpr std::size_t most_shown = 100;
  std::error_code error;
  const bool has_log = std::filesystem::exists(state.store_file().concat("-wal"), error);
  const auto database = store::open_for_reading(state.store_file());
  const store::Checkup checkup = store::verify(*database);
  for (const std::string& fault :
       std::span(checkup.faults).first(std::min(checkup.faults.size(), most_shown))) {
    fmt::print(stderr, "{}\n", fault);
  }
  const std::string counts =
      fmt::format("{}, {}, {}, {}", rpki::counted(checkup.fqdns, "FQDN"),
                  rpki::counted(checkup.manifests, "manifest"),
                  rpki::counted(checkup.objects, "object"), about_size(checkup.bytes));
  if (!checkup.faults.empty()) {
    fmt::print("{}: {}\n", rpki::counted(checkup.faults.size(), "fault"), counts);
    return 1;
  }
  if (checkup.fqdns == 0) {
    fmt::print("empty: {}\n", counts);
    tell(
        "the store has no tree. Its node has not fetched one yet, or all of it has "
        "expired, or the store was copied without its log. {}",
        copying_advice);
    return 1;
  }
  fmt::print("sound: {}; the newest manifest is from {}\n", counts,
             rpki::to_rfc3339(
                 mesh::newest_manifest_time(store::load_heads(*database)).value_or(rpki::Time())));
  if (!has_log) tell("this store has no log beside it. {}", copying_advice);
  if (!mesh::load_tree_info(*database).complete)
    tell("the tree is not whole yet, as its node was still filling it");
  return 0;
}

int verify_store(const Arguments& arguments) {
  const StateFolder state(arguments.text("--state"));
  state.expect_store();
  return check_store(state);
}

int back_up(const Arguments& arguments) {
  const StateFolder state(arguments.text("--state"));
  const StateFolder copy(arguments.text("--out"));
  state.expect_store();
  if (store::has_content(copy.root()))
    throw UsageError("--out: {} is not empty; give a new folder", copy.root().string());
  std::error_code error;
  std::optional<rpki::Bytes> identity;
  if (std::filesystem::exists(state.identity_file(), error))
    identity = store::read_file(state.identity_file(), 1U << 20U);
  store::make_folder(copy.root());
  store::back_up(state.store_file(), copy.store_file());
  if (identity) store::write_file(copy.identity_file(), *identity, {.mode = 0600, .durable = true});
  const int status = check_store(copy);
  if (identity && status == 0)
    fmt::print("To start another member from this copy, first delete {}\n",
               copy.identity_file().string());
  return status;
}

}  // namespace

Command verify_command() {
  return {.name = "verify",
          .summary = "Check a node's database for damage; the node may be running",
          .flags = {state_flag()},
          .examples = {"erikmesh verify --state /var/lib/erikmesh"},
          .run = verify_store};
}

Command backup_command() {
  return {.name = "backup",
          .summary = "Copy a node's state folder and check the copy; the node may be running",
          .flags = {state_flag(), required("--out", "DIR", "A new folder")},
          .examples = {"erikmesh backup --state /var/lib/erikmesh --out /var/backups/erikmesh"},
          .run = back_up};
}

}  // namespace node
