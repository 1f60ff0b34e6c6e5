#include "sim/process.h"

#include <csignal>
#include <random>
#include <thread>

#include <fcntl.h>
#include <fmt/format.h>
#include <netinet/in.h>
#include <sys/prctl.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "http/address.h"

namespace sim {
namespace {

std::vector<char*> pointers_to(std::vector<std::string>& strings) {
  std::vector<char*> pointers;
  pointers.reserve(strings.size() + 1);
  for (std::string& text : strings) pointers.push_back(text.data());
  pointers.push_back(nullptr);
  return pointers;
}

std::vector<std::string> environment_with(const std::map<std::string, std::string>& extra) {
  std::vector<std::string> entries;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view text = *entry;
    if (!extra.contains(std::string(text.substr(0, text.find('='))))) entries.emplace_back(text);
  }
  for (const auto& [name, value] : extra) entries.push_back(fmt::format("{}={}", name, value));
  return entries;
}

std::optional<store::File> open_output(const store::Path& path) {
  if (path.empty()) return std::nullopt;
  return store::File(path, O_WRONLY | O_CREAT | O_APPEND);
}

/// The claim is a name in the abstract socket namespace, which lasts as long as this process.
bool claim_port(std::uint16_t port) {
  sockaddr_un name{.sun_family = AF_UNIX, .sun_path = {}};
  fmt::format("erikmesh-port-{}", port).copy(&name.sun_path[1], sizeof name.sun_path - 1);
  const int claim = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  const int probe = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const http::Address address = http::Address::parse("127.0.0.1", port).value_or(http::Address());
  const bool is_free = claim >= 0 && probe >= 0 &&
                       bind(claim, reinterpret_cast<sockaddr*>(&name), sizeof name) == 0 &&
                       bind(probe, address.raw(), address.size()) == 0;
  if (probe >= 0) close(probe);
  if (!is_free && claim >= 0) close(claim);
  return is_free;
}

}  // namespace

Process::Process(const Launch& launch) {
  std::vector<std::string> arguments = launch.arguments;
  std::vector<std::string> environment = environment_with(launch.environment);
  const std::vector<char*> argv = pointers_to(arguments);
  const std::vector<char*> envp = pointers_to(environment);
  const store::File input("/dev/null", O_RDONLY);
  const auto output = open_output(launch.output);
  const auto errors = open_output(launch.errors);
  const std::string complaint = fmt::format("cannot run {}\n", arguments.front());
  const pid_t parent = getpid();

  id_ = fork();
  if (id_ < 0) store::throw_errno("start", arguments.front());
  if (id_ > 0) return;
  setpgid(0, 0);
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (getppid() != parent) _exit(1);
  dup2(input.descriptor(), STDIN_FILENO);
  if (output) dup2(output->descriptor(), STDOUT_FILENO);
  if (errors) dup2(errors->descriptor(), STDERR_FILENO);
  execvpe(argv.front(), argv.data(), envp.data());
  std::ignore = write(STDERR_FILENO, complaint.data(), complaint.size());
  _exit(127);
}

Process::~Process() {
  if (status()) return;
  kill(-id_, SIGKILL);
  kill(id_, SIGKILL);
  waitpid(id_, nullptr, 0);
}

void Process::signal(int number) const {
  if (!status_) kill(id_, number);
}

std::optional<int> Process::status() {
  if (int raw = 0; !status_ && waitpid(id_, &raw, WNOHANG) == id_) {
    status_ = WIFSIGNALED(raw) ? 128 + WTERMSIG(raw) : WEXITSTATUS(raw);
  }
  return status_;
}

std::optional<int> Process::wait(std::chrono::milliseconds patience) {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  while (!status() && std::chrono::steady_clock::now() < deadline)
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  return status_;
}

Finished run_to_end(std::vector<std::string> arguments,
                    std::map<std::string, std::string> environment, std::chrono::seconds patience) {
  const TemporaryFolder folder;
  const std::string program = arguments.front();
  Process process({std::move(arguments), folder / "out", folder / "err", std::move(environment)});
  const auto status = process.wait(patience);
  const auto text_of = [&](const char* name) {
    return std::string(rpki::as_text(store::read_file(folder / name, 1U << 30U)));
  };
  if (!status)
    throw std::runtime_error(fmt::format("{} is still running after {} s: {}", program,
                                         patience.count(), text_of("err")));
  return {*status, text_of("out"), text_of("err")};
}

std::string sibling_program(const std::string& name) {
  std::error_code error;
  const store::Path beside =
      std::filesystem::read_symlink("/proc/self/exe", error).parent_path() / name;
  return std::filesystem::exists(beside, error) ? beside.string() : name;
}

std::uint16_t free_port() {
  // Below Linux's range for outgoing connections.
  std::uniform_int_distribution<std::uint16_t> ports(12'000, 32'000);
  std::random_device device;
  for (int tries = 0; tries < 1000; ++tries) {
    if (const std::uint16_t port = ports(device); claim_port(port)) return port;
  }
  throw std::runtime_error("cannot find a free port on 127.0.0.1");
}

TemporaryFolder::TemporaryFolder() {
  std::string name = (std::filesystem::temp_directory_path() / "erikmesh-XXXXXX").string();
  if (mkdtemp(name.data()) == nullptr) store::throw_errno("create", name);
  path_ = name;
}

TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

}  // namespace sim
