// One client's connection. It moves bytes, stops producing for a client that does not read, and
// leaves their meaning to a Protocol.
#pragma once

#include <list>
#include <map>
#include <set>

#include "http/address.h"
#include "http/channel.h"
#include "http/server/handler.h"

namespace http {

// Connections in order of their deadlines, with a count of how many each client has.

class Connection;

class ConnectionQueue {
 public:
  struct Entry {
    std::shared_ptr<Connection> connection;
    Address::Holder holder;
  };
  using Place = std::list<Entry>::iterator;

  const std::list<Entry>& entries() const { return entries_; }
  std::size_t size() const { return entries_.size(); }
  bool empty() const { return entries_.empty(); }
  Connection& front() const { return *entries_.front().connection; }
  /// The first of those from the client that has most, so that a flood pushes out only its own.
  Connection& most_expendable() const;

  Place push_back(std::shared_ptr<Connection> connection, const Address& client);
  /// Moves an entry of `from`, which may be this queue, to the end. Its place stays valid.
  void move_back(ConnectionQueue& from, Place place);

 private:
  void count(const Address::Holder& holder, int step);

  std::list<Entry> entries_;
  std::map<Address::Holder, int> counts_;
  std::set<std::pair<int, Address::Holder>> ranking_;
};

class Worker;

/// One version of HTTP, on one connection.
class Protocol {
 public:
  virtual ~Protocol() = default;

  virtual void receive(ByteView bytes) = 0;
  /// Appends what is ready to send, stopping soon after `out` reaches `room` bytes.
  virtual void produce(Bytes& out, std::size_t room) = 0;
  /// A deferred response has come.
  virtual void respond(std::int32_t stream, ResponsePtr response) = 0;
  /// A body that had nothing to read now has.
  virtual void resume(std::int32_t stream) = 0;
  /// Finish what is under way, and take no more.
  virtual void wind_down() = 0;

  virtual bool wants_input() const = 0;
  /// Whether a response is still owed or on its way.
  virtual bool busy() const = 0;
  virtual bool finished() const = 0;
  virtual std::size_t held_bytes() const = 0;
};

std::unique_ptr<Protocol> make_http1(Connection& connection);
std::unique_ptr<Protocol> make_http2(Connection& connection);

struct Accepted {
  int descriptor = -1;
  Address client;
  int endpoint_tag = 0;
  std::optional<TlsContext> tls;
};

class Connection final : public Channel::Owner, public std::enable_shared_from_this<Connection> {
 public:
  Connection(Worker& worker, const Accepted& accepted);

  /// Null if the response is deferred.
  ResponsePtr dispatch(const Request& request, std::int32_t stream);
  void note_response(const Request& request, const Response& response) const;
  /// For a BodySource of that stream.
  std::function<void()> waker(std::int32_t stream);
  /// The client did something useful: it completed a request or took part of a response.
  void note_progress() { progressed_ = true; }

  Worker& worker() const { return worker_; }
  void wind_down();
  void close();

 private:
  friend class Worker;

  void on_bytes(ByteView bytes) override;
  void on_drained() override { pump(); }
  void on_end_of_input() override;
  void on_broken(const std::string& /*cause*/) override { close(); }

  /// Makes a function that any thread may call to run a step on this connection's protocol.
  std::function<void(std::function<void(Protocol&)>)> remote();
  void choose_protocol(ByteView bytes);
  void pump();
  bool write_some();

  Worker& worker_;
  Address client_;
  int endpoint_tag_;
  Channel channel_;
  /// The first bytes, until they show which protocol it is.
  std::string opening_;
  std::unique_ptr<Protocol> protocol_;
  bool progressed_ = false;
  bool input_ended_ = false;
  bool closed_ = false;

  // The worker's bookkeeping.
  ConnectionQueue* queue_ = nullptr;
  ConnectionQueue::Place place_;
  std::chrono::milliseconds deadline_{};
  std::size_t counted_bytes_ = 0;
};

}  // namespace http
