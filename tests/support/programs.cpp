#include "support/programs.h"

#include <fmt/core.h>

#include "rpki/base/text.h"

namespace test {

rpki::Time wall_clock() {
  return std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now());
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

sim::Finished erikmesh(const Args& arguments) {
  return sim::run_to_end(Args{sim::sibling_program("erikmesh")} + arguments);
}

sim::Finished erikmesh_sim(const Args& arguments) {
  return sim::run_to_end(Args{sim::sibling_program("erikmesh-sim")} + arguments);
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

Daemon::Daemon(Args arguments, Args wrapper)
    : url_(fmt::format("http://127.0.0.1:{}", sim::free_port())),
      arguments_(std::move(arguments)),
      wrapper_(std::move(wrapper)) {
  start();
}

Daemon::~Daemon() {
  heed_sanitizers();
}

void Daemon::heed_sanitizers() const {
  const std::string text = log();
  if (text.find("Sanitizer") == std::string::npos) return;
  std::ignore = std::fputs(text.c_str(), stderr);
  std::abort();
}

void Daemon::launch() {
  heed_sanitizers();
  std::filesystem::remove(folder_ / "log");
  process_.emplace(sim::Launch{
      wrapper_ +
          Args{sim::sibling_program("erikmesh"), "serve", "--state", state(), "--listen", url_} +
          arguments_,
      folder_ / "log", folder_ / "log"});
}

void Daemon::start(Args arguments) {
  arguments_ = std::move(arguments);
  start();
}

void Daemon::start() {
  launch();
  if (!eventually([&] { return process_->status() || curl(url_ + "/healthz").status == 200; }))
    throw std::runtime_error("the node does not answer: " + log());
  if (process_->status()) throw std::runtime_error("the node ended: " + log());
}

int Daemon::stop(int signal) {
  process_->signal(signal);
  return process_->wait(60s).value_or(-1);
}

Json Daemon::status() const {
  const Reply reply = curl(url_ + "/api/v1/status");
  if (reply.status != 200) throw std::runtime_error("the node has no status: " + log());
  return Json::parse(reply.body);
}

Json Daemon::heads() const {
  const Reply reply = curl(url_ + "/api/v1/heads");
  return reply.status == 200 ? Json::parse(reply.body) : Json();
}

Json Daemon::heads_when_ready() const {
  if (!eventually([&] { return curl(url_ + "/readyz").status == 200; })) {
    throw std::runtime_error("the node is not ready: " + log());
  }
  return heads();
}

Tree Daemon::tree() const {
  const sim::TemporaryFolder out;
  must_run({sim::sibling_program("erikmesh"), "export", "--state", state(), "--tree", out.path()});
  return tree_at(out.path());
}

Repository::Repository(sim::RpkiOptions options) : Family(wall_clock(), std::move(options)) {
  write_text(tal, rpki.tal_text());
  publish();
}

std::vector<sim::FileChange> Repository::publish() {
  auto changes = rpki.publish();
  sim::write_changes(changes, tree);
  rpki.set_time(wall_clock());
  return changes;
}

std::vector<sim::FileChange> Repository::change(TestCa& issuer) {
  issuer.add_roa();
  issuer.issue();
  return publish();
}

Args pilot_trust() {
  return {"--tal", real_data("ripe-pilot/ripe-pilot.tal"), "--at", pilot_time};
}

Args pilot_import() {
  return pilot_trust() + Args{"--import", real_data("ripe-pilot/tree")};
}

}  // namespace test
