// A web site whose answers a test sets, for the virtual network or behind real sockets.
#pragma once

#include <mutex>
#include <thread>

#include "http/server/server.h"
#include "support/files.h"

namespace test {

/// Any thread may use it.
class Site {
 public:
  /// Null passes the request on.
  using Rule = std::function<http::ResponsePtr(const http::Request&)>;

  void put(const std::string& path, std::string_view body, http::Fields headers = {});
  void put(const std::string& path, http::ResponsePtr response);
  /// Asked for what has not been put. All else is 404.
  void otherwise(Rule rule);
  /// The paths asked for since the last call.
  std::vector<std::string> take_requests();
  /// It must not outlive the site.
  std::unique_ptr<http::Handler> handler();

 private:
  class Handler;

  std::mutex mutex_;
  std::map<std::string, http::ResponsePtr, std::less<>> pages_;
  Rule rule_;
  std::vector<std::string> requests_;
};

/// A body that repeats `piece` for ever; with an empty piece, one that never comes.
http::ResponsePtr endless_response(const std::string& piece);

/// A self-signed certificate for localhost and relay.test, made by the openssl program.
struct TlsFiles {
  explicit TlsFiles(const Path& folder);

  std::string certificate;
  std::string key;
};

/// A site on a loopback port, on threads of its own.
class WebServer : public Site {
 public:
  explicit WebServer(const TlsFiles* tls = nullptr, const http::ServerLimits& limits = {});
  WebServer(const WebServer&) = delete;
  WebServer& operator=(const WebServer&) = delete;
  ~WebServer();

  const std::string& url() const { return url_; }

 private:
  http::Loop loop_;
  std::optional<http::Server> server_;
  std::string url_;
  std::thread thread_;
};

}  // namespace test
