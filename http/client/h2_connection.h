// One HTTP/2 connection to a server, carrying any number of requests.
#pragma once

#include <map>

#include "http/channel.h"
#include "http/client/dialer.h"
#include "http/client/inbox.h"
#include "http/nghttp2.h"

namespace http {

class H2Connection;

struct H2Stream : Inbox {
  H2Stream(ClientRequest sent, ResponseEvents receiver)
      : Inbox(std::move(receiver)), request(std::move(sent)) {}

  ClientRequest request;
  /// Null once the stream has ended.
  H2Connection* connection = nullptr;
  std::int32_t id = 0;
  /// Empty while it waits for the connection, or for the server's limit on streams.
  std::optional<std::chrono::milliseconds> sent_at;
  /// How often a server has turned it away without looking at it.
  unsigned refusals = 0;
  std::size_t body_sent = 0;
  bool has_head = false;
  bool complete = false;
  bool paused = false;
  /// Bytes received while paused, for which the server has had no new credit.
  std::size_t uncredited = 0;
  /// Set if the request was handed to another client.
  std::unique_ptr<Call> elsewhere;
};

class H2Connection final : public Channel::Owner {
 public:
  using Streams = std::vector<std::shared_ptr<H2Stream>>;
  struct Hooks {
    /// The server has not looked at this request, so it is safe to send again (RFC 9113 section
    /// 8.7).
    std::function<void(const std::shared_ptr<H2Stream>&)> on_turned_away;
    /// The next connection should begin with another address. Called at most once.
    Task on_distrusted;
    /// Called once, from a timer, so it may destroy the connection. If only another client can
    /// reach the server, it gets the requests, none of which has been answered.
    std::function<void(const Streams& for_fallback)> on_closed;
  };

  /// Connects to where `first` goes.
  H2Connection(Loop& loop, const ClientRequest& first, std::size_t first_address,
               const ClientOptions& options, const TlsContext* tls, Hooks hooks);

  /// False once the server has said goodbye, a request has timed out, or its name has moved.
  bool takes_requests() const;
  void distrust();
  void submit(const std::shared_ptr<H2Stream>& stream);
  void cancel(H2Stream& stream);
  void credit(H2Stream& stream);

 private:
  static h2::Callbacks make_callbacks();

  void on_dialed(int descriptor, const std::string& error);
  void on_established() override;
  void on_bytes(ByteView bytes) override;
  void on_drained() override { flush(); }
  void on_end_of_input() override { on_broken("the server closed the connection"); }
  void on_broken(const std::string& cause) override;

  std::shared_ptr<H2Stream> find(std::int32_t id) const;
  void take_frame(const nghttp2_frame& frame);
  void take_data(std::int32_t id, ByteView data);
  void end_stream(std::int32_t id, std::uint32_t code);
  void turn_away(const std::shared_ptr<H2Stream>& stream, std::string cause);
  void deliver();
  void flush();
  void flush_soon();
  void check_pulse();
  void check_name();

  Loop& loop_;
  std::string user_agent_;
  std::chrono::milliseconds connect_timeout_;
  Hooks hooks_;
  std::map<std::int32_t, std::shared_ptr<H2Stream>> streams_;
  InboxList ready_;
  Streams turned_away_;
  /// What was dialed, and the address that answered.
  std::string host_;
  std::string address_;
  bool has_moved_ = false;
  std::optional<Lookup> lookup_;
  bool has_proxy_;
  bool writable_ = false;
  bool speaks_h2_ = false;
  bool needs_fallback_ = false;
  bool is_distrusted_ = false;
  bool closed_ = false;
  /// Between two looks at the pulse.
  bool heard_ = false;
  bool used_ = false;
  bool pinged_ = false;
  h2::Session session_{nullptr, nghttp2_session_del};
  Channel channel_;
  std::optional<Dialer> dialer_;
  Timer flusher_;
  Timer pulse_;
  Timer name_check_{loop_};
};

}  // namespace http
