// HTTP/2 on nghttp2.
#include <fmt/format.h>

#include "http/nghttp2.h"
#include "http/server/outgoing_body.h"
#include "http/server/worker.h"

namespace http {
namespace {

constexpr std::size_t frame_header_size = 9;
/// What HPACK charges for each field beside its text (RFC 7541 section 4.1).
constexpr std::size_t field_overhead = 32;
/// What nghttp2 and we keep for an open stream, about.
constexpr std::size_t stream_overhead = 1024;
constexpr std::size_t most_spare_streams = 1024;

// Against floods of resets (CVE-2023-44487) and of CONTINUATION frames (CVE-2024-28182).
constexpr std::uint64_t reset_burst = 1000;
constexpr std::uint64_t resets_per_second = 33;
constexpr std::size_t max_continuations = 8;

using Callbacks = std::unique_ptr<nghttp2_session_callbacks, void (*)(nghttp2_session_callbacks*)>;

template <auto Method>
struct Guarded;

/// A method as a callback of nghttp2. An exception ends the session.
template <typename Owner, typename Result, typename... Arguments,
          Result (Owner::*Method)(Arguments...)>
struct Guarded<Method> {
  static Result call(nghttp2_session* /*session*/, Arguments... arguments, void* owner) noexcept {
    try {
      return (static_cast<Owner*>(owner)->*Method)(arguments...);
    } catch (const std::exception&) {
      return NGHTTP2_ERR_CALLBACK_FAILURE;
    }
  }
};

template <auto Method>
constexpr auto callback = &Guarded<Method>::call;

class Http2 final : public Protocol {
 public:
  explicit Http2(Connection& connection) : connection_(connection) {
    nghttp2_option* made = nullptr;
    h2::check(nghttp2_option_new(&made));
    const std::unique_ptr<nghttp2_option, void (*)(nghttp2_option*)> options(made,
                                                                             nghttp2_option_del);
    nghttp2_option_set_no_closed_streams(options.get(), 1);
    nghttp2_option_set_stream_reset_rate_limit(options.get(), reset_burst, resets_per_second);
    nghttp2_option_set_max_continuations(options.get(), max_continuations);
    nghttp2_session* session = nullptr;
    h2::check(nghttp2_session_server_new2(&session, make_callbacks().get(), this, options.get()));
    session_.reset(session);

    const std::array<nghttp2_settings_entry, 3> settings{{
        {NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS, limits().streams},
        {NGHTTP2_SETTINGS_MAX_HEADER_LIST_SIZE, static_cast<std::uint32_t>(limits().header_bytes)},
        {NGHTTP2_SETTINGS_NO_RFC7540_PRIORITIES, 1},
    }};
    h2::check(
        nghttp2_submit_settings(session, NGHTTP2_FLAG_NONE, settings.data(), settings.size()));
  }

  void receive(ByteView bytes) override {
    if (finished()) return;
    h2::check(nghttp2_session_mem_recv(session_.get(), bytes.data(), bytes.size()));
  }

  void produce(Bytes& out, std::size_t room) override {
    out_ = &out;
    room_ = room;
    h2::check(nghttp2_session_send(session_.get()));
  }

  void respond(std::int32_t id, ResponsePtr response) override {
    if (Stream* stream = find(id)) submit(id, *stream, std::move(response));
  }
  void resume(std::int32_t id) override { nghttp2_session_resume_data(session_.get(), id); }

  void wind_down() override {
    nghttp2_submit_goaway(session_.get(), NGHTTP2_FLAG_NONE,
                          nghttp2_session_get_last_proc_stream_id(session_.get()), NGHTTP2_NO_ERROR,
                          nullptr, 0);
  }

  bool wants_input() const override { return true; }
  bool busy() const override { return !open_.empty(); }
  bool finished() const override {
    return nghttp2_session_want_read(session_.get()) == 0 &&
           nghttp2_session_want_write(session_.get()) == 0;
  }
  std::size_t held_bytes() const override { return held_bytes_; }

 private:
  struct Stream {
    std::list<Stream>::iterator place;
    Request request;
    std::size_t header_bytes = 0;
    std::size_t held_bytes = 0;
    /// If not 0, the status to answer with instead of asking the handler.
    int refusal = 0;
    /// Kept until the stream ends, because nghttp2 points into its headers.
    ResponsePtr response;
    OutgoingBody body;
    ByteView next_frame;
  };

  /// Ended streams, kept for their buffers. A thread's connections share them, so that an idle one
  /// holds none.
  static std::list<Stream>& spares() {
    thread_local std::list<Stream> streams;
    return streams;
  }

  static Callbacks make_callbacks() {
    nghttp2_session_callbacks* all = nullptr;
    h2::check(nghttp2_session_callbacks_new(&all));
    nghttp2_session_callbacks_set_on_begin_headers_callback(all, callback<&Http2::open_stream>);
    nghttp2_session_callbacks_set_on_header_callback(all, callback<&Http2::take_field>);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(all, callback<&Http2::take_data>);
    nghttp2_session_callbacks_set_on_frame_recv_callback(all, callback<&Http2::end_frame>);
    nghttp2_session_callbacks_set_on_stream_close_callback(all, callback<&Http2::close_stream>);
    nghttp2_session_callbacks_set_send_callback(all, callback<&Http2::emit>);
    nghttp2_session_callbacks_set_send_data_callback(all, callback<&Http2::emit_data>);
    return {all, nghttp2_session_callbacks_del};
  }

  const ServerLimits& limits() const { return connection_.worker().limits(); }
  Stream* find(std::int32_t id) const {
    return static_cast<Stream*>(nghttp2_session_get_stream_user_data(session_.get(), id));
  }
  void hold(Stream& stream, std::size_t bytes) {
    stream.held_bytes += bytes;
    held_bytes_ += bytes;
  }

  void answer(std::int32_t id) {
    Stream* stream = find(id);
    if (stream == nullptr || stream->response) return;
    if (stream->refusal != 0) {
      submit(id, *stream, plain_response(stream->refusal, "the request is too large"));
    } else if (held_bytes_ > limits().buffer_bytes / 2) {
      // One read can bring many requests, all before the worker next looks at its memory.
      nghttp2_submit_rst_stream(session_.get(), NGHTTP2_FLAG_NONE, id, NGHTTP2_REFUSED_STREAM);
    } else if (ResponsePtr response = connection_.dispatch(stream->request, id)) {
      submit(id, *stream, std::move(response));
    }
  }

  void submit(std::int32_t id, Stream& stream, ResponsePtr response) {
    constexpr unsigned fixed_name = NGHTTP2_NV_FLAG_NO_COPY_NAME;
    connection_.note_response(stream.request, *response);
    const auto length = response->content_length();
    const fmt::format_int status_text(response->status);
    const fmt::format_int length_text(length.value_or(0));
    fields_.clear();
    fields_.push_back(h2::field(":status", {status_text.data(), status_text.size()}, fixed_name));
    fields_.push_back(h2::field("date", connection_.worker().date(), fixed_name));
    if (length) {
      fields_.push_back(
          h2::field("content-length", {length_text.data(), length_text.size()}, fixed_name));
    }
    for (std::size_t i = 0; i < response->headers.size(); ++i) {
      const auto [name, value] = response->headers[i];
      fields_.push_back(h2::field(name, value, fixed_name | NGHTTP2_NV_FLAG_NO_COPY_VALUE));
    }

    const bool has_body = stream.request.method != std::string_view("HEAD") &&
                          (response->source || !response->body.empty());
    if (has_body) stream.body = {response, response->source ? connection_.waker(id) : nullptr};
    hold(stream, connection_.worker().charge_for(response->body.size()));
    stream.response = std::move(response);

    const nghttp2_data_provider provider{{.ptr = &stream}, callback<&Http2::plan_frame>};
    h2::check(nghttp2_submit_response(session_.get(), id, fields_.data(), fields_.size(),
                                      has_body ? &provider : nullptr));
  }

  // The callbacks.

  int open_stream(const nghttp2_frame* frame) {
    heading_ = nullptr;
    if (frame->headers.cat != NGHTTP2_HCAT_REQUEST) return 0;
    if (spares().empty()) spares().emplace_back();
    open_.splice(open_.begin(), spares(), spares().begin());
    heading_ = &open_.front();
    heading_->place = open_.begin();
    hold(*heading_, stream_overhead);
    nghttp2_session_set_stream_user_data(session_.get(), frame->hd.stream_id, heading_);
    return 0;
  }

  int take_field(const nghttp2_frame* /*frame*/, const std::uint8_t* name_bytes,
                 std::size_t name_size, const std::uint8_t* value_bytes, std::size_t value_size,
                 std::uint8_t /*flags*/) {
    const std::string_view name = text_of({name_bytes, name_size});
    const std::string_view value = text_of({value_bytes, value_size});
    if (heading_ == nullptr) return 0;  // Trailers.
    heading_->header_bytes += name.size() + value.size() + field_overhead;
    if (heading_->header_bytes > limits().header_bytes) {
      heading_->refusal = 431;
      return 0;
    }
    hold(*heading_, name.size() + value.size());
    Request& request = heading_->request;
    if (!name.starts_with(':')) {
      request.headers.add(name, value);
    } else if (name == ":path") {
      request.target = value;
    } else if (name == ":method") {
      request.method = value;
    } else if (name == ":authority") {
      request.headers.add("host", value);
    }
    return 0;
  }

  int take_data(std::uint8_t /*flags*/, std::int32_t id, const std::uint8_t* data,
                std::size_t size) {
    Stream* stream = find(id);
    if (stream == nullptr || stream->refusal != 0) return 0;
    Bytes& body = stream->request.body;
    if (body.size() + size > limits().body_bytes) {
      stream->refusal = 413;
      answer(id);
      return 0;
    }
    hold(*stream, size);
    body.insert(body.end(), data, data + size);
    return 0;
  }

  int end_frame(const nghttp2_frame* frame) {
    const bool may_end = frame->hd.type == NGHTTP2_HEADERS || frame->hd.type == NGHTTP2_DATA;
    if (may_end && (frame->hd.flags & NGHTTP2_FLAG_END_STREAM) != 0) answer(frame->hd.stream_id);
    return 0;
  }

  int close_stream(std::int32_t id, std::uint32_t /*error*/) {
    Stream* stream = find(id);
    if (stream == nullptr) return 0;
    if (heading_ == stream) heading_ = nullptr;
    held_bytes_ -= stream->held_bytes;
    if (stream->header_bytes > stream_overhead || !stream->request.body.empty() ||
        spares().size() >= most_spare_streams) {
      open_.erase(stream->place);
      return 0;
    }
    stream->request.target.clear();
    stream->request.headers.clear();
    stream->header_bytes = 0;
    stream->held_bytes = 0;
    stream->refusal = 0;
    stream->response.reset();
    stream->body = {};
    spares().splice(spares().begin(), open_, stream->place);
    return 0;
  }

  /// Says how large the next DATA frame is. Its bytes go straight from the body to the output.
  ssize_t plan_frame(std::int32_t /*id*/, std::uint8_t* /*into*/, std::size_t most,
                     std::uint32_t* flags, nghttp2_data_source* source) {
    Stream& stream = *static_cast<Stream*>(source->ptr);
    if (out_->size() >= room_) return NGHTTP2_ERR_PAUSE;
    const OutgoingBody::Piece piece = stream.body.next(most);
    if (piece.state == BodySource::State::failed) return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    if (piece.state == BodySource::State::more && piece.bytes.empty()) return NGHTTP2_ERR_DEFERRED;
    stream.next_frame = piece.bytes;
    *flags |= NGHTTP2_DATA_FLAG_NO_COPY;
    // libcurl 7.88 may miss the end of a stream in a frame that also fills its buffer. So a body of
    // unknown length ends with an empty frame.
    const bool is_empty_or_sized = piece.bytes.empty() || stream.response->content_length();
    if (piece.state == BodySource::State::ended && is_empty_or_sized)
      *flags |= NGHTTP2_DATA_FLAG_EOF;
    return static_cast<ssize_t>(piece.bytes.size());
  }

  ssize_t emit(const std::uint8_t* data, std::size_t size, int /*flags*/) {
    if (out_->size() >= room_) return NGHTTP2_ERR_WOULDBLOCK;
    out_->insert(out_->end(), data, data + size);
    return static_cast<ssize_t>(size);
  }

  int emit_data(nghttp2_frame* /*frame*/, const std::uint8_t* header, std::size_t /*size*/,
                nghttp2_data_source* source) {
    if (emit(header, frame_header_size, 0) < 0) return NGHTTP2_ERR_WOULDBLOCK;
    const ByteView payload = static_cast<Stream*>(source->ptr)->next_frame;
    out_->insert(out_->end(), payload.begin(), payload.end());
    connection_.note_progress();
    return 0;
  }

  Connection& connection_;
  std::list<Stream> open_;
  /// The stream whose header block is arriving: no other frame can come in between.
  Stream* heading_ = nullptr;
  std::size_t held_bytes_ = 0;
  std::vector<nghttp2_nv> fields_;
  Bytes* out_ = nullptr;
  std::size_t room_ = 0;
  std::unique_ptr<nghttp2_session, void (*)(nghttp2_session*)> session_{nullptr,
                                                                        nghttp2_session_del};
};

}  // namespace

std::unique_ptr<Protocol> make_http2(Connection& connection) {
  return std::make_unique<Http2>(connection);
}

}  // namespace http
