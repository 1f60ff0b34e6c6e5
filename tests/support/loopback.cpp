#include "support/loopback.h"

#include <fstream>

#include <linux/capability.h>
#include <net/if.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "store/base/file.h"

namespace test {
namespace {

void raise_loopback() {
  const int handle = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  ifreq request{.ifr_ifrn = {"lo"}, .ifr_ifru = {.ifru_flags = IFF_UP}};
  if (ioctl(handle, SIOCSIFFLAGS, &request) != 0) store::throw_errno("bring up", "loopback");
  close(handle);
}

/// A new user namespace gives every capability, and with those file permissions would not count.
void drop_capabilities() {
  __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> none{};
  if (syscall(SYS_capset, &header, none.data()) != 0) store::throw_errno("drop", "capabilities");
}

}  // namespace

bool confine_to_loopback() {
  if (unshare(CLONE_NEWNET) == 0) {
    raise_loopback();
    return true;
  }
  // An ordinary user needs a user namespace for it, and stays the same user there.
  const uid_t user = geteuid();
  const gid_t group = getegid();
  if (unshare(CLONE_NEWUSER | CLONE_NEWNET) != 0) return false;
  std::ofstream("/proc/self/setgroups") << "deny";
  std::ofstream("/proc/self/uid_map") << user << ' ' << user << " 1";
  std::ofstream("/proc/self/gid_map") << group << ' ' << group << " 1";
  raise_loopback();
  drop_capabilities();
  return true;
}

}  // namespace test
