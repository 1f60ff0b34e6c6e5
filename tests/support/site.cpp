#include "support/site.h"

#include <csignal>

#include <fmt/core.h>

namespace test {
namespace {

class Endless final : public http::BodySource {
 public:
  explicit Endless(std::string piece) : piece_(std::move(piece)) {}

  Chunk read(std::span<std::uint8_t> into, const std::function<void()>& /*wake*/) override {
    if (piece_.empty()) return {0, State::more};
    for (std::uint8_t& byte : into) {
      byte = static_cast<std::uint8_t>(piece_[sent_++ % piece_.size()]);
    }
    return {into.size(), State::more};
  }

 private:
  std::string piece_;
  std::size_t sent_ = 0;
};

}  // namespace

class Site::Handler final : public http::Handler {
 public:
  explicit Handler(Site& site) : site_(site) {}

  http::ResponsePtr handle(http::Exchange& exchange) override {
    const http::Request& request = exchange.request();
    const std::scoped_lock lock(site_.mutex_);
    site_.requests_.push_back(request.target);
    if (const auto page = site_.pages_.find(request.path()); page != site_.pages_.end()) {
      return page->second;
    }
    const http::ResponsePtr response = site_.rule_ ? site_.rule_(request) : nullptr;
    return response ? response : http::plain_response(404, "not found");
  }

 private:
  Site& site_;
};

void Site::put(const std::string& path, std::string_view body, http::Fields headers) {
  put(path, std::make_shared<http::Response>(http::Response{
                .headers = std::move(headers), .body = rpki::to_bytes(rpki::as_bytes(body))}));
}

void Site::put(const std::string& path, http::ResponsePtr response) {
  const std::scoped_lock lock(mutex_);
  pages_[path] = std::move(response);
}

void Site::otherwise(Rule rule) {
  const std::scoped_lock lock(mutex_);
  rule_ = std::move(rule);
}

std::vector<std::string> Site::take_requests() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(requests_, {});
}

std::unique_ptr<http::Handler> Site::handler() {
  return std::make_unique<Handler>(*this);
}

http::ResponsePtr endless_response(const std::string& piece) {
  return std::make_shared<http::Response>(
      http::Response{.source = std::make_shared<Endless>(piece)});
}

TlsFiles::TlsFiles(const Path& folder) : certificate(folder / "tls.pem"), key(folder / "tls.key") {
  const sim::Finished made =
      sim::run_to_end({"openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                       "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=localhost", "-addext",
                       "subjectAltName=DNS:localhost,DNS:relay.test,IP:127.0.0.1,IP:::1", "-out",
                       certificate, "-keyout", key});
  if (made.status != 0) throw std::runtime_error(made.errors);
}

WebServer::WebServer(const TlsFiles* tls, const http::ServerLimits& limits) {
  static_cast<void>(std::signal(SIGPIPE, SIG_IGN));
  http::ServerOptions options{.endpoints = {{{tls != nullptr, "127.0.0.1", 0, ""}}},
                              .limits = limits};
  if (tls) options.tls = http::TlsContext::for_server(tls->certificate, tls->key);
  server_.emplace(loop_, options, [this] { return handler(); });
  url_ = fmt::format("{}:{}", tls ? "https://localhost" : "http://127.0.0.1",
                     server_->endpoints().front().url.port);
  thread_ = std::thread([this] { loop_.run(); });
}

WebServer::~WebServer() {
  loop_.mailbox()->post([this] { loop_.stop(); });
  thread_.join();
}

}  // namespace test
