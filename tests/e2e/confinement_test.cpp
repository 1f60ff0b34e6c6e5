// What the kernel keeps a node and its rsync from doing.
#include "node/platform/confinement.h"

#include <csignal>
#include <fstream>
#include <future>

#include <sched.h>
#include <seccomp.h>
#include <sys/prctl.h>
#include <sys/socket.h>

#include "rig/others.h"
#include "support/catch.h"

namespace test {

TEST_CASE("A confined thread writes only where it may, and lacks an intruder's calls",
          "[quick][landlock]") {
  const sim::TemporaryFolder own;
  const sim::TemporaryFolder other;
  write_text(other / "old", "kept");
  const auto try_all = [&] {
    std::vector<std::string> done = node::confine({own.path()});
    std::error_code ignored;
    const auto note = [&](const char* deed, bool has_worked) {
      if (has_worked) done.emplace_back(deed);
    };
    note("write inside", std::ofstream(own / "new").is_open());
    note("read outside", std::ifstream(other / "old").is_open());
    note("make outside", std::ofstream(other / "new").is_open());
    note("write outside", std::ofstream(other / "old").is_open());
    note("remove outside", std::filesystem::remove(other / "old", ignored));
    note("unshare", unshare(0) == 0);
    note("packet socket", socket(AF_PACKET, SOCK_RAW, 0) >= 0 || errno != EAFNOSUPPORT);
    return done;
  };
  CHECK(std::async(std::launch::async, try_all).get() == Args{"write inside", "read outside"});
  CHECK(read_text(other / "old") == "kept");
}

TEST_CASE("A node's rsync cannot read its keys, even new ones, or write beside its mirror",
          "[medium][programs][landlock]") {
  const sim::TemporaryFolder folder;
  const TlsFiles tls(folder.path());
  const auto make_key = [&](const std::string& name) {
    erikmesh({"keygen", folder / name});
    write_text(folder / "node.toml", fmt::format("mesh-key = ['{}']", (folder / name).string()));
  };
  make_key("first.key");
  std::filesystem::create_symlink(folder / "first.key", folder / "link");
  write_text(folder / "public", "");
  const std::string program = write_text(
      folder / "rsync",
      fmt::format("#!/bin/sh\nfor mirror; do :; done\nstate=${{mirror%%/rsync/*}}\ncd {}\n"
                  "for file in public link *.key {} $state/identity.key $state/store.db; do\n"
                  "  cat $file >/dev/null 2>&1 && did=\"$did read-$file\"\ndone\n"
                  "for place in . $state $state/rsync; do\n"
                  "  touch $place/planted 2>/dev/null && did=\"$did wrote-$place\"\ndone\n"
                  "touch $mirror/file && echo \"$did among $(ls *.key | wc -l)\" >&2\nexit 1\n",
                  folder.path().string(), std::string(tls.key)));
  std::filesystem::permissions(program, std::filesystem::perms::owner_all);
  const Daemon node({"--trust-sources", "--config", folder / "node.toml", "--rsync-program",
                     program, "--rsync",
                     fmt::format("rsync://127.0.0.1:{}/repo/", sim::free_port()), "--listen",
                     fmt::format("https://127.0.0.1:{}", sim::free_port()), "--tls-cert",
                     tls.certificate, "--tls-key", tls.key});
  const auto has_tried = [&](const std::string& outcome) {
    return eventually(
        [&] { return node.status()["sources"].dump().find(outcome) != std::string::npos; });
  };
  const auto keys = [&] {
    return std::ranges::count(std::filesystem::directory_iterator(folder.path()), ".key",
                              [](const auto& entry) { return entry.path().extension(); });
  };
  CHECK(has_tried(fmt::format(":  read-public among {}", keys())));
  CHECK(node.status()["warnings"].dump().find("not available") == std::string::npos);
  CHECK_THAT(read_text(fmt::format("/proc/{}/status", node.id())), mentions("NoNewPrivs:\t1"));

  make_key("second.key");
  node.signal(SIGHUP);
  CHECK(has_tried(fmt::format(":  read-public among {}", keys())));
}

TEST_CASE("What a node spawns cannot open a socket of the control socket's type", "[quick]") {
  const sim::TemporaryFolder mirror;
  const auto can_open = [](int type) {
    return close(socket(AF_UNIX, type | SOCK_CLOEXEC, 0)) == 0;
  };
  std::vector<bool> opened;
  node::spawn_confined(mirror.path(), {},
                       [&] { opened = {can_open(SOCK_SEQPACKET), can_open(SOCK_STREAM)}; });
  CHECK(opened == std::vector{false, true});
  CHECK(can_open(SOCK_SEQPACKET));
}

TEST_CASE("On a kernel without Landlock or seccomp a node runs, and its status says so",
          "[medium][programs]") {
  const auto on_old_kernel = [] {
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
    for (const char* call : {"landlock_create_ruleset", "seccomp"})
      seccomp_rule_add(filter, SCMP_ACT_ERRNO(ENOSYS), seccomp_syscall_resolve_name(call), 0);
    const scmp_arg_cmp option{0, SCMP_CMP_EQ, PR_SET_SECCOMP, 0};
    seccomp_rule_add_array(filter, SCMP_ACT_ERRNO(EINVAL), SCMP_SYS(prctl), 1, &option);
    seccomp_load(filter);
    seccomp_release(filter);
    return Daemon({"--trust-sources"}).status()["warnings"].dump();
  };
  CHECK_THAT(std::async(std::launch::async, on_old_kernel).get(),
             mentions("Landlock is not available") && mentions("seccomp is not available"));
}

}  // namespace test
