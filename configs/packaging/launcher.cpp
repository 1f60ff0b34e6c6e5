// Starts the self-contained stand-in on a system that has none of its libraries, such as Alpine.
// A program names its loader by an absolute path, and the folder may be mounted anywhere. So this
// is linked statically, and runs the loader that lies beside it.
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <string>
#include <vector>

#include <sys/auxv.h>
#include <unistd.h>

int main(int argc, char** argv) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr): the kernel passes the address as a number.
  const auto* self = reinterpret_cast<const char*>(getauxval(AT_EXECFN));
  std::error_code error;
  const std::filesystem::path libraries =
      std::filesystem::canonical(self, error).parent_path() / "lib";
  std::string loader = libraries / "loader";
  std::string option = "--library-path";
  std::string folder = libraries;
  std::string program = libraries / "erikmesh-rsync";
  std::vector<char*> arguments{loader.data(), option.data(), folder.data(), program.data()};
  arguments.insert(arguments.end(), argv + 1, argv + argc + 1);
  // Debian's OpenSSL looks for roots in a place that other systems lack.
  // NOLINTNEXTLINE(concurrency-mt-unsafe): there is no other thread.
  setenv("SSL_CERT_FILE", "/etc/ssl/certs/ca-certificates.crt", 0);
  execv(loader.c_str(), arguments.data());
  std::perror(("erikmesh-rsync: cannot run " + loader).c_str());
  return 1;
}
