// A TCP connection that was accepted, with TLS or without, as a stream of plain bytes.
#pragma once

#include "http/loop.h"
#include "http/tls.h"

namespace http {

class Channel {
 public:
  /// The owner must not destroy the channel from inside these calls. An exception from one of them
  /// ends this connection alone.
  class Owner {
   public:
    virtual ~Owner() = default;
    virtual void on_bytes(ByteView bytes) = 0;
    /// What had to be queued has been written.
    virtual void on_drained() = 0;
    /// The peer will send no more, but may still be reading.
    virtual void on_end_of_input() = 0;
    /// The last call.
    virtual void on_broken(const std::string& cause) = 0;
  };

  Channel(Loop& loop, Owner& owner, std::unique_ptr<TlsSession> tls);

  /// Takes over a connected socket.
  void adopt(int descriptor);

  /// Never refuses, so callers stop producing while `queued` is not zero.
  void write(ByteView plain);
  std::size_t queued() const { return uv_stream_get_write_queue_size(stream()); }

  void set_reading(bool reading);
  /// Sends what is queued, then the end of the stream.
  void finish();
  /// No more calls to the owner.
  void abandon();

 private:
  uv_stream_t* stream() const { return reinterpret_cast<uv_stream_t*>(tcp_.get()); }

  template <typename Step>
  static void with_channel(void* data, int status, const Step& step) noexcept;

  void on_read(ByteView bytes);
  void write_raw(ByteView bytes);

  Handle<uv_tcp_t> tcp_;
  WireCounts& wire_;
  Owner* owner_;
  std::unique_ptr<TlsSession> tls_;
  bool reading_ = false;
  bool finished_ = false;
};

}  // namespace http
