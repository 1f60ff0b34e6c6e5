// A test RPKI that keeps changing in real time, published over RRDP and as a tree on disk.
#pragma once

#include "http/server/server.h"
#include "node/config/option.h"
#include "node/platform/platform.h"
#include "sim/ca/churn.h"
#include "sim/ca/populate.h"
#include "sim/ca/rrdp_publisher.h"

namespace sim {

struct LiveOptions {
  /// Gets tree/ and tals/.
  store::Path folder;
  Shape shape{.cas = 30, .objects = 300};
  double churn = 1;
  std::uint64_t seed = 1;
  /// `host[:port]` of the rsync URIs.
  std::string host = RpkiOptions().host;
  http::Url listen = node::parse_listen_address("127.0.0.1:0");
  /// With TLS, certificates name the RRDP URL and the TAL an https URI, which must be https.
  std::optional<http::TlsContext> tls;
};

class LiveRepository {
 public:
  LiveRepository(node::Platform& platform, const LiveOptions& options);

  std::string notification_url() const { return publisher_->notification_url(); }
  store::Path tal_file() const { return folder_ / "tals" / (rpki_.options().name + ".tal"); }
  store::Path anchor_file() {
    return folder_ / "tree" / rpki_.anchor().certificate_uri().tree_path();
  }

 private:
  void step();

  mesh::Runtime& runtime_;
  store::Path folder_;
  double rate_;
  http::Url url_;
  std::shared_ptr<RrdpPublisher> publisher_;
  TestRpki rpki_;
  Churn churn_;
  http::Server server_;
  mesh::Timer timer_;
};

/// Runs the loop until SIGINT, SIGTERM or SIGHUP, or until something else stops it.
void run_until_signalled(node::Platform& platform);

}  // namespace sim
