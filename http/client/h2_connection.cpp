#include "http/client/h2_connection.h"

#include <charconv>

#include <fmt/core.h>

#include "http/client/proxy.h"

namespace http {
namespace {

constexpr std::int32_t stream_window = 1 << 20;
constexpr std::int32_t connection_window = 16 << 20;
/// Shorter than the server's idle timeout, so that we close first and no request races its close.
constexpr std::chrono::seconds idle_check{45};
constexpr std::chrono::minutes name_check_interval{1};
/// A server that ends each connection after a few requests may turn one away several times.
constexpr unsigned most_refusals = 16;

ssize_t read_request_body(nghttp2_session* session, std::int32_t id, std::uint8_t* into,
                          std::size_t room, std::uint32_t* flags, nghttp2_data_source* /*source*/,
                          void* /*owner*/) {
  auto* stream = static_cast<H2Stream*>(nghttp2_session_get_stream_user_data(session, id));
  if (stream == nullptr || !stream->request.body) return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
  const ByteView rest = ByteView(*stream->request.body).subspan(stream->body_sent);
  const std::size_t size = std::min(room, rest.size());
  std::copy_n(rest.begin(), size, into);
  stream->body_sent += size;
  if (size == rest.size()) *flags |= NGHTTP2_DATA_FLAG_EOF;
  return static_cast<ssize_t>(size);
}

int take_response_field(H2Stream* stream, std::string_view name, std::string_view value) {
  if (stream == nullptr || stream->has_head) return 0;
  if (name == ":status") {
    std::from_chars(value.data(), value.data() + value.size(), stream->status);
  } else {
    stream->headers.add(name, value);
  }
  const bool fits = stream->headers.text_size() <= max_response_header_bytes;
  return fits ? 0 : NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
}

}  // namespace

H2Connection::H2Connection(Loop& loop, const ClientRequest& first, std::size_t first_address,
                           const ClientOptions& options, const TlsContext* tls, Hooks hooks)
    : loop_(loop),
      user_agent_(options.user_agent),
      connect_timeout_(options.connect_timeout),
      hooks_(std::move(hooks)),
      host_(first.address.empty() ? first.url.host : first.address),
      has_proxy_(uses_proxy(options, first.url)),
      channel_(loop, *this,
               tls != nullptr ? std::make_unique<TlsSession>(*tls, first.url.host) : nullptr),
      flusher_(loop),
      pulse_(loop) {
  const h2::Options session_options = h2::make_options();
  nghttp2_option_set_no_auto_window_update(session_options.get(), 1);
  nghttp2_session* session = nullptr;
  h2::check(
      nghttp2_session_client_new2(&session, make_callbacks().get(), this, session_options.get()));
  session_.reset(session);
  const std::array<nghttp2_settings_entry, 2> settings{
      {{NGHTTP2_SETTINGS_ENABLE_PUSH, 0}, {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, stream_window}}};
  h2::check(nghttp2_submit_settings(session, NGHTTP2_FLAG_NONE, settings.data(), settings.size()));
  h2::check(
      nghttp2_session_set_local_window_size(session, NGHTTP2_FLAG_NONE, 0, connection_window));

  dialer_.emplace(
      loop, host_, first.url.port, first_address,
      [this](int descriptor, const std::string& error) { on_dialed(descriptor, error); });
  pulse_.start(connect_timeout_, [this] { check_pulse(); });
}

h2::Callbacks H2Connection::make_callbacks() {
  h2::Callbacks owned = h2::make_callbacks();
  nghttp2_session_callbacks_set_on_header_callback(
      owned.get(), [](nghttp2_session*, const nghttp2_frame* frame, const std::uint8_t* name,
                      std::size_t name_size, const std::uint8_t* value, std::size_t value_size,
                      std::uint8_t, void* owner) {
        return h2::guarded<H2Connection>(owner, [&](const H2Connection& self) {
          return take_response_field(self.find(frame->hd.stream_id).get(),
                                     text_of({name, name_size}), text_of({value, value_size}));
        });
      });
  nghttp2_session_callbacks_set_on_frame_recv_callback(
      owned.get(), [](nghttp2_session*, const nghttp2_frame* frame, void* owner) {
        return h2::guarded<H2Connection>(owner, [&](H2Connection& self) {
          self.take_frame(*frame);
          return 0;
        });
      });
  nghttp2_session_callbacks_set_on_frame_send_callback(
      owned.get(), [](nghttp2_session*, const nghttp2_frame* frame, void* owner) {
        return h2::guarded<H2Connection>(owner, [&](const H2Connection& self) {
          const auto stream = self.find(frame->hd.stream_id);
          if (stream && frame->hd.type == NGHTTP2_HEADERS) stream->sent_at = self.loop_.now();
          return 0;
        });
      });
  nghttp2_session_callbacks_set_on_data_chunk_recv_callback(
      owned.get(), [](nghttp2_session*, std::uint8_t, std::int32_t id, const std::uint8_t* data,
                      std::size_t size, void* owner) {
        return h2::guarded<H2Connection>(owner, [&](H2Connection& self) {
          self.take_data(id, {data, size});
          return 0;
        });
      });
  nghttp2_session_callbacks_set_on_stream_close_callback(
      owned.get(), [](nghttp2_session*, std::int32_t id, std::uint32_t code, void* owner) {
        return h2::guarded<H2Connection>(owner, [&](H2Connection& self) {
          self.end_stream(id, code);
          return 0;
        });
      });
  return owned;
}

bool H2Connection::takes_requests() const {
  return !closed_ && !is_distrusted_ && !has_moved_ &&
         nghttp2_session_check_request_allowed(session_.get()) != 0;
}

void H2Connection::distrust() {
  if (!std::exchange(is_distrusted_, true)) hooks_.on_distrusted();
}

void H2Connection::submit(const std::shared_ptr<H2Stream>& stream) {
  const ClientRequest& request = stream->request;
  const std::string authority = request.url.authority();
  std::vector<nghttp2_nv> fields{
      h2::field(":method", request.body ? "POST" : "GET"),
      h2::field(":scheme", request.url.secure ? "https" : "http"),
      h2::field(":authority", authority),
      h2::field(":path", request.url.target.empty() ? "/" : std::string_view(request.url.target)),
      h2::field("user-agent", user_agent_)};
  for (std::size_t i = 0; i < request.headers.size(); ++i) {
    fields.push_back(h2::field(request.headers[i].name, request.headers[i].value));
  }
  const nghttp2_data_provider body{.source = {}, .read_callback = read_request_body};
  stream->id = nghttp2_submit_request(session_.get(), nullptr, fields.data(), fields.size(),
                                      request.body ? &body : nullptr, stream.get());
  h2::check(stream->id);
  stream->connection = this;
  streams_[stream->id] = stream;
  used_ = true;
  flush_soon();
}

// The stream stays in the table until nghttp2 closes it, since nghttp2 points at it.
void H2Connection::cancel(H2Stream& stream) {
  nghttp2_submit_rst_stream(session_.get(), NGHTTP2_FLAG_NONE, stream.id, NGHTTP2_CANCEL);
  flush_soon();
}

void H2Connection::credit(H2Stream& stream) {
  nghttp2_session_consume_stream(session_.get(), stream.id, std::exchange(stream.uncredited, 0));
  flush_soon();
}

void H2Connection::on_dialed(int descriptor, const std::string& error) {
  needs_fallback_ = has_proxy_ && dialer_ && !dialer_->has_addresses();
  try {
    if (descriptor < 0) throw NetworkError(error);
    channel_.adopt(descriptor);
    sockaddr_storage peer{};
    socklen_t size = sizeof peer;
    if (!Address::parse(host_, 0) &&
        getpeername(descriptor, reinterpret_cast<sockaddr*>(&peer), &size) == 0) {
      address_ = Address(reinterpret_cast<sockaddr*>(&peer)).host();
      name_check_.start(name_check_interval, [this] { check_name(); });
    }
    channel_.tls() != nullptr ? channel_.greet() : on_established();
  } catch (const NetworkError& failure) {
    on_broken(failure.what());
  }
}

void H2Connection::on_established() {
  needs_fallback_ = channel_.tls() != nullptr && channel_.tls()->protocol() != "h2";
  if (needs_fallback_) throw NetworkError("the server does not speak HTTP/2");
  writable_ = true;
  flush();
}

void H2Connection::on_bytes(ByteView bytes) {
  heard_ = true;
  // A frame cannot start with a letter: that would be a length beyond what we allow.
  if (!std::exchange(speaks_h2_, true) && bytes.front() >= ' ') {
    needs_fallback_ = true;
    throw NetworkError("the server does not speak HTTP/2");
  }
  h2::check(nghttp2_session_mem_recv(session_.get(), bytes.data(), bytes.size()));
  deliver();
  flush();
}

std::shared_ptr<H2Stream> H2Connection::find(std::int32_t id) const {
  const auto found = streams_.find(id);
  return found == streams_.end() ? nullptr : found->second;
}

void H2Connection::take_frame(const nghttp2_frame& frame) {
  const auto stream = find(frame.hd.stream_id);
  if (!stream) return;
  stream->complete = h2::ends_stream(&frame) || stream->complete;
  if (frame.hd.type == NGHTTP2_HEADERS && !stream->has_head && stream->status >= 200) {
    stream->has_head = stream->head_complete = true;
    ready_.add(stream);
  }
}

void H2Connection::take_data(std::int32_t id, ByteView data) {
  nghttp2_session_consume_connection(session_.get(), data.size());
  const auto stream = find(id);
  if (!stream || stream->cancelled) return;
  stream->data.insert(stream->data.end(), data.begin(), data.end());
  ready_.add(stream);
  if (stream->paused) {
    stream->uncredited += data.size();
  } else {
    nghttp2_session_consume_stream(session_.get(), id, data.size());
  }
}

void H2Connection::end_stream(std::int32_t id, std::uint32_t code) {
  const auto entry = streams_.extract(id);
  if (!entry) return;
  H2Stream& stream = *entry.mapped();
  stream.connection = nullptr;
  if (stream.complete && stream.has_head) {
    stream.end = "";
  } else if (code == NGHTTP2_REFUSED_STREAM && stream.status == 0) {
    turn_away(entry.mapped(), "the server keeps refusing the HTTP/2 stream");
  } else {
    stream.end = fmt::format("the HTTP/2 stream was reset: {}", nghttp2_http2_strerror(code));
  }
  if (stream.end) ready_.add(entry.mapped());
}

/// The request is sent again, unless that has happened too often.
void H2Connection::turn_away(const std::shared_ptr<H2Stream>& stream, std::string cause) {
  if (++stream->refusals > most_refusals) {
    stream->end = std::move(cause);
    return;
  }
  stream->sent_at.reset();
  stream->body_sent = 0;
  turned_away_.push_back(stream);
}

void H2Connection::deliver() {
  for (const auto& stream : std::exchange(turned_away_, {})) {
    if (!stream->cancelled) hooks_.on_turned_away(stream);
  }
  ready_.deliver();
}

void H2Connection::flush() {
  if (!writable_ || closed_) return;
  if (channel_.queued() == 0) {
    Bytes out;
    const std::uint8_t* data = nullptr;
    while (const ssize_t size = nghttp2_session_mem_send(session_.get(), &data)) {
      h2::check(size);
      out.insert(out.end(), data, data + size);
    }
    channel_.write(out);
  }
  deliver();
  if (nghttp2_session_want_read(session_.get()) == 0) on_broken("the server ended the session");
}

void H2Connection::flush_soon() {
  if (closed_) return;
  flusher_.start({}, [this] {
    try {
      flush();
    } catch (const NetworkError& failure) {
      on_broken(failure.what());
    }
  });
}

/// A dead path looks like a slow server, and would swallow every later request. A ping tells them
/// apart.
/// A busy connection never closes, so it would stay with the old server for good.
void H2Connection::check_name() {
  lookup_.emplace(loop_, host_, 0, [this](const Resolved& now) {
    has_moved_ =
        !now.addresses.empty() && std::ranges::count(now.addresses, address_, &Address::host) == 0;
    if (!has_moved_) name_check_.start(name_check_interval, [this] { check_name(); });
  });
}

void H2Connection::check_pulse() {
  const bool heard = std::exchange(heard_, false);
  const bool used = std::exchange(used_, false) || !streams_.empty();
  if (!heard && (pinged_ || !speaks_h2_)) {
    needs_fallback_ = has_proxy_ && dialer_ && !dialer_->has_addresses();
    distrust();
    on_broken(speaks_h2_ ? "the connection is dead" : "timed out while connecting");
  } else if (!used && !heard) {
    on_broken("the connection is idle");
  } else {
    pinged_ = !heard;
    if (pinged_) nghttp2_submit_ping(session_.get(), NGHTTP2_FLAG_NONE, nullptr);
    flush_soon();
    pulse_.start(used ? connect_timeout_ : idle_check, [this] { check_pulse(); });
  }
}

void H2Connection::on_broken(const std::string& cause) {
  if (std::exchange(closed_, true)) return;
  channel_.abandon();
  dialer_.reset();
  pulse_.stop();
  if (!speaks_h2_ && !needs_fallback_) distrust();
  Streams for_fallback;
  for (const auto& [id, stream] : std::exchange(streams_, {})) {
    stream->connection = nullptr;
    if (needs_fallback_) {
      for_fallback.push_back(stream);
    } else if (speaks_h2_ && !stream->sent_at) {
      turn_away(stream, cause);
    } else {
      stream->end = cause;
    }
    if (stream->end) ready_.add(stream);
  }
  flusher_.start({}, [this, for_fallback] {
    deliver();
    std::exchange(hooks_.on_closed, {})(for_fallback);
  });
}

}  // namespace http
