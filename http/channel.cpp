#include "http/channel.h"

#include <utility>

#include <unistd.h>

namespace http {
namespace {

constexpr std::size_t read_size = 64U << 10U;

/// Buffers that live for one callback, so all connections of a thread share them.
thread_local Bytes received_bytes;
thread_local Bytes decrypted_bytes;

uv_buf_t to_uv_buffer(ByteView bytes) {
  return uv_buf_init(const_cast<char*>(text_of(bytes).data()), static_cast<unsigned>(bytes.size()));
}

struct QueuedWrite {
  uv_write_t request{};
  Bytes bytes;
};

}  // namespace

template <typename Step>
void Channel::with_channel(void* data, int status, const Step& step) noexcept {
  auto* channel = static_cast<Channel*>(data);
  if (channel == nullptr || channel->owner_ == nullptr) return;
  try {
    if (status < 0) throw NetworkError(uv_strerror(status));
    step(*channel);
  } catch (const std::exception& error) {
    Owner* owner = channel->owner_;
    channel->abandon();
    if (owner != nullptr) owner->on_broken(error.what());
  }
}

Channel::Channel(Loop& loop, Owner& owner, std::unique_ptr<TlsSession> tls)
    : tcp_(this, [&](uv_tcp_t* tcp) { return uv_tcp_init(loop.raw(), tcp); }),
      wire_(loop.wire()),
      owner_(&owner),
      tls_(std::move(tls)) {
  uv_tcp_nodelay(tcp_.get(), 1);
}

void Channel::adopt(int descriptor) {
  const int result = uv_tcp_open(tcp_.get(), descriptor);
  if (result < 0) close(descriptor);
  check_uv(result, "take a connection");
  set_reading(true);
}

void Channel::set_reading(bool reading) {
  if (std::exchange(reading_, reading) == reading) return;
  if (!reading) {
    uv_read_stop(stream());
    return;
  }
  const auto lend = [](uv_handle_t*, std::size_t, uv_buf_t* buffer) {
    received_bytes.resize(read_size);
    *buffer = to_uv_buffer(received_bytes);
  };
  uv_read_start(stream(), lend, [](uv_stream_t* from, ssize_t size, const uv_buf_t*) {
    const int status = size < 0 && size != UV_EOF ? static_cast<int>(size) : 0;
    with_channel(from->data, status, [size](Channel& channel) {
      if (size == UV_EOF) channel.owner_->on_end_of_input();
      if (size > 0) channel.on_read(ByteView(received_bytes).first(static_cast<std::size_t>(size)));
    });
  });
}

void Channel::on_read(ByteView bytes) {
  wire_.received += bytes.size();
  if (finished_) return;
  if (!tls_) {
    owner_->on_bytes(bytes);
    return;
  }
  Bytes& plain = decrypted_bytes;
  plain.clear();
  bool open = true;
  try {
    open = tls_->receive(bytes, plain);
  } catch (const NetworkError&) {
    write_raw(TlsSession::output());  // The alert tells the peer why.
    throw;
  }
  write_raw(TlsSession::output());
  if (owner_ != nullptr && !plain.empty()) owner_->on_bytes(plain);
  if (owner_ != nullptr && !open) owner_->on_end_of_input();
}

void Channel::write(ByteView plain) {
  if (plain.empty() || finished_ || owner_ == nullptr) return;
  if (tls_) tls_->send(plain);
  write_raw(tls_ ? TlsSession::output() : plain);
}

void Channel::write_raw(ByteView bytes) {
  if (bytes.empty()) return;
  wire_.sent += bytes.size();
  uv_buf_t buffer = to_uv_buffer(bytes);
  const int written = uv_try_write(stream(), &buffer, 1);
  if (written != UV_EAGAIN) check_uv(written, "write");
  bytes = bytes.subspan(static_cast<std::size_t>(std::max(written, 0)));
  if (bytes.empty()) return;

  auto rest = std::make_unique<QueuedWrite>();
  rest->bytes.assign(bytes.begin(), bytes.end());
  rest->request.data = rest.get();
  buffer = to_uv_buffer(rest->bytes);
  const auto on_done = [](uv_write_t* done, int status) {
    const std::unique_ptr<QueuedWrite> owned(static_cast<QueuedWrite*>(done->data));
    with_channel(done->handle->data, status, [](Channel& channel) {
      if (channel.queued() == 0) channel.owner_->on_drained();
    });
  };
  check_uv(uv_write(&rest->request, stream(), &buffer, 1, on_done), "write");
  std::ignore = rest.release();
}

void Channel::finish() {
  if (std::exchange(finished_, true) || owner_ == nullptr) return;
  if (tls_) {
    tls_->close();
    write_raw(TlsSession::output());
  }
  auto request = std::make_unique<uv_shutdown_t>();
  if (uv_shutdown(request.get(), stream(), [](uv_shutdown_t* done, int) { delete done; }) == 0) {
    std::ignore = request.release();
  }
}

void Channel::abandon() {
  owner_ = nullptr;
  set_reading(false);
}

}  // namespace http
