#include "mesh/gossip/link_manager.h"

#include <utility>

#include "mesh/gossip/timing.h"
#include "rpki/base/error.h"

namespace mesh {
namespace {

constexpr std::size_t most_recent_hellos = 256;
/// Links that have been dialed from outside, and whose dialer has yet to prove itself.
constexpr std::size_t most_unproven_links = 512;

Purpose purpose_of(Side side) {
  return side == Side::dialer ? Purpose::dialer : Purpose::listener;
}

void report(LinkManager::OnDialed& on_dialed, const LinkManager::DialResult& result) {
  if (on_dialed) std::exchange(on_dialed, {})(result);
}

}  // namespace

void LinkManager::set_keys(std::vector<MeshKey> keys) {
  keys_ = std::move(keys);
  for (auto& [id, line] : lines_) {
    if (std::ranges::count(keys_, line.link->mesh_key()) == 0)
      part(id, Goodbye::Reason::not_needed);
  }
}

LinkId LinkManager::new_link_id() {
  for (;;) {
    const LinkId id = context_.runtime.random_below(std::numeric_limits<LinkId>::max());
    if (!lines_.contains(id)) return id;
  }
}

Link::Events LinkManager::events_for(LinkId id) {
  return {.on_open = [this, id] { introduce(lines_.at(id)); },
          .on_message = [this, id](const Message& message) { on_message(id, message); },
          .on_end = [this, id](const Link::Ending& ending) { on_end(id, ending); }};
}

void LinkManager::dial(const std::string& url, const std::string& address, OnDialed done,
                       std::size_t key_index) {
  if (on_shut_down_) return;
  const LinkId id = new_link_id();
  lines_[id] = {
      std::make_unique<OutgoingLink>(context_, url, address, keys_.at(key_index), events_for(id)),
      address, url, key_index, std::move(done)};
}

GossipAnswer LinkManager::answer(const GossipPost& post) {
  const rpki::ByteView body = post.body;
  if (!body.empty() && body[0] == static_cast<std::uint8_t>(PostKind::hello))
    return take_hello(post);
  if (body.size() <= sizeof(LinkId) || body[0] != static_cast<std::uint8_t>(PostKind::frame)) {
    return {400, "this is not a gossip message"};
  }
  const LinkId id = rpki::big_endian(body.subspan(1, sizeof id));
  const auto line = lines_.find(id);
  if (line == lines_.end() || line->second.link->side() != Side::listener)
    return {410, "no such link"};
  // A frame that does not open leaves the link alone: anyone who saw its name could have sent it.
  if (!line->second.link->receive(body.subspan(1 + sizeof id)))
    return {403, "the frame does not open"};
  return {204, ""};
}

GossipAnswer LinkManager::take_hello(const GossipPost& post) {
  const auto hello = open_hello(post.body.subspan(1), keys_);
  if (!hello) {
    context_.log.warning("refused a node at {}: it does not have this mesh's key",
                         post.client_address);
    return {403, "the mesh key is not this mesh's"};
  }
  if (std::ranges::count(recent_hellos_, hello->dialer_key) > 0)
    return {409, "this hello is a replay"};
  if (on_shut_down_) return {503, "this member takes no links just now"};
  make_room_for_a_hello();
  recent_hellos_.push_back(hello->dialer_key);
  if (recent_hellos_.size() > most_recent_hellos) recent_hellos_.pop_front();

  const LinkId id = new_link_id();
  auto link = std::make_unique<IncomingLink>(context_, *hello, events_for(id));
  IncomingLink& incoming = *link;
  lines_[id] = {std::move(link),
                post.forwarded_for.empty() ? post.client_address : post.forwarded_for};
  lines_.at(id).hello = {post.client_range, context_.runtime.now()};
  incoming.welcome(id, post.open_stream([this, id] {
    if (lines_.contains(id)) lines_.at(id).link->end({"it closed the connection"});
  }));
  return {200, ""};
}

/// Anyone can replay hellos, so refusing new ones would let them keep members out. The oldest from
/// the client with the most gives way instead.
void LinkManager::make_room_for_a_hello() {
  std::map<ClientRange, std::size_t> counts;
  std::size_t total = 0;
  for (const auto& [id, line] : lines_) {
    if (!line.hello) continue;
    ++counts[line.hello->first];
    ++total;
  }
  if (total < most_unproven_links) return;
  lines_.erase(std::ranges::max_element(lines_, {}, [&](const auto& entry) {
    const auto& hello = entry.second.hello;
    return hello ? std::pair(counts.at(hello->first), -hello->second.time_since_epoch())
                 : std::pair(std::size_t{0}, Duration());
  }));
}

void LinkManager::introduce(Line& line) {
  Link& link = *line.link;
  link.send(Intro{members_.self(), identity_.sign(purpose_of(link.side()), link.transcript()),
                  line.address, neighbours_.empty()});
}

void LinkManager::on_message(LinkId id, const Message& message) {
  Line& line = lines_.at(id);
  if (const auto* goodbye = std::get_if<Goodbye>(&message)) {
    on_goodbye(id, line, goodbye->reason);
  } else if (const auto* intro = std::get_if<Intro>(&message)) {
    on_intro(id, line, *intro);
  } else {
    if (line.intro) admit(id, line, *std::exchange(line.intro, std::nullopt));
    if (line.link->is_closing()) return;
    const auto neighbour = neighbours_.find(id);
    rpki::require(neighbour != neighbours_.end(), "it spoke before it was introduced");
    hooks_.on_message(Neighbour(neighbour->second), message);
  }
}

void LinkManager::on_intro(LinkId id, Line& line, const Intro& intro) {
  Link& link = *line.link;
  const Record& record = intro.record;
  const Side other_side = link.side() == Side::dialer ? Side::listener : Side::dialer;
  rpki::require(!line.intro && !neighbours_.contains(id), "it introduced itself twice");
  rpki::require(is_authentic(record) &&
                    is_signed_by(record.id, purpose_of(other_side), link.transcript(), intro.proof),
                "it could not prove its identity");

  if (record.id == identity_.id()) {
    if (record.version.run != members_.self().version.run) members_.note_twin(record);
    report(line.on_dialed, {record.id});
    part(id, Goodbye::Reason::not_needed);
  } else if (members_.is_banned(record.id)) {
    context_.log.warning("refused member {} ({}): it is banned", record.name,
                         record.id.base64url());
    report(line.on_dialed, {.error = "it is banned here"});
    part(id, Goodbye::Reason::banned);
  } else if (link.side() == Side::listener) {
    admit(id, line, intro);
  } else {
    line.intro = intro;
  }
}

void LinkManager::admit(LinkId id, Line& line, const Intro& intro) {
  const Record& record = intro.record;
  const Side side = line.link->side();
  if (!intro.seen_at.empty())
    hooks_.on_seen_at(intro.seen_at, line.address.empty() ? line.url : line.address);
  members_.take(record);

  const Neighbour* rival = find(record);
  const LinkId rival_link = rival != nullptr ? rival->link : id;
  // Where two have dialed each other, both keep the link that the lower identity dialed. Where one
  // has dialed again, it has given the old link up.
  const bool keeps_old = rival != nullptr && rival->side != side &&
                         (rival->side == Side::dialer) == (identity_.id() < record.id);
  const bool is_full = side == Side::listener && rival == nullptr &&
                       neighbours_.size() >= gossip::most_neighbours * (intro.lonely ? 2 : 1);
  if (keeps_old || is_full) {
    // It still gets the members, or a newcomer could never learn whom to dial instead.
    if (is_full)
      members_.for_each_missing({}, [&](rpki::ByteView message) { line.link->send(message); });
    report(line.on_dialed, {record.id});
    part(id, is_full ? Goodbye::Reason::full : Goodbye::Reason::not_needed);
    return;
  }
  if (rival != nullptr) part(rival_link, Goodbye::Reason::not_needed);
  line.hello.reset();
  line.link->mark_as_neighbour();
  hooks_.on_up(neighbours_[id] = {id, record, side, context_.runtime.now()});
  report(line.on_dialed, {record.id});
}

void LinkManager::on_goodbye(LinkId id, Line& line, Goodbye::Reason reason) {
  line.link->close();
  if (reason == Goodbye::Reason::banned) {
    report(line.on_dialed, {.error = "this node's identity is banned there", .refused = true});
  } else if (line.intro) {
    report(line.on_dialed, {line.intro->record.id});
  }
  drop_neighbour(id, reason);
}

void LinkManager::on_end(LinkId id, const Link::Ending& ending) {
  Line line = std::move(lines_.extract(id).mapped());
  if (const auto neighbour = neighbours_.find(id); neighbour != neighbours_.end()) {
    context_.log.debug("lost the link to {}: {}", neighbour->second.record.name, ending.cause);
  }
  drop_neighbour(id, std::nullopt);
  if (ending.key_refused && line.key_index + 1 < keys_.size()) {
    dial(line.url, line.address, std::move(line.on_dialed), line.key_index + 1);
  } else if (!on_shut_down_) {
    report(line.on_dialed, {.error = ending.cause, .refused = ending.key_refused});
  }
  if (on_shut_down_ && lines_.empty()) std::exchange(*on_shut_down_, [] {})();
}

void LinkManager::drop_neighbour(LinkId id, std::optional<Goodbye::Reason> reason) {
  if (const auto entry = neighbours_.extract(id)) hooks_.on_down(entry.mapped(), reason);
}

const Neighbour* LinkManager::find(const Record& member) const {
  for (const auto& [id, neighbour] : neighbours_) {
    if (neighbour.record.id == member.id && neighbour.record.version.run == member.version.run)
      return &neighbour;
  }
  return nullptr;
}

void LinkManager::send(LinkId link, rpki::ByteView message) {
  lines_.at(link).link->send(message);
}

void LinkManager::part(LinkId link, Goodbye::Reason reason) {
  Link& ending = *lines_.at(link).link;
  ending.send(Goodbye{reason});
  ending.close();
  drop_neighbour(link, reason);
}

void LinkManager::shut_down(Task done) {
  on_shut_down_ = std::move(done);
  for (const auto& [id, line] : lines_) part(id, Goodbye::Reason::leaving);
  if (lines_.empty()) std::exchange(*on_shut_down_, [] {})();
}

void LinkManager::tick(Duration excused) {
  for (const auto& [id, line] : lines_) line.link->tick(excused);
}

}  // namespace mesh
