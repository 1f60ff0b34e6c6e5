#include "rig/stand_in.h"

#include <future>

#include <fcntl.h>
#include <fmt/ranges.h>
#include <linux/landlock.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace test {
namespace {

/// For the calling thread, and the processes that it starts.
void allow_writes_only_below(const std::vector<Path>& folders) {
  const landlock_ruleset_attr rules{
      .handled_access_fs = LANDLOCK_ACCESS_FS_WRITE_FILE | LANDLOCK_ACCESS_FS_REMOVE_DIR |
                           LANDLOCK_ACCESS_FS_REMOVE_FILE | LANDLOCK_ACCESS_FS_MAKE_DIR |
                           LANDLOCK_ACCESS_FS_MAKE_REG | LANDLOCK_ACCESS_FS_MAKE_SOCK};
  const auto ruleset =
      static_cast<int>(syscall(SYS_landlock_create_ruleset, &rules, sizeof rules, 0));
  bool works = ruleset >= 0 && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0;
  for (const Path& folder : folders) {
    const store::File handle(folder, O_PATH);
    const landlock_path_beneath_attr rule{rules.handled_access_fs, handle.descriptor()};
    works =
        works && syscall(SYS_landlock_add_rule, ruleset, LANDLOCK_RULE_PATH_BENEATH, &rule, 0) == 0;
  }
  works = works && syscall(SYS_landlock_restrict_self, ruleset, 0) == 0;
  if (ruleset >= 0) close(ruleset);
  if (!works) throw std::runtime_error("Landlock refuses the rules");
}

}  // namespace

sim::Finished run_stand_in(const Args& relays, const Args& arguments, Environment environment,
                           const Path& writable) {
  const sim::TemporaryFolder logs;
  environment.insert({{"ERIKMESH_RELAYS", fmt::format("{}", fmt::join(relays, ","))},
                      {"ERIKMESH_CONFIG", write_text(logs / "closed.toml", "fallback = 'none'")}});
  const auto run = [&] {
    if (!writable.empty() && has_landlock()) allow_writes_only_below({writable, logs.path()});
    sim::Process process({Args{sim::sibling_program("erikmesh-rsync")} + arguments, logs / "output",
                          logs / "errors", environment});
    return process.wait(5min).value_or(-1);
  };
  const int status = std::async(std::launch::async, run).get();
  sim::Finished finished{status, read_text(logs / "output"), read_text(logs / "errors")};
  if (finished.errors.find("Sanitizer") != std::string::npos)
    throw std::runtime_error(finished.errors);
  return finished;
}

sim::Finished ValidatorCopy::sync(const Args& relays, const sim::Files& files,
                                  const Environment& environment) const {
  // A validator comes to a parent's module before its child's. In tests, so does this order.
  std::set<std::pair<bool, rpki::RsyncUri>> modules;
  for (const auto& [uri, blob] : files)
    modules.emplace(!uri.str().starts_with("rsync://rpki.example.net/"), uri.module());
  sim::Finished run;
  for (const auto& [is_elsewhere, module] : modules) {
    const Path destination = folder / module.tree_path();
    store::make_folder(destination);
    run = run_stand_in(relays, {"-rtO", "--delete", module.str(), destination}, environment,
                       destination);
    if (run.status != 0) break;
  }
  return run;
}

}  // namespace test
