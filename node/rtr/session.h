// The conversation with one router, as bytes in and bytes out. It has no socket and no clock.
#pragma once

#include "mesh/relay.h"
#include "node/rtr/cache.h"

namespace node::rtr {

constexpr std::chrono::seconds retry_interval{30};
constexpr std::chrono::seconds expire_interval{7200};

/// What a query is answered from.
struct Supply {
  /// Null if there is no data to give.
  const Cache* cache = nullptr;
  /// Why there is none.
  std::string_view lack;
  std::chrono::seconds refresh_interval{};
};

class Session {
 public:
  /// Call it only while `has_work` is false, so that what waits stays bounded.
  void receive(rpki::ByteView bytes) { rpki::append(input_, bytes); }
  bool has_work() const { return ending_.empty() && (answer_ || waiting_size() > 0); }
  bool is_answering() const { return answer_ != nullptr; }
  /// Takes one PDU, or goes on with an answer, and writes not much more than `room` bytes.
  void work(const Supply& supply, std::size_t room, rpki::Bytes& out);
  /// Writes a Serial Notify if the router is behind and listens. Returns whether it did.
  bool notify(const Cache& cache, rpki::Bytes& out) const;

  /// Why the connection is to be closed. Empty while it is not.
  const std::string& ending() const { return ending_; }
  /// Empty until the first query.
  std::optional<std::uint8_t> version() const { return version_; }
  /// Of the last whole answer.
  std::optional<std::uint32_t> serial() const { return serial_; }

 private:
  template <typename Payload>
  using Cursor = typename PduRows<Payload>::Cursor;
  struct Answer {
    std::shared_ptr<const Pdus> pdus;
    std::uint16_t session;
    std::uint32_t serial;
    Cursor<rpki::Vrp> vrps{std::get<0>(*pdus)};
    Cursor<rpki::RouterKey> keys{std::get<1>(*pdus)};
    Cursor<rpki::Aspa> aspas{std::get<2>(*pdus)};
  };

  /// Of the first PDU, or of as much of it as is needed to refuse it. Zero until that has come.
  std::size_t waiting_size() const;
  void take(rpki::ByteView pdu, const Supply& supply, rpki::Bytes& out);
  void begin_answer(rpki::ByteView query, const Supply& supply, const PduWriter& writer);
  void go_on(const Supply& supply, std::size_t room, const PduWriter& writer);
  void fail(ErrorCode code, rpki::ByteView pdu, std::string text, const PduWriter& writer);

  rpki::Bytes input_;
  std::optional<std::uint8_t> version_;
  std::optional<std::uint32_t> serial_;
  std::unique_ptr<Answer> answer_;
  std::string ending_;
};

// Decides whether routers get data. A router acts on whatever it is given, so a node in trouble
// gives none: the router then keeps what it has, and turns to its other caches.

/// For any one thread.
class Feed {
 public:
  /// On the relay's loop.
  Feed(const mesh::Relay& relay, std::chrono::seconds refresh_interval);

  /// Takes up the relay's latest payloads. The result stands until the next call.
  const Supply& refresh();
  const Supply& supply() const { return supply_; }

 private:
  std::string_view find_lack();

  const mesh::Relay& relay_;
  Cache cache_;
  Supply supply_;
};

}  // namespace node::rtr
