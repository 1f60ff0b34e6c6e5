#include "http/server/connection.h"

#include <algorithm>
#include <utility>

#include <nghttp2/nghttp2.h>

#include "http/server/worker.h"

namespace http {
namespace {

/// One write: large enough to batch a turn's frames, and the most that a non-reader can queue.
constexpr std::size_t write_size = 64U << 10U;
/// After this many writes in a row, the other connections get their turn.
constexpr int writes_per_turn = 8;

}  // namespace

Connection& ConnectionQueue::most_expendable() const {
  const auto& [most, holder] = *ranking_.rbegin();
  if (counts_.at(entries_.front().holder) == most) return front();
  return *std::ranges::find(entries_, holder, &Entry::holder)->connection;
}

ConnectionQueue::Place ConnectionQueue::push_back(std::shared_ptr<Connection> connection,
                                                  const Address& client) {
  count(client.holder(), +1);
  return entries_.insert(entries_.end(), {std::move(connection), client.holder()});
}

void ConnectionQueue::move_back(ConnectionQueue& from, Place place) {
  entries_.splice(entries_.end(), from.entries_, place);
  if (&from == this) return;
  from.count(place->holder, -1);
  count(place->holder, +1);
}

void ConnectionQueue::count(const Address::Holder& holder, int step) {
  int& held = counts_[holder];
  ranking_.erase({held, holder});
  held += step;
  if (held > 0) {
    ranking_.emplace(held, holder);
  } else {
    counts_.erase(holder);
  }
}

Connection::Connection(Worker& worker, const Accepted& accepted)
    : worker_(worker),
      client_(accepted.client),
      endpoint_tag_(accepted.endpoint_tag),
      channel_(worker.loop(), *this,
               accepted.tls ? std::make_unique<TlsSession>(*accepted.tls) : nullptr) {
  channel_.adopt(accepted.descriptor);
}

ResponsePtr Connection::dispatch(const Request& request, std::int32_t stream) {
  note_progress();
  Exchange exchange(request, client_, endpoint_tag_, [this, stream] {
    const auto run_step = remote();
    return [run_step, stream](const ResponsePtr& response) {
      run_step([stream, response](Protocol& protocol) { protocol.respond(stream, response); });
    };
  });
  return worker_.handler().handle(exchange);
}

void Connection::note_response(const Request& request, const Response& response) const {
  worker_.handler().on_response(request, client_, response);
}

std::function<void(std::function<void(Protocol&)>)> Connection::remote() {
  return [mailbox = worker_.loop().mailbox(), weak = weak_from_this()](auto step) {
    mailbox->post([weak, step = std::move(step)] {
      const auto self = weak.lock();
      if (!self || self->closed_) return;
      try {
        step(*self->protocol_);
        self->pump();
      } catch (const std::exception&) {
        self->close();
      }
    });
  };
}

std::function<void()> Connection::waker(std::int32_t stream) {
  return [remote = remote(), stream] {
    remote([stream](Protocol& protocol) { protocol.resume(stream); });
  };
}

// With TLS too, the preface decides: a client that chose h2 by ALPN must send it.
void Connection::choose_protocol(ByteView bytes) {
  constexpr std::string_view preface = NGHTTP2_CLIENT_MAGIC;
  opening_ += text_of(bytes);
  if (opening_.size() < preface.size() && preface.starts_with(opening_)) return;
  protocol_ = opening_.starts_with(preface) ? make_http2(*this) : make_http1(*this);
  protocol_->receive(bytes_of(std::exchange(opening_, {})));
}

void Connection::on_bytes(ByteView bytes) {
  worker_.handler().handle_together([this, &bytes] {
    if (protocol_) {
      protocol_->receive(bytes);
    } else {
      choose_protocol(bytes);
    }
  });
  pump();
}

void Connection::on_end_of_input() {
  input_ended_ = true;
  if (protocol_) {
    pump();
  } else {
    close();
  }
}

/// Returns whether there may be more to write at once.
bool Connection::write_some() {
  Bytes& out = worker_.output_buffer();
  out.clear();
  protocol_->produce(out, write_size);
  channel_.write(out);
  return out.size() >= write_size && channel_.queued() == 0;
}

void Connection::pump() {
  if (!protocol_ || closed_) return;
  bool more = channel_.queued() == 0;
  for (int writes = 0; more && writes < writes_per_turn; ++writes) more = write_some();
  if (more) remote()([](Protocol&) {});

  const bool flushed = !more && channel_.queued() == 0;
  if (flushed && input_ended_ && (protocol_->finished() || !protocol_->busy())) {
    close();
    return;
  }
  // Closing with input unread would reset the connection, and could cost the client our last words.
  if (flushed && protocol_->finished()) channel_.finish();
  channel_.set_reading(!input_ended_ && flushed &&
                       (protocol_->wants_input() || protocol_->finished()));
  worker_.account(*this, std::exchange(progressed_, false),
                  protocol_->held_bytes() + channel_.queued());
}

void Connection::wind_down() {
  if (!protocol_) {
    close();
    return;
  }
  try {
    protocol_->wind_down();
    input_ended_ = !protocol_->busy();
    pump();
  } catch (const std::exception&) {
    close();
  }
}

void Connection::close() {
  if (std::exchange(closed_, true)) return;
  channel_.abandon();
  worker_.remove(*this);
}

}  // namespace http
