#include "rig/others.h"

#include <fmt/core.h>
#include <unistd.h>

#include "rpki/base/text.h"

namespace test {
namespace {

namespace fs = std::filesystem;

/// Debian keeps servers outside an ordinary user's PATH.
std::string system_program(const std::string& name) {
  return fs::exists("/usr/sbin/" + name) ? "/usr/sbin/" + name : name;
}

/// A folder that a validator can use even after it has dropped root's privileges.
class Workplace {
 public:
  explicit Workplace(const ValidatorRun& run) {
    fs::permissions(folder_.path(), fs::perms::all);
    for (const char* name : {"cache", "out"}) {
      fs::create_directory(folder_ / name);
      fs::permissions(folder_ / name, fs::perms::all);
    }
    if (!run.kept_cache.empty()) {
      fs::permissions(run.kept_cache, fs::perms::all);
      cache_ = run.kept_cache;
    }
    write_text(tal(), read_text(run.tal));
    if (const Path constraints = Path(run.tal).replace_extension(".constraints");
        fs::exists(constraints))
      write_text(folder_ / "test.constraints", read_text(constraints));
    // Not faketime. It names a semaphore after each process, and a validator's child fails at
    // random when an earlier process with its id has left one behind.
    if (!run.at.empty()) launcher_ = {"datefudge", run.at};
    if (!run.ca_file.empty()) {
      environment_["SSL_CERT_FILE"] = write_text(folder_ / "roots.pem", read_text(run.ca_file));
    }
    if (run.relays.empty()) return;
    // Copied here, it could stay open in another thread's child, and then it cannot be run.
    must_run({"cp", run.stand_in, folder_ / "erikmesh-rsync"});
    // FORT falls back on RRDP, and real data names real hosts.
    environment_.insert(
        {{"https_proxy", "http://127.0.0.1:1"}, {"no_proxy", "localhost,127.0.0.1"}});
    const bool shares_clock = !run.rsync_server.empty();
    if (shares_clock) environment_["RSYNC_CONNECT_PROG"] = run.rsync_server;
    // Otherwise the validator's fake clock is not for the stand-in, which has ERIKMESH_AT.
    write_text(stand_in(), fmt::format("#!/bin/sh\n{}\nexec {} \"$@\"\n",
                                       shares_clock ? "" : "unset LD_PRELOAD",
                                       (folder_ / "erikmesh-rsync").string()));
    fs::permissions(stand_in(), fs::perms::all);
    environment_.insert({{"ERIKMESH_RELAYS", run.relays},
                         {"ERIKMESH_CONFIG", write_text(folder_ / "rsync.toml", run.settings)},
                         {"ERIKMESH_AT", shares_clock ? "" : run.at}});
  }

  std::string path(const Path& below) const { return folder_ / below; }
  const std::string& cache() const { return cache_; }
  std::string tal() const { return folder_ / "test.tal"; }
  std::string stand_in() const { return folder_ / "stand-in"; }

  Validation run(const Args& command) const {
    const auto start = std::chrono::steady_clock::now();
    const sim::Finished finished = sim::run_to_end(launcher_ + command, environment_, 30min);
    Validation validation{.log = finished.output + finished.errors,
                          .seconds = mesh::to_seconds(std::chrono::duration_cast<mesh::Duration>(
                              std::chrono::steady_clock::now() - start))};
    validation.csv = read_text(folder_ / "out/csv");
    for (const std::string_view line : rpki::split(validation.csv, '\n')) {
      const auto cells = rpki::split(line, ',');
      if (cells.size() < 3 || cells[0] == "ASN") continue;
      validation.vrps.insert(fmt::format("{},{},{}", cells[0], cells[1], cells[2]));
    }
    return validation;
  }

 private:
  sim::TemporaryFolder folder_;
  std::string cache_ = folder_ / "cache";
  Args launcher_;
  std::map<std::string, std::string> environment_;
};

}  // namespace

Nginx::Nginx(const Path& root, const std::string& directives, const std::string& beside)
    : url_(fmt::format("http://127.0.0.1:{}", sim::free_port())) {
  const std::string config = write_text(
      folder_ / "nginx.conf", fmt::format(R"(
    daemon off; master_process off; pid nginx.pid; events {{}}
    http {{
      access_log off; default_type application/octet-stream;
      client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t;
      scgi_temp_path t;
      server {{ listen {}; root {}; {} }}
      {}
    }})",
                                          url_.substr(7), root.string(), directives, beside));
  process_.emplace(sim::Launch{
      {system_program("nginx"), "-p", folder_.path(), "-c", config, "-e", folder_ / "log"}});
  if (!eventually([&] { return curl(url_).status != 0; })) {
    throw std::runtime_error("nginx does not answer: " + read_text(folder_ / "log"));
  }
}

RsyncDaemon::RsyncDaemon(const Path& tree, const std::string& host) {
  const std::string config = write_text(
      folder_ / "rsyncd.conf",
      fmt::format("log file = {}\n{}", (folder_ / "log").string(), sim::rsyncd_config(tree, host)));
  process_.emplace(sim::Launch{{"rsync", "--daemon", "--no-detach", "--config=" + config}});
  if (!eventually([&] { return sim::run_to_end({"rsync", "rsync://" + host}).status == 0; })) {
    throw std::runtime_error("rsync does not answer: " + read_text(folder_ / "log"));
  }
}

std::vector<std::string> RsyncDaemon::take_requests() {
  const std::string log = read_text(folder_ / "log");
  return captures(log.substr(std::exchange(log_read_, log.size())), R"(rsync on (\S+) from)");
}

Validation run_rpki_client(const ValidatorRun& run) {
  const Workplace place(run);
  if (!run.cache.empty()) {
    fs::copy(run.cache, place.cache(), fs::copy_options::recursive);
    const rpki::RsyncUri anchor(rpki::parse_tal("test", read_bytes(run.tal)).uris.back());
    write_text(place.path("cache/ta/test" / Path(anchor.filename())),
               read_text(run.cache / anchor.tree_path()));
  }
  Validation validation = place.run(
      Args{system_program("rpki-client"), "-c", "-t", place.tal(), "-d", place.cache()} +
      (run.cache.empty() ? Args{} : Args{"-n"}) +
      (run.relays.empty() ? Args{} : Args{"-R", "-e", place.stand_in()}) + Args{place.path("out")});
  validation.cache = tree_at(place.cache());
  return validation;
}

void await_next_second() {
  eventually([before = wall_clock()] { return wall_clock() > before + 1s; });
}

bool is_rpki_client_current() {
  const sim::Finished run = sim::run_to_end({system_program("rpki-client"), "-V"});
  return std::stoi(captures(run.output + run.errors, R"( (\d+)\.\d)").at(0)) >= 9;
}

Validation run_fort(const ValidatorRun& run) {
  const Workplace place(run);
  const std::string manual = read_text(source_file("docs/validators.md"));
  Json config = Json::parse(captures(manual, R"(```json\n([^`]+)```)").at(0));
  config["rsync"]["program"] = run.relays.empty() ? "rsync" : place.stand_in();
  if (!run.ca_file.empty()) {
    config["rsync"] = {{"enabled", false}};
    config["http"] = {{"ca-path", place.path("roots")}};
    write_text(place.path("roots/root.pem"), read_text(run.ca_file));
    must_run({"openssl", "rehash", place.path("roots")});
  }
  return place.run({"fort", "-f", write_text(place.path("fort.json"), config.dump()),
                    "--mode=standalone", "--tal=" + place.tal(),
                    "--local-repository=" + place.cache(),
                    "--output.roa=" + place.path("out/csv")});
}

}  // namespace test
