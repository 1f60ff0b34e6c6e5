#include "support/commands.h"

#include <thread>

#include <fmt/core.h>
#include <linux/landlock.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "rpki/base/text.h"

namespace test {

Args own_mounts() {
  return {"unshare", "--user", "--map-root-user", "--mount"};
}

bool has_landlock() {
  return syscall(SYS_landlock_create_ruleset, nullptr, 0, LANDLOCK_CREATE_RULESET_VERSION) > 0;
}

std::string free_host() {
  return fmt::format("localhost:{}", sim::free_port());
}

rpki::Time wall_clock() {
  return std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now());
}

double memory_of(int process, const std::string& field) {
  const std::string status = read_text(fmt::format("/proc/{}/status", process));
  return std::stod(status.substr(status.find(field + ":") + field.size() + 1)) * 1024 / 1e6;
}

double cpu_seconds_of(int process) {
  clockid_t clock = 0;
  timespec used{};
  if (clock_getcpuclockid(process, &clock) != 0 || clock_gettime(clock, &used) != 0)
    throw std::runtime_error("the process has gone");
  return static_cast<double>(used.tv_sec) + (static_cast<double>(used.tv_nsec) / 1e9);
}

Args operator+(Args first, const Args& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

std::string must_run(const Args& arguments) {
  sim::Finished run = sim::run_to_end(arguments);
  if (run.status != 0) {
    throw std::runtime_error(
        fmt::format("{} exited with {}: {}{}", arguments[0], run.status, run.output, run.errors));
  }
  return std::move(run.output);
}

bool eventually(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + 60s;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(50ms);
  }
  return true;
}

std::string Reply::header(const std::string& name) const {
  const std::size_t start = head.find("\n" + name + ": ");
  if (start == std::string::npos) return "";
  const std::size_t value = start + name.size() + 3;
  return head.substr(value, head.find('\r', value) - value);
}

Reply curl(const std::string& url, const Args& options) {
  const sim::Finished run = sim::run_to_end(
      Args{"curl", "-q", "-sig", "--noproxy", "*", "--max-time", "30", url} + options);
  const std::size_t end = run.output.find("\r\n\r\n");
  if (end == std::string::npos) return {};
  Reply reply{.status = std::stoi(run.output.substr(run.output.find(' '), 4)),
              .body = run.output.substr(end + 4)};
  for (const std::string_view line :
       rpki::split(std::string_view(run.output).substr(0, end + 1), '\n')) {
    const std::size_t colon = std::min(line.find(':'), line.size());
    reply.head.append(rpki::to_lower(line.substr(0, colon))).append(line.substr(colon)) += '\n';
  }
  return reply;
}

}  // namespace test
