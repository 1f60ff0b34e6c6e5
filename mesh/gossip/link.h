// A sealed, ordered, two-way channel between two members, made of plain HTTP so that it needs no
// port of its own and passes through proxies. The dialer POSTs a hello, and the response never
// ends: it carries the listener's frames. The dialer's own frames go as further POSTs.
#pragma once

#include <deque>

#include "mesh/gossip/keys.h"
#include "mesh/gossip/messages.h"
#include "mesh/host/context.h"

namespace mesh {

using LinkId = std::uint64_t;

/// The first octet of a POST to the gossip path.
enum class PostKind : std::uint8_t { hello = 1, frame = 2 };

constexpr std::size_t max_frame_size = 128U << 10U;

class Link {
 public:
  struct Ending {
    std::string cause;
    bool key_refused = false;
  };
  /// Any of these may close the link, but only `on_end` may destroy it.
  struct Events {
    /// The keys are agreed, so messages can be sent.
    Task on_open;
    std::function<void(const Message&)> on_message;
    std::function<void(const Ending&)> on_end;
  };

  Link(const Link&) = delete;
  Link& operator=(const Link&) = delete;
  virtual ~Link() = default;

  /// What one turn of the loop sends goes in one frame.
  void send(rpki::ByteView message);
  void send(const Message& message) { send(encode(message)); }
  /// Until this is called, frames do not keep the link alive beyond the handshake.
  void mark_as_neighbour();
  /// Ends the link once all that was sent is on its way. No more messages are delivered.
  void close();
  /// Sends a heartbeat if one is due, and ends a link that is silent. `excused` is time for which
  /// this node was itself too busy to listen.
  void tick(Duration excused);
  /// Returns false if the frame does not open. Any other fault ends the link.
  bool receive(rpki::ByteView frame);
  void end(Ending ending);

  Side side() const { return side_; }
  bool is_closing() const { return closing_; }
  const MeshKey& mesh_key() const { return mesh_key_; }
  const rpki::Bytes& transcript() const { return cipher_.transcript(); }

 protected:
  Link(const Context& context, Side side, const MeshKey& mesh_key, Events events);

  virtual bool can_transmit() const = 0;
  virtual void transmit(rpki::Bytes frame) = 0;

  const Context& context() const { return context_; }
  Cipher& cipher() { return cipher_; }
  void open();
  void flush();

 private:
  const Context& context_;
  Side side_;
  MeshKey mesh_key_;
  Cipher cipher_;
  Events events_;
  /// Frames in the making.
  std::deque<rpki::Bytes> unsent_;
  bool is_open_ = false;
  bool has_heard_ = false;
  bool is_neighbour_ = false;
  bool closing_ = false;
  bool ended_ = false;
  Instant last_sent_;
  Instant deadline_;
  Timer flush_{context_.runtime};
};

class OutgoingLink final : public Link {
 public:
  /// `address` may be empty.
  OutgoingLink(const Context& context, const std::string& url, std::string address,
               const MeshKey& mesh_key, Events events);

 private:
  bool can_transmit() const override { return !post_; }
  void transmit(rpki::Bytes frame) override;

  Request request(PostKind kind, rpki::ByteView first, rpki::ByteView second) const;
  void on_data(rpki::ByteView data);
  void on_welcome(rpki::ByteView sealed);
  void on_stream_end(const Failure& failure);

  std::string url_;
  std::string address_;
  ResponseHead head_;
  rpki::Bytes input_;
  /// The listener's name for this link; empty until its welcome.
  rpki::Bytes id_;
  std::unique_ptr<Transfer> stream_;
  std::unique_ptr<Transfer> post_;
};

/// The body of the response to a hello. Destroying it ends the body.
class Downstream {
 public:
  virtual ~Downstream() = default;
  virtual void write(rpki::ByteView bytes) = 0;
};

struct Hello {
  MeshKey mesh_key;
  ExchangeKey dialer_key;
};

/// Empty if none of the keys opens it.
std::optional<Hello> open_hello(rpki::ByteView sealed, std::span<const MeshKey> keys);

class IncomingLink final : public Link {
 public:
  IncomingLink(const Context& context, const Hello& hello, Events events)
      : Link(context, Side::listener, hello.mesh_key, std::move(events)),
        dialer_key_(hello.dialer_key) {}

  void welcome(LinkId id, std::unique_ptr<Downstream> downstream);

 private:
  bool can_transmit() const override { return true; }
  void transmit(rpki::Bytes frame) override;

  ExchangeKey dialer_key_;
  std::unique_ptr<Downstream> downstream_;
};

}  // namespace mesh
