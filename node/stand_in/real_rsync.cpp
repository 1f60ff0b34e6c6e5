#include "node/stand_in/real_rsync.h"

#include <csignal>

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "node/platform/child_process.h"
#include "rpki/base/text.h"

namespace node {
namespace {

/// Without one, a repository that is cut off holds the validator up for minutes.
constexpr const char* connect_timeout = "--contimeout=15";

/// Returns only if it fails.
void execute(const std::vector<char*>& argv) {
  std::ignore = std::signal(SIGPIPE, SIG_DFL);
  execvp(argv.front(), argv.data());
}

RsyncOutcome run_child(std::vector<std::string> words, bool shows_output) {
  const std::vector<char*> argv = argv_of(words);
  const int errors = memfd_create("rsync", MFD_CLOEXEC);
  const pid_t child = fork();
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    dup2(errors, STDERR_FILENO);
    if (!shows_output) dup2(memfd_create("listing", MFD_CLOEXEC), STDOUT_FILENO);
    execute(argv);
    _exit(127);
  }
  int status = 0;
  if (child < 0 || waitpid(child, &status, 0) < 0) store::throw_errno("run", words.front());
  std::string said(1000, '\0');
  said.resize(
      static_cast<std::size_t>(std::max<ssize_t>(pread(errors, said.data(), said.size(), 0), 0)));
  close(errors);
  status = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  return {status, said.empty() ? fmt::format("{} exited with status {}", words.front(), status)
                               : rpki::printable(said.substr(0, said.find('\n')))};
}

}  // namespace

std::string find_program(const std::string& name) {
  const char* path = secure_getenv("PATH");
  // Some validators start their rsync with no environment.
  const std::string folders =
      name.find('/') != std::string::npos
          ? "."
          : fmt::format("{}:/usr/local/bin:/usr/bin", path != nullptr ? path : "/bin");
  for (const std::string_view folder : rpki::split(folders, ':')) {
    const store::Path program = store::Path(folder) / name;
    std::error_code ignored;
    if (!folder.empty() && access(program.c_str(), X_OK) == 0 &&
        is_regular_file(program, ignored) && !equivalent(program, "/proc/self/exe", ignored))
      return program;
  }
  return {};
}

RsyncOutcome run_real_rsync(const std::string& program, const RsyncCall& call,
                            const std::vector<rpki::RsyncUri>& directories) {
  std::vector<std::string> arguments = call.options;
  if (std::ranges::none_of(
          arguments, [](const std::string& word) { return word.starts_with("--contimeout"); }))
    arguments.insert(arguments.begin(), connect_timeout);
  if (!directories.empty())
    arguments.insert(arguments.end(), {"--no-recursive", "--dirs", "--relative"});
  arguments.emplace_back("--");
  // The stand-in writes a folder's contents with or without a trailing slash, and rsync must do the
  // same.
  const std::string source = RsyncSource(call.source).uri.str();
  if (directories.empty()) arguments.push_back(source);
  for (const rpki::RsyncUri& directory : directories)
    arguments.push_back(source + "./" + directory.str().substr(source.size()));
  arguments.push_back(call.given.destination);
  arguments.insert(arguments.begin(), program);
  return run_child(std::move(arguments), true);
}

bool can_list(const std::string& program, const rpki::RsyncUri& module) {
  const std::vector<std::string> words{program,     connect_timeout, "--timeout=15",
                                       "--no-motd", "--exclude=*",   module.str()};
  return run_child(words, false).status == 0;
}

void hand_over(const std::string& program, std::vector<std::string> arguments) {
  arguments.insert(arguments.begin(), program);
  execute(argv_of(arguments));
  store::throw_errno("run", program);
}

}  // namespace node
