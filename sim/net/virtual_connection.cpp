#include "sim/net/virtual_connection.h"

#include <utility>

namespace sim {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t packet_payload = 1448;
constexpr std::size_t frame_header = 9;
constexpr std::size_t frame_payload = 16384;
/// The prefaces, settings and their acknowledgements, each way.
constexpr std::size_t opening_bytes = 60;
constexpr std::size_t reset_bytes = 13;
/// As the real client: its connect timeout, and twice that to find a connection dead.
constexpr mesh::Duration connect_timeout = 15s;
constexpr mesh::Duration dead_after = 30s;

}  // namespace

class VirtualConnection::VirtualCall final : public http::Call {
 public:
  VirtualCall(std::shared_ptr<VirtualConnection> connection, StreamPtr stream)
      : connection_(std::move(connection)), stream_(std::move(stream)) {}
  VirtualCall(const VirtualCall&) = delete;
  VirtualCall& operator=(const VirtualCall&) = delete;
  ~VirtualCall() override { connection_->cancel(stream_); }

  void set_paused(bool paused) override {
    connection_->send(connection_->up_, 0, [self = connection_, stream = stream_, paused] {
      stream->paused = paused;
      self->pump(stream);
    });
  }

 private:
  std::shared_ptr<VirtualConnection> connection_;
  StreamPtr stream_;
};

VirtualConnection::VirtualConnection(Wires& wires, HostId client, std::optional<HostId> server,
                                     bool multiplexed)
    : wires_(wires),
      resolved_(server.has_value()),
      multiplexed_(multiplexed),
      up_{client, server.value_or(client), HeaderMeter(multiplexed)},
      down_{server.value_or(client), client, HeaderMeter(multiplexed)} {}

void VirtualConnection::connect() {
  const auto self = shared_from_this();
  if (!resolved_) {
    after(up_.from, {}, [self] { self->close_client("cannot resolve the host"); });
    return;
  }
  after(up_.from, connect_timeout, [weak = weak_from_this()] {
    const auto waiting = weak.lock();
    if (waiting && !waiting->connected_) waiting->close_client("timed out while connecting");
  });
  if (wires_.hosts.at(up_.to).reachable) send(up_, 0, [self] { self->on_syn(); });
}

void VirtualConnection::on_syn() {
  const auto self = shared_from_this();
  handler_ = wires_.hosts.at(up_.to).handler;
  if (handler_ == nullptr) {
    send(down_, 0, [self] { self->close_client("connection refused"); });
    return;
  }
  send(down_, multiplexed_ ? opening_bytes : 0, [self] {
    self->connected_ = true;
    if (self->multiplexed_) self->send(self->up_, opening_bytes, [] {});
    for (const auto& [id, stream] : self->streams_) self->send_request(stream);
  });
}

void VirtualConnection::after(HostId host, mesh::Duration delay, mesh::Task task) {
  scheduler().at(wires_.hosts.at(host).timeline, scheduler().now() + delay, std::move(task));
}

mesh::Duration VirtualConnection::time_lost(const LinkQuality& link, std::size_t bytes,
                                            Random& random) const {
  const std::size_t packets = (bytes / packet_payload) + 1;
  mesh::Duration longest{};
  for (std::size_t packet = 0; link.loss > 0 && packet < packets; ++packet) {
    // Later packets reveal a loss within a round trip. One of the last is missed only by its timer.
    mesh::Duration wait =
        link.round_trip + (packet + 3 < packets ? 0ms : wires_.retransmission_timeout);
    mesh::Duration lost{};
    for (; lost < dead_after && random.chance(link.loss); wait = (wait * 2) + 1ms) lost += wait;
    longest = std::max(longest, lost);
  }
  return longest;
}

void VirtualConnection::send(Direction& way, std::size_t bytes, mesh::Task arrive) {
  const LinkQuality link = wires_.quality(way.from, way.to);
  Wires::Host& sender = wires_.hosts.at(way.from);
  sender.traffic.bytes_sent += bytes;
  way.free_at =
      std::max(way.free_at, scheduler().now()) +
      mesh::Duration(std::llround(static_cast<double>(bytes) * 8e6 / link.bits_per_second));
  way.last_arrival = std::max(way.last_arrival, way.free_at + (link.round_trip / 2) +
                                                    time_lost(link, bytes, sender.random));
  scheduler().at(wires_.hosts.at(way.to).timeline, way.last_arrival,
                 [self = shared_from_this(), &way, bytes, arrive = std::move(arrive)]() mutable {
                   self->on_arrival(way, bytes, std::move(arrive));
                 });
}

void VirtualConnection::on_arrival(Direction& way, std::size_t bytes, mesh::Task arrive) {
  Wires::Host& receiver = wires_.hosts.at(way.to);
  if (&way == &up_ && !std::exchange(has_reached_server_, true)) receiver.note(shared_from_this());
  if (way.held.empty() && wires_.passes(way.from, way.to)) {
    receiver.traffic.bytes_received += bytes;
    arrive();
    return;
  }
  way.held.emplace_back(bytes, std::move(arrive));
  if (way.held.size() > 1) return;
  after(way.to, dead_after, [self = shared_from_this(), &way, holdup = ++way.holdups] {
    if (way.holdups != holdup || way.held.empty()) return;
    Scheduler::run_alone([self] {
      self->close_client("the connection is dead");
      self->abandon();
    });
  });
}

void VirtualConnection::retry() {
  for (Direction* way : {&up_, &down_}) {
    if (way->held.empty()) continue;
    after(way->to, wires_.retransmission_timeout, [self = shared_from_this(), way] {
      if (!self->wires_.passes(way->from, way->to)) return;
      for (auto& [bytes, arrive] : std::exchange(way->held, {}))
        self->on_arrival(*way, bytes, std::move(arrive));
    });
  }
}

std::unique_ptr<http::Call> VirtualConnection::start(const http::ClientRequest& request,
                                                     http::ResponseEvents events) {
  auto stream = std::make_shared<Stream>(
      Stream{.id = ++last_stream_,
             .request = {request.body ? "POST" : "GET", request.url.target, request.headers,
                         request.body.value_or(http::Bytes())},
             .inbox = std::make_shared<http::Inbox>(std::move(events))});
  stream->request.headers.add("host", request.url.authority());
  streams_[stream->id] = stream;
  ++wires_.hosts.at(up_.from).traffic.requests_sent;
  if (connected_) send_request(stream);
  return std::make_unique<VirtualCall>(shared_from_this(), std::move(stream));
}

void VirtualConnection::send_request(const StreamPtr& stream) {
  const std::size_t body = stream->request.body.size();
  send(up_,
       up_.headers.measure(stream->request) + body + (body > 0 && multiplexed_ ? frame_header : 0),
       [self = shared_from_this(), stream] { self->serve(stream); });
}

void VirtualConnection::serve(const StreamPtr& stream) {
  if (handler_ == nullptr) {
    reset();
    return;
  }
  ++wires_.hosts.at(up_.to).traffic.requests_received;
  const auto client = http::Address::parse(address_of(up_.from), 0).value_or(http::Address());
  http::Exchange exchange(stream->request, client, 0, [&] {
    return [self = shared_from_this(), stream](const http::ResponsePtr& response) {
      self->after(self->up_.to, {}, [self, stream, response] { self->respond(stream, response); });
    };
  });
  if (const http::ResponsePtr response = handler_->handle(exchange)) respond(stream, response);
}

void VirtualConnection::respond(const StreamPtr& stream, const http::ResponsePtr& response) {
  if (handler_ == nullptr || stream->server_done) return;
  handler_->on_response(stream->request, {}, *response);
  if (wires_.observer) wires_.observer(up_.from, up_.to, stream->request, *response);
  send(down_, down_.headers.measure(*response, scheduler().wall_time()),
       [inbox = stream->inbox, status = response->status, headers = response->headers] {
         inbox->status = status;
         inbox->headers = headers;
         inbox->head_complete = true;
         inbox->deliver();
       });
  const auto wake = [connection = weak_from_this(), id = stream->id] {
    const auto self = connection.lock();
    if (self && self->responding_.contains(id))
      self->after(self->up_.to, {},
                  [self, woken = self->responding_.at(id)] { self->pump(woken); });
  };
  stream->body = {response, wake};
  responding_[stream->id] = stream;
  pump(stream);
}

void VirtualConnection::pump(const StreamPtr& stream) {
  using State = http::BodySource::State;
  if (!stream->body || stream->paused || stream->pumping) return;
  const http::OutgoingBody::Piece piece = stream->body.next(frame_payload);
  if (piece.bytes.empty() && piece.state == State::more) return;

  const bool is_last = piece.state != State::more;
  const std::size_t bytes =
      piece.bytes.size() + (multiplexed_ && !piece.bytes.empty() ? frame_header : 0);
  send(down_, bytes,
       [self = shared_from_this(), stream,
        data = http::Bytes(piece.bytes.begin(), piece.bytes.end()), state = piece.state]() mutable {
         stream->inbox->data = std::move(data);
         if (state != State::more) {
           stream->inbox->end = state == State::ended ? "" : "the stream was reset";
           self->streams_.erase(stream->id);
         }
         stream->inbox->deliver();
       });
  if (is_last) {
    end_response(*stream);
    return;
  }
  stream->pumping = true;
  after(up_.to, down_.free_at - scheduler().now(), [self = shared_from_this(), stream] {
    stream->pumping = false;
    self->pump(stream);
  });
}

void VirtualConnection::end_response(Stream& stream) {
  stream.server_done = true;
  stream.body = {};
  responding_.erase(stream.id);
}

void VirtualConnection::cancel(const StreamPtr& stream) {
  stream->inbox->cancelled = true;
  if (streams_.erase(stream->id) == 0 || client_closed_ || !connected_) return;
  send(up_, reset_bytes, [self = shared_from_this(), stream] { self->end_response(*stream); });
}

void VirtualConnection::close_client(const std::string& cause) {
  if (std::exchange(client_closed_, true)) return;
  for (const auto& [id, stream] : std::map(streams_)) {
    stream->inbox->end = cause;
    stream->inbox->deliver();
  }
}

void VirtualConnection::close_server() {
  handler_ = nullptr;
  for (const auto& [id, stream] : std::exchange(responding_, {})) stream->body = {};
}

void VirtualConnection::abandon() {
  close_server();
  up_.held.clear();
  down_.held.clear();
}

void VirtualConnection::reset() {
  send(down_, 0, [self = shared_from_this()] { self->close_client("connection reset"); });
}

void VirtualConnection::on_host_halted(HostId host, bool silently) {
  if (host == up_.to) {
    const bool was_open = handler_ != nullptr;
    close_server();
    if (was_open && !silently) reset();
  }
  if (host != up_.from || std::exchange(client_closed_, true)) return;
  for (const auto& [id, stream] : streams_) stream->inbox->cancelled = true;
  const mesh::Task hang_up = [self = shared_from_this()] { self->close_server(); };
  if (silently) {
    after(up_.to, dead_after, hang_up);
  } else {
    send(up_, 0, hang_up);
  }
}

}  // namespace sim
