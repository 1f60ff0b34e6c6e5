// What is installed, and how it gets on with systemd.
#include <csignal>

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "rig/programs.h"
#include "support/catch.h"

namespace test {

TEST_CASE(
    "cmake --install gives working programs and man pages, and the unit passes systemd-analyze",
    "[medium][programs][systemd-analyze]") {
  const sim::TemporaryFolder prefix;
  must_run({"cmake", "--install", ERIKMESH_BINARY_DIR, "--prefix", prefix.path()});
  for (const std::string program : {"erikmesh", "erikmesh-rsync", "erikmesh-sim"}) {
    CHECK_THAT(must_run({prefix / "bin" / program, "--version"}), mentions(program + " "));
    CHECK_THAT(read_text(prefix / "share/man/man1" / (program + ".1")), mentions(".SH NAME"));
  }
  CHECK_THAT(read_text(prefix / "share/bash-completion/completions/erikmesh"),
             mentions("complete"));

  const std::string unit =
      write_text(prefix / "erikmesh.service",
                 replaced(read_text(source_file("configs/packaging/erikmesh.service")), "/usr/bin/",
                          (prefix / "bin/").string()));
  const sim::Finished verified = sim::run_to_end({"systemd-analyze", "verify", "--man=no", unit});
  CHECK(verified.status == 0);
  CHECK_THAT(verified.errors, !mentions("erikmesh"));
  // It fails above that exposure, of 100. A unit without hardening has over 90.
  must_run({"systemd-analyze", "security", "--offline=true", "--threshold=25", unit});
}

TEST_CASE("The package depends on whatever else its unit runs", "[medium][programs][dpkg]") {
  const Args depends = captures(read_text(Path(ERIKMESH_BINARY_DIR) / "CPackConfig.cmake"),
                                "CPACK_DEBIAN_PACKAGE_DEPENDS (.*)");
  const Args programs = captures(read_text(source_file("configs/packaging/erikmesh.service")),
                                 "\nExec\\w+=(?!/usr/bin/erikmesh)(\\S+)");
  REQUIRE_FALSE(programs.empty());
  for (const std::string& program : programs) {
    // Debian 13 lists under /usr what Debian 12 lists under /bin.
    const std::string owner =
        sim::run_to_end({"dpkg", "--search", program, "/usr" + program}).output;
    REQUIRE_FALSE(owner.empty());
    CHECK_THAT(depends.at(0), mentions(owner.substr(0, owner.find(':'))));
  }
}

TEST_CASE("The node tells systemd when it is up, and when it is stopping", "[medium][programs]") {
  const Repository repo;
  const std::string path = repo.folder / "notify";
  sockaddr_un address{.sun_family = AF_UNIX};
  path.copy(address.sun_path, sizeof address.sun_path - 1);
  const int manager = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  const bool is_bound =
      manager >= 0 && bind(manager, reinterpret_cast<sockaddr*>(&address), sizeof address) == 0;
  REQUIRE(is_bound);
  const auto has_heard = [&](std::string_view state) {
    std::array<char, 100> message{};
    return eventually([&] {
             return recv(manager, message.data(), message.size() - 1, MSG_DONTWAIT) > 0;
           }) &&
           message.data() == state;
  };
  Daemon node(repo.import(), {"env", "NOTIFY_SOCKET=" + path});
  CHECK(has_heard("READY=1"));
  CHECK(node.stop(SIGTERM) == 0);
  CHECK(has_heard("STOPPING=1"));
  if (manager >= 0) close(manager);
}

}  // namespace test
