// HTTP/1.1: one request at a time, in order, with keep-alive and pipelining.
#include <utility>

#include <fmt/format.h>

#include "http/server/outgoing_body.h"
#include "http/server/request_parser.h"
#include "http/server/worker.h"

namespace http {
namespace {

template <typename... Parts>
void put(Bytes& out, const Parts&... parts) {
  for (const std::string_view part : {std::string_view(parts)...}) {
    const ByteView bytes = bytes_of(part);
    out.insert(out.end(), bytes.begin(), bytes.end());
  }
}

class Http1 final : public Protocol {
 public:
  explicit Http1(Connection& connection)
      : connection_(connection), parser_(connection.worker().limits()) {}

  void receive(ByteView bytes) override {
    if (finished()) return;
    input_.erase(input_.begin(), input_.begin() + static_cast<std::ptrdiff_t>(parsed_));
    parsed_ = 0;
    input_.insert(input_.end(), bytes.begin(), bytes.end());
  }

  void produce(Bytes& out, std::size_t room) override {
    bool moved = true;
    while (moved && out.size() < room) {
      if (response_) {
        write_head(out);
      } else if (body_) {
        moved = write_body(out, room - out.size());
      } else {
        moved = !deferred_ && !last_ && take_request();
      }
    }
  }

  void respond(std::int32_t /*stream*/, ResponsePtr response) override {
    deferred_ = false;
    response_ = std::move(response);
  }
  void resume(std::int32_t /*stream*/) override {}
  void wind_down() override { last_ = true; }

  // Reading on while a response is under way shows when the client goes.
  bool wants_input() const override { return !busy() || parsed_ == input_.size(); }
  bool busy() const override { return deferred_ || response_ || body_; }
  bool finished() const override { return last_ && !busy(); }
  std::size_t held_bytes() const override {
    return input_.capacity() + parser_.held_bytes() + head_size() +
           connection_.worker().charge_for(body_.held_bytes());
  }

 private:
  std::size_t head_size() const {
    return request_.method.size() + request_.target.size() + request_.headers.text_size();
  }

  bool take_request() {
    if (parsed_ == input_.size()) return false;
    const RequestParser::Result result = parser_.parse(ByteView(input_).subspan(parsed_), request_);
    parsed_ += result.consumed;
    if (parsed_ == input_.size() && parsed_ > kept_input_size) {
      input_ = Bytes();
      parsed_ = 0;
    }
    if (result.refusal == 0 && !result.complete) return false;

    if (!result.complete) std::exchange(request_, {});
    last_ = !result.keep_alive;
    is_http10_ = result.is_http10;
    head_only_ = result.complete && request_.method == "HEAD";
    response_ = result.complete ? connection_.dispatch(request_, 0)
                                : plain_response(result.refusal, result.reason);
    deferred_ = !response_;
    request_.body = Bytes();
    return true;
  }

  void write_head(Bytes& out) {
    const ResponsePtr response = std::move(response_);
    connection_.note_response(request_, *response);
    // Assigning would leave the strings their memory.
    if (head_size() > kept_input_size) std::exchange(request_, {});
    const auto length = response->content_length();
    const bool unsized = response->source && !length;
    chunked_ = unsized && !is_http10_;
    last_ = last_ || (unsized && is_http10_);

    put(out, "HTTP/1.1 ", fmt::format_int(response->status).c_str(), " ",
        reason_phrase(response->status), "\r\ndate: ", connection_.worker().date(), "\r\n");
    for (std::size_t i = 0; i < response->headers.size(); ++i) {
      put(out, response->headers[i].name, ": ", response->headers[i].value, "\r\n");
    }
    if (length) put(out, "content-length: ", fmt::format_int(*length).c_str(), "\r\n");
    if (chunked_) put(out, "transfer-encoding: chunked\r\n");
    if (last_ || is_http10_) put(out, "connection: ", last_ ? "close" : "keep-alive", "\r\n");
    put(out, "\r\n");
    if (!head_only_) body_ = {response, response->source ? connection_.waker(0) : nullptr};
  }

  bool write_body(Bytes& out, std::size_t room) {
    const OutgoingBody::Piece piece = body_.next(room);
    if (piece.state == BodySource::State::failed) throw NetworkError("the body's source failed");
    if (!piece.bytes.empty()) {
      connection_.note_progress();
      if (chunked_) put(out, fmt::format("{:x}\r\n", piece.bytes.size()));
      put(out, text_of(piece.bytes), chunked_ ? "\r\n" : "");
    }
    if (piece.state == BodySource::State::more) return !piece.bytes.empty();
    if (chunked_) put(out, "0\r\n\r\n");
    body_ = {};
    return true;
  }

  static constexpr std::size_t kept_input_size = 4096;

  Connection& connection_;
  RequestParser parser_;
  Bytes input_;
  std::size_t parsed_ = 0;
  Request request_;
  /// Set until its head is written; then `body_` is.
  ResponsePtr response_;
  OutgoingBody body_;
  bool deferred_ = false;
  bool last_ = false;
  bool is_http10_ = false;
  bool head_only_ = false;
  bool chunked_ = false;
};

}  // namespace

std::unique_ptr<Protocol> make_http1(Connection& connection) {
  return std::make_unique<Http1>(connection);
}

}  // namespace http
