// The operator's routes. Everything here runs on the node's loop.
#pragma once

#include "http/server/handler.h"
#include "node/monitor/agreement.h"
#include "node/monitor/page.h"

namespace node {

class Monitor {
 public:
  explicit Monitor(Node& node);

  static bool serves(std::string_view path);
  void answer(const http::Request& request, const http::Exchange::Reply& reply);

  /// About the configuration. They stay in the status until the next call.
  void set_warnings(std::vector<std::string> warnings) { warnings_ = std::move(warnings); }
  const std::vector<std::string>& warnings() const { return warnings_; }
  /// Keeps `tls-certificate-expiring` true to the server's certificate.
  void watch_certificate(const store::Path& file, const rpki::Validity& validity);
  std::optional<rpki::Time> certificate_expiry() const;
  /// The most that were served in the last hour.
  std::uint64_t most_manifests() const;

 private:
  void sample();
  void check_certificate();
  void tell_health(const http::Exchange::Reply& reply);
  void show_page(const std::string& query, const Shown& found, const http::Exchange::Reply& reply);

  Node& node_;
  Agreement agreement_;
  std::vector<std::string> warnings_;
  std::optional<std::pair<store::Path, rpki::Validity>> certificate_;
  Samples samples_;
  mesh::Timer sampler_;
};

}  // namespace node
