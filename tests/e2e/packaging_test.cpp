// What is installed, and how it gets on with systemd.
#include <csignal>
#include <list>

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

TEST_CASE("The flags of the image and of the Kubernetes example make a mesh that can be scraped",
          "[medium][programs]") {
  const Repository repo;
  erikmesh({"keygen", repo.folder / "mesh.key"});
  const std::string image = read_text(source_file("configs/packaging/Dockerfile"));
  const std::string example = read_text(source_file("configs/packaging/kubernetes.yaml"));
  const Args flags = captures(image.substr(0, image.find("\nCMD")), "\"(--[a-z-]+=[^\"]+)\"") +
                     captures(example, R"(- (--[a-z-]+=\S+))");
  const auto free_address = [] { return fmt::format("127.0.0.1:{}", sim::free_port()); };
  const std::array erik{free_address(), free_address()};
  const std::array admin{free_address(), free_address()};
  std::list<sim::Process> pods;
  for (std::size_t pod = 0; pod < erik.size(); ++pod) {
    Args command{sim::sibling_program("erikmesh"), "serve", "--name", fmt::format("pod{}", pod)};
    // In place of --origins, which would leave this machine.
    if (pod == 0) command = command + Args{"--import", repo.tree};
    for (std::string flag : flags) {
      for (const auto& [theirs, ours] : std::vector<std::pair<std::string, std::string>>{
               {"/var/lib/erikmesh", repo.folder / std::to_string(pod)},
               {"/run/erikmesh", repo.folder.path()},
               {"/etc/tals", repo.tal},
               {"0.0.0.0:8470", erik.at(pod)},
               {"0.0.0.0:8471", admin.at(pod)},
               {"$(POD).erikmesh-members:8470", erik.at(pod)},
               {"erikmesh-members:8470", erik[0]}}) {
        if (flag.find(theirs) != std::string::npos) flag = replaced(flag, theirs, ours);
      }
      command.push_back(flag);
    }
    pods.emplace_back(sim::Launch{command, repo.folder / "log", repo.folder / "log"});
  }
  CHECK(eventually([&] { return curl("http://" + erik[1] + "/readyz").status == 200; }));
  CHECK(curl("http://" + admin[1] + "/metrics", {"-H", "Host: 10.1.2.3:8471"}).status == 200);
}

}  // namespace test
