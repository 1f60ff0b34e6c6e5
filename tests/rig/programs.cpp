#include "rig/programs.h"

#include <fmt/core.h>

namespace test {

sim::Finished erikmesh(const Args& arguments) {
  return sim::run_to_end(Args{sim::sibling_program("erikmesh")} + arguments);
}

sim::Finished erikmesh_sim(const Args& arguments) {
  return sim::run_to_end(Args{sim::sibling_program("erikmesh-sim")} + arguments);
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
