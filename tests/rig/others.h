// Other people's programs, each told to stay on loopback.
#pragma once

#include <set>

#include "rig/programs.h"

namespace test {

/// Serves a folder as static files over HTTP/1.1.
class Nginx {
 public:
  /// `directives` go into its server block, and `beside` next to that.
  explicit Nginx(const Path& root, const std::string& directives = {},
                 const std::string& beside = {});

  const std::string& url() const { return url_; }
  int id() const { return process_->id(); }

 private:
  sim::TemporaryFolder folder_;
  std::string url_;
  std::optional<sim::Process> process_;
};

/// Serves the modules that `localhost:PORT` has in a tree.
class RsyncDaemon {
 public:
  RsyncDaemon(const Path& tree, const std::string& host);

  /// What has been asked for since the last call, such as `repo/`.
  std::vector<std::string> take_requests();

 private:
  std::size_t log_read_ = 0;
  sim::TemporaryFolder folder_;
  std::optional<sim::Process> process_;
};

struct ValidatorRun {
  std::string tal;
  /// If set, rsync is `erikmesh-rsync` on these relays.
  std::string relays;
  /// If set, the clock is turned back to this.
  std::string at;
  /// Without relays: the root for RRDP.
  std::string ca_file;
  /// For rpki-client: a tree to validate, without fetching anything.
  Path cache;
  /// More of the stand-in's settings, as TOML.
  std::string settings = "fallback = 'none'";
  /// A cache that lasts from one run to the next.
  Path kept_cache;
  Path stand_in = sim::sibling_program("erikmesh-rsync");
  /// A command that the real rsync runs in place of connecting to any host. The stand-in then has
  /// the validator's clock.
  std::string rsync_server;
};

struct Validation {
  /// `AS,prefix,length`
  std::set<std::string> vrps;
  /// What is in its cache afterwards; for rpki-client alone.
  Tree cache;
  std::string log;
  double seconds = 0;
  /// As it wrote it.
  std::string csv;
};

using Validator = Validation (*)(const ValidatorRun&);

Validation run_rpki_client(const ValidatorRun& run);
Validation run_fort(const ValidatorRun& run);
/// FORT 1.6 does not fetch again what it has fetched in the second of its start.
void await_next_second();
/// Whether it is version 9 or later, which keeps to RFC 9582.
bool is_rpki_client_current();

}  // namespace test
