// A relay's Network on an HTTP client, real or simulated: adds the headers, undoes content codings,
// enforces sizes and deadlines, and heeds Retry-After.
#pragma once

#include <map>

#include "http/client/client.h"
#include "mesh/host/network.h"
#include "mesh/host/settings.h"

namespace node {

constexpr std::string_view anchors_header = "erikmesh-anchors";
constexpr std::string_view freshness_header = "erikmesh-freshness";
constexpr std::string_view patches_header = "erikmesh-patches";

class HttpNetwork final : public mesh::Network {
 public:
  HttpNetwork(mesh::Runtime& runtime, std::unique_ptr<http::Client> client,
              const mesh::Limits& limits)
      : runtime_(runtime), client_(std::move(client)), limits_(limits) {}

  http::Client& client() const { return *client_; }

  std::unique_ptr<mesh::Transfer> start(mesh::Request request, mesh::Receiver receiver) override;
  std::unique_ptr<mesh::Transfer> resolve(const std::string& url, OnResolved done) override;

  std::uint64_t requests_sent() const { return requests_sent_; }
  std::uint64_t bytes_received() const override { return bytes_received_; }

 private:
  class HttpTransfer;

  void note_pause(const http::Url& url, int status, std::string_view retry_after);
  mesh::Duration pause_left(const http::Url& url) const;

  mesh::Runtime& runtime_;
  std::unique_ptr<http::Client> client_;
  mesh::Limits limits_;
  std::uint64_t requests_sent_ = 0;
  std::uint64_t bytes_received_ = 0;
  /// Until when not to ask: for one URL after a 503, and for a whole server after a 429.
  std::map<std::string, mesh::Instant> pauses_;
  /// For decoding into.
  rpki::Bytes scratch_;
};

}  // namespace node
