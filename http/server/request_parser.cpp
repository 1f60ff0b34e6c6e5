#include "http/server/request_parser.h"

// Some of Beast's assertions can be reached from the network. They must end a connection, and not
// the process.
#define BOOST_ENABLE_ASSERT_HANDLER
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/vector_body.hpp>

void boost::assertion_failed(const char* expr, const char* /*function*/, const char* /*file*/,
                             long /*line*/) {
  throw http::NetworkError(std::string("the HTTP parser expected ") + expr);
}

void boost::assertion_failed_msg(const char* expr, const char* /*msg*/, const char* function,
                                 const char* file, long line) {
  assertion_failed(expr, function, file, line);
}

namespace http {
namespace {

namespace beast = boost::beast::http;

std::string_view standard_view(boost::beast::string_view text) {
  return {text.data(), text.size()};
}

/// A proxy may send the absolute form (RFC 9112 section 3.2.2).
std::string_view origin_form(std::string_view target) {
  const std::size_t mark = target.find("://");
  if (target.starts_with('/') || mark == std::string_view::npos) return target;
  const std::size_t path = target.find('/', mark + 3);
  return path == std::string_view::npos ? "/" : target.substr(path);
}

int status_for(const boost::beast::error_code& error) {
  if (error == beast::error::header_limit) return 431;
  return error == beast::error::body_limit ? 413 : 400;
}

}  // namespace

struct RequestParser::Parser : beast::request_parser<beast::vector_body<std::uint8_t>> {
  std::size_t consumed = 0;
};

RequestParser::RequestParser(const ServerLimits& limits) : limits_(limits) {}

RequestParser::~RequestParser() = default;

std::size_t RequestParser::held_bytes() const {
  return parser_ ? parser_->consumed + parser_->get().body().capacity() : 0;
}

RequestParser::Result RequestParser::parse(ByteView bytes, Request& request) {
  if (!parser_) {
    parser_ = std::make_unique<Parser>();
    parser_->header_limit(static_cast<std::uint32_t>(limits_.header_bytes));
    parser_->body_limit(limits_.body_bytes);
  }
  auto& parser = *parser_;

  Result result;
  boost::beast::error_code error;
  while (!error && !parser.is_done() && result.consumed < bytes.size()) {
    const ByteView rest = bytes.subspan(result.consumed);
    const bool in_header = !parser.is_header_done();
    // A chunked body ends in at least five bytes, and Beast cannot bear to see them arrive in
    // pieces.
    if (!in_header && parser.chunked() && rest.size() < std::string_view("0\r\n\r\n").size()) break;
    const std::size_t taken = parser.put(boost::asio::buffer(rest.data(), rest.size()), error);
    result.consumed += taken;
    parser.consumed += taken;
    // Beast bounds each call alone, and neither chunk extensions nor trailers.
    const std::size_t seen = parser.consumed + (error ? rest.size() - taken : 0);
    if (in_header && seen > limits_.header_bytes) error = beast::error::header_limit;
    if (seen > limits_.header_bytes + (2 * limits_.body_bytes)) error = beast::error::body_limit;
  }
  if (error && error != beast::error::need_more) {
    result.refusal = status_for(error);
    result.reason = error.message();
  }
  if (error || !parser.is_done()) return result;

  auto& message = parser.get();
  request.method = standard_view(message.method_string());
  request.target = origin_form(standard_view(message.target()));
  request.headers.clear();
  for (const auto& field : message) {
    request.headers.add(standard_view(field.name_string()), standard_view(field.value()));
  }
  request.body = std::move(message.body());
  result.complete = true;
  result.keep_alive = parser.keep_alive();
  result.is_http10 = message.version() == 10;
  parser_.reset();
  return result;
}

std::string_view reason_phrase(int status) {
  return standard_view(beast::obsolete_reason(static_cast<beast::status>(status)));
}

}  // namespace http
