#include "mesh/gossip/link.h"

#include <utility>

#include "mesh/gossip/timing.h"
#include "mesh/tree/documents.h"
#include "rpki/base/der.h"
#include "rpki/base/error.h"
#include "rpki/base/text.h"

namespace mesh {
namespace {

constexpr std::string_view hello_context = "erikmesh hello 1";
/// Messages are gathered into a frame up to this size.
constexpr std::size_t gathered_size = 32U << 10U;
/// A link this far behind is as good as lost.
constexpr std::size_t most_unsent_frames = 128;

}  // namespace

Link::Link(const Context& context, Side side, const MeshKey& mesh_key, Events events)
    : context_(context),
      side_(side),
      mesh_key_(mesh_key),
      cipher_(side, mesh_key, context.runtime),
      events_(std::move(events)),
      last_sent_(context.runtime.now()),
      deadline_(last_sent_ + gossip::handshake) {}

void Link::open() {
  is_open_ = true;
  events_.on_open();
}

void Link::send(rpki::ByteView message) {
  if (closing_ || !is_open_) return;
  if (unsent_.empty() || unsent_.back().size() + message.size() > gathered_size)
    unsent_.emplace_back();
  rpki::append(unsent_.back(), message);
  if (unsent_.size() > most_unsent_frames) {
    end({"it has stopped reading what this node sends"});
  } else {
    flush_.start_within({}, [this] { flush(); });
  }
}

void Link::mark_as_neighbour() {
  is_neighbour_ = true;
  deadline_ = context_.runtime.now() + gossip::silence;
}

void Link::close() {
  if (std::exchange(closing_, true)) return;
  flush_.start_within({}, [this] { flush(); });
}

void Link::flush() {
  while (!ended_ && !unsent_.empty() && can_transmit()) {
    last_sent_ = context_.runtime.now();
    transmit(cipher_.encrypt(unsent_.front()));
    unsent_.pop_front();
  }
  if (closing_ && unsent_.empty() && can_transmit()) end({"closed"});
}

void Link::tick(Duration excused) {
  const Instant now = context_.runtime.now();
  deadline_ += excused;
  if (now >= deadline_) {
    end({is_open_ ? "it has fallen silent" : "it did not answer in time"});
  } else if (now - last_sent_ >= gossip::heartbeat) {
    send(rpki::ByteView());
  }
}

bool Link::receive(rpki::ByteView frame) {
  const auto plain = is_open_ ? cipher_.decrypt(frame) : std::nullopt;
  if (!plain) return false;
  if (closing_) return true;
  if (!std::exchange(has_heard_, true) || is_neighbour_)
    deadline_ = context_.runtime.now() + gossip::silence;
  try {
    for (const Message& message : decode_messages(*plain)) {
      if (!closing_) events_.on_message(message);
    }
  } catch (const rpki::BadInput& fault) {
    end({fmt::format("it broke the protocol: {}", fault.what())});
  }
  return true;
}

// From a timer, so that the owner can destroy the link whatever it was in the middle of.
void Link::end(Ending ending) {
  if (std::exchange(ended_, true)) return;
  closing_ = true;
  flush_.start({}, [on_end = events_.on_end, ending = std::move(ending)] { on_end(ending); });
}

OutgoingLink::OutgoingLink(const Context& context, const std::string& url, std::string address,
                           const MeshKey& mesh_key, Events events)
    : Link(context, Side::dialer, mesh_key, std::move(events)),
      url_(url + std::string(paths::gossip)),
      address_(std::move(address)) {
  Request hello = request(
      PostKind::hello, {},
      seal(mesh_key, cipher().own_key().bytes, rpki::as_bytes(hello_context), context.runtime));
  hello.endless = true;
  hello.max_size = std::uint64_t{1} << 62U;
  stream_ = context.network.start(
      std::move(hello), {.on_head = [this](const ResponseHead& head) { head_ = head; },
                         .on_data = [this](rpki::ByteView data) { on_data(data); },
                         .on_end = [this](const Failure& failure) { on_stream_end(failure); }});
}

Request OutgoingLink::request(PostKind kind, rpki::ByteView first, rpki::ByteView second) const {
  rpki::Bytes body{static_cast<std::uint8_t>(kind)};
  rpki::append(body, first);
  rpki::append(body, second);
  return {.url = url_,
          .party = Party::member,
          .compress = false,
          .body = std::move(body),
          .address = address_};
}

void OutgoingLink::on_data(rpki::ByteView data) {
  if (is_closing()) return;
  rpki::append(input_, data);
  if (head_.status != 200) return;
  try {
    rpki::der::Reader frames(input_);
    while (rpki::der::element_size(frames.rest())) {
      const rpki::ByteView frame = frames.content(rpki::der::tag::octet_string, "a frame");
      if (id_.empty()) {
        on_welcome(frame);
      } else {
        rpki::require(receive(frame), "a message could not be decrypted");
      }
    }
    rpki::require(frames.rest().size() <= max_frame_size, "a frame is too large");
    input_ = rpki::to_bytes(frames.rest());
  } catch (const rpki::BadInput& fault) {
    end({fmt::format("its answer is not gossip: {}", fault.what())});
  }
}

void OutgoingLink::on_welcome(rpki::ByteView sealed) {
  constexpr std::size_t key_size = sizeof(ExchangeKey);
  const rpki::Bytes plain =
      unseal(mesh_key(), sealed, cipher().own_key().bytes).value_or(rpki::Bytes());
  rpki::require(plain.size() >= key_size + sizeof(LinkId),
                "its first message could not be decrypted with the mesh key");
  const auto key = ExchangeKey::from(rpki::ByteView(plain).first(key_size));
  rpki::require(key && cipher().agree(*key), "its key is unusable");
  id_ = rpki::to_bytes(rpki::ByteView(plain).subspan(key_size, sizeof(LinkId)));
  open();
}

void OutgoingLink::on_stream_end(const Failure& failure) {
  if (head_.status == 200 || head_.status == 0) {
    end({failure ? failure.cause : "it closed the link"});
    return;
  }
  end({describe_status(head_, input_), head_.status == 403});
}

void OutgoingLink::transmit(rpki::Bytes frame) {
  post_ = fetch(context().network, request(PostKind::frame, id_, frame),
                [this](const Response& response) {
                  post_.reset();
                  // With 410 the listener has ended the link, and the stream will say how.
                  if (response.status == 204 || response.status == 410) {
                    flush();
                  } else {
                    end({response.trouble()});
                  }
                });
}

std::optional<Hello> open_hello(rpki::ByteView sealed, std::span<const MeshKey> keys) {
  for (const MeshKey& key : keys) {
    const auto plain = unseal(key, sealed, rpki::as_bytes(hello_context));
    if (plain && plain->size() >= sizeof(ExchangeKey))
      return Hello{key, *ExchangeKey::from(std::span(*plain).first(sizeof(ExchangeKey)))};
  }
  return std::nullopt;
}

void IncomingLink::welcome(LinkId id, std::unique_ptr<Downstream> downstream) {
  downstream_ = std::move(downstream);
  if (!cipher().agree(dialer_key_)) {
    end({"its key is unusable"});
    return;
  }
  rpki::Bytes plain = rpki::to_bytes(cipher().own_key().bytes);
  rpki::append_big_endian(plain, id, sizeof id);
  transmit(seal(mesh_key(), plain, dialer_key_.bytes, context().runtime));
  open();
}

void IncomingLink::transmit(rpki::Bytes frame) {
  rpki::der::Writer out;
  out.octets(frame);
  downstream_->write(out.take());
}

}  // namespace mesh
