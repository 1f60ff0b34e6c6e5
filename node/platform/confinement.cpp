#include "node/platform/confinement.h"

#include <algorithm>
#include <future>

#include <fcntl.h>
#include <linux/landlock.h>
#include <sched.h>
#include <seccomp.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace node {
namespace {

/// LANDLOCK_ACCESS_FS_TRUNCATE, which Debian 12's headers lack.
constexpr std::uint64_t truncate_right = 1U << 14U;
constexpr std::uint64_t rights_of_files =
    LANDLOCK_ACCESS_FS_READ_FILE | LANDLOCK_ACCESS_FS_WRITE_FILE | truncate_right;

long landlock_version() {
  return syscall(SYS_landlock_create_ruleset, nullptr, 0, LANDLOCK_CREATE_RULESET_VERSION);
}

/// As many as this kernel's Landlock knows.
std::uint64_t write_rights() {
  const long version = landlock_version();
  return LANDLOCK_ACCESS_FS_WRITE_FILE | LANDLOCK_ACCESS_FS_REMOVE_DIR |
         LANDLOCK_ACCESS_FS_REMOVE_FILE | LANDLOCK_ACCESS_FS_MAKE_CHAR |
         LANDLOCK_ACCESS_FS_MAKE_DIR | LANDLOCK_ACCESS_FS_MAKE_REG | LANDLOCK_ACCESS_FS_MAKE_SOCK |
         LANDLOCK_ACCESS_FS_MAKE_FIFO | LANDLOCK_ACCESS_FS_MAKE_BLOCK |
         LANDLOCK_ACCESS_FS_MAKE_SYM | (version >= 2 ? LANDLOCK_ACCESS_FS_REFER : 0) |
         (version >= 3 ? truncate_right : 0);
}

/// Takes `rights` away, except where they are allowed.
class FileRules {
 public:
  explicit FileRules(std::uint64_t rights)
      : rights_{.handled_access_fs = rights},
        rules_(
            static_cast<int>(syscall(SYS_landlock_create_ruleset, &rights_, sizeof rights_, 0))) {
    allow("/dev/null", rights);
  }
  FileRules(const FileRules&) = delete;
  FileRules& operator=(const FileRules&) = delete;
  ~FileRules() { close(rules_); }

  /// A link is not followed, and a path that is not there gets nothing.
  void allow(const store::Path& path, std::uint64_t rights) const {
    const int handle = open(path.c_str(), O_PATH | O_NOFOLLOW | O_CLOEXEC);
    struct stat status{};
    if (handle < 0 || fstat(handle, &status) != 0) return;
    const landlock_path_beneath_attr rule{
        S_ISDIR(status.st_mode) ? rights : rights & rights_of_files, handle};
    syscall(SYS_landlock_add_rule, rules_, LANDLOCK_RULE_PATH_BENEATH, &rule, 0);
    close(handle);
  }

  /// Rules can only allow, so this allows all that lies beside the way to each secret.
  void allow_reading_but(const std::set<store::Path>& secrets, const store::Path& path) const {
    const auto is_below = [&](const store::Path& secret) {
      return std::ranges::mismatch(path, secret).in1 == path.end();
    };
    if (secrets.contains(path)) return;
    if (std::ranges::none_of(secrets, is_below)) {
      allow(path, LANDLOCK_ACCESS_FS_READ_FILE);
      return;
    }
    std::error_code error;
    for (std::filesystem::directory_iterator entry(path, error), end; entry != end;
         entry.increment(error))
      allow_reading_but(secrets, entry->path());
  }

  bool enforce() const {
    return rules_ >= 0 && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
           syscall(SYS_landlock_restrict_self, rules_, 0) == 0;
  }

 private:
  landlock_ruleset_attr rights_;
  int rules_;
};

store::Path without_links(const store::Path& path) {
  std::error_code ignored;
  return std::filesystem::canonical(path, ignored);
}

// A list of what is allowed would break with each new C library, and with each --rsync-program.
constexpr std::array refused_calls{
#ifndef ERIKMESH_SANITIZED  // The leak checker stops the threads with it.
    "ptrace",
#endif
    // Other processes.
    "process_vm_readv", "process_vm_writev", "process_madvise", "pidfd_getfd", "kcmp",
    // Ways around the limits on files.
    "mount", "umount2", "pivot_root", "chroot", "move_mount", "open_tree", "fsopen", "fsmount",
    "fsconfig", "fspick", "mount_setattr", "open_by_handle_at", "unshare", "setns",
    // The machine.
    "init_module", "finit_module", "delete_module", "kexec_load", "kexec_file_load", "reboot",
    "swapon", "swapoff", "acct", "quotactl", "iopl", "ioperm", "syslog", "sethostname",
    "setdomainname", "settimeofday", "clock_settime", "clock_adjtime", "adjtimex",
    // Parts of the kernel that are often attacked.
    "bpf", "perf_event_open", "userfaultfd", "io_uring_setup", "keyctl", "add_key", "request_key",
    "modify_ldt", "fanotify_init"};

class CallFilter {
 public:
  void refuse(const char* call, unsigned error, std::vector<scmp_arg_cmp> when = {}) {
    is_whole_ =
        is_whole_ && seccomp_rule_add_array(filter_.get(), SCMP_ACT_ERRNO(error),
                                            seccomp_syscall_resolve_name(call),
                                            static_cast<unsigned>(when.size()), when.data()) == 0;
  }

  bool enforce() {
    // Older kernels would otherwise slow the process down, to guard it against its own code.
    seccomp_attr_set(filter_.get(), SCMP_FLTATR_CTL_SSB, 1);
    return is_whole_ && seccomp_load(filter_.get()) == 0;
  }

 private:
  std::unique_ptr<void, decltype(&seccomp_release)> filter_{seccomp_init(SCMP_ACT_ALLOW),
                                                            seccomp_release};
  bool is_whole_ = filter_ != nullptr;
};

bool filter_calls() {
  CallFilter filter;
  for (const char* call : refused_calls) filter.refuse(call, EPERM);
  filter.refuse("clone", EPERM, {{0, SCMP_CMP_MASKED_EQ, CLONE_NEWUSER, CLONE_NEWUSER}});
  // A filter cannot see its flags. On this answer, the C library uses clone.
  filter.refuse("clone3", ENOSYS);
  // Netlink is how the C library learns the machine's addresses.
  filter.refuse("socket", EAFNOSUPPORT, {{0, SCMP_CMP_GT, AF_NETLINK, 0}});
  for (scmp_datum_t family = AF_INET + 1; family < AF_NETLINK; ++family) {
    if (family != AF_INET6) filter.refuse("socket", EAFNOSUPPORT, {{0, SCMP_CMP_EQ, family, 0}});
  }
  return filter.enforce();
}

}  // namespace

std::vector<std::string> confine(const std::vector<store::Path>& writable) {
  const FileRules rules(write_rights());
  for (const store::Path& path : writable) rules.allow(without_links(path), write_rights());
  std::vector<std::string> warnings;
  if (!rules.enforce()) {
    warnings.emplace_back(
        "Landlock is not available, so the node and its rsync can use all of their user's files");
  }
  if (!filter_calls())
    warnings.emplace_back("seccomp is not available, so the node's system calls are not filtered");
  return warnings;
}

void spawn_confined(const store::Path& writable, const std::set<store::Path>& secrets,
                    const std::function<void()>& spawn) {
  const std::uint64_t rights = write_rights() | LANDLOCK_ACCESS_FS_READ_FILE;
  const FileRules rules(rights);
  rules.allow(without_links(writable), rights);
  std::set<store::Path> hidden;
  std::ranges::transform(secrets, std::inserter(hidden, hidden.end()), without_links);
  rules.allow_reading_but(hidden, "/");
  // Rules bind one thread, and this one ends with the spawn. `confine` has warned if there are
  // none.
  std::async(std::launch::async, [&] {
    if (!rules.enforce() && landlock_version() > 0)
      store::throw_errno("confine rsync to", writable);
    // The control socket is of this type, and Landlock has no say over connecting.
    constexpr scmp_datum_t type_bits = 0xf;
    CallFilter filter;
    filter.refuse("socket", EPERM, {{1, SCMP_CMP_MASKED_EQ, type_bits, SOCK_SEQPACKET}});
    filter.enforce();
    spawn();
  }).get();
}

}  // namespace node
