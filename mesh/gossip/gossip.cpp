#include "mesh/gossip/gossip.h"

#include <utility>

#include "mesh/gossip/members.h"
#include "mesh/gossip/timing.h"
#include "mesh/gossip/traits.h"
#include "mesh/tree/stored_tree.h"

namespace mesh {
namespace {

constexpr std::string_view members_note = "members";
/// A link that is no longer needed stays this long, while the rings settle and its pulls end.
constexpr Duration link_linger = 3s;

/// Fills in what follows from the settings.
RecordFields with_settings(RecordFields self, const Settings& settings) {
  const rpki::Digest policy = rpki::sha256(rpki::as_bytes(fingerprint(settings.policy)));
  const auto interval = std::min<std::int64_t>(
      std::chrono::ceil<std::chrono::milliseconds>(settings.poll_interval).count(), UINT32_MAX);
  self.interest = static_cast<std::uint32_t>(slice_of({policy.bytes}));
  self.origin_interval = settings.origins ? static_cast<std::uint32_t>(interval) : 0;
  self.traits = traits_of(settings);
  return self;
}

RecordFields first_record(const Context& context, const Identity& identity,
                          const GossipSettings& settings) {
  const auto run = static_cast<std::uint32_t>(context.runtime.random_below(1ULL << 32U));
  return with_settings(
      {.id = identity.id(), .version = {0, run}, .name = settings.name, .url = settings.url},
      context.settings);
}

/// Those take turns who fetch the same at the same interval, and can pass it on.
Turn turn_among(const Record& self, std::span<const Record* const> present) {
  Turn turn;
  if (self.origin_interval == 0 || self.url.empty()) return turn;
  for (const Record* other : present) {
    if (other == &self || other->url.empty() || other->interest != self.interest ||
        other->origin_interval != self.origin_interval)
      continue;
    ++turn.fetchers;
    if (other->id < self.id) ++turn.place;
  }
  return turn;
}

std::string recall_members(const Relay& relay) {
  try {
    return store::load_note(relay.store()->writer(), members_note).value_or("");
  } catch (const store::StoreError&) {
    return {};  // The ledger meets the same fault, and reports it.
  }
}

}  // namespace

Gossip::Gossip(Relay& relay, GossipSettings settings)
    : relay_(relay),
      context_(relay.context()),
      identity_(settings.identity),
      url_from_address_(std::move(settings.url_from_address)),
      members_(context_, identity_, first_record(context_, identity_, settings),
               rpki::as_bytes(recall_members(relay)),
               {.spread = std::bind_front(&Gossip::spread, this),
                .on_change = std::bind_front(&Gossip::on_member_changed, this)}),
      links_(context_, identity_, members_,
             {.on_seen_at = std::bind_front(&Gossip::on_seen_at, this),
              .on_up = std::bind_front(&Gossip::on_up, this),
              .on_message = std::bind_front(&Gossip::on_message, this),
              .on_down = std::bind_front(&Gossip::on_down, this)}),
      heads_(relay, links_, members_),
      joiner_(context_, links_, members_, [this] { relay_.set_joining(false); }) {
  relay_.set_joining(!settings.membership.join.empty());
  set_membership(settings.membership);
  tick();
}

void Gossip::set_membership(const Membership& membership) {
  RecordFields self = with_settings(members_.self(), context_.settings);
  self.traits.is_cut_off = relay_.is_cut_off();
  if (self != members_.self()) members_.restate([&](RecordFields& fields) { fields = self; });
  members_.set_banned(membership.banned);
  for (const auto& [link, neighbour] : std::map(links_.neighbours())) {
    if (members_.is_banned(neighbour.record.id)) links_.part(link, Goodbye::Reason::banned);
  }
  links_.set_keys(membership.keys);
  unreachable_.clear();
  joiner_.set_urls(membership.join);
  if (membership.join.empty()) relay_.set_joining(false);
  rewire_soon({});
}

void Gossip::leave(Task done) {
  leaving_ = true;
  members_.restate([](RecordFields& fields) { fields.left = true; });
  flush_rumours();
  remember();
  links_.shut_down(std::move(done));
}

void Gossip::on_seen_at(const std::string& address, const std::string& member_at) {
  if (!url_from_address_) return;
  const auto url = url_from_address_(address, member_at);
  if (!url) return;
  url_from_address_ = {};
  if (url == members_.self().url) return;
  context_.log.info("other members see this node at {}, so {}; --advertise overrides that", address,
                    url->empty() ? "others cannot connect to it" : "it advertises " + *url);
  members_.restate([&](RecordFields& fields) { fields.url = *url; });
}

void Gossip::on_up(const Neighbour& neighbour) {
  links_.send(neighbour.link, encode(members_.summary()));
  context_.alerts.clear_all(AlertKind::join_failing);
  heads_.on_up(neighbour);
  clocks_.on_up(neighbour);
  rewire_soon(gossip::news_spacing);
}

void Gossip::on_message(const Neighbour& neighbour, const Message& message) {
  if (const auto* news = std::get_if<HeadNews>(&message)) heads_.on_news(neighbour, *news);
  if (const auto* ready = std::get_if<Ready>(&message)) heads_.on_ready(neighbour, *ready);
  if (const auto* time = std::get_if<TimeOfDay>(&message)) clocks_.on_time(neighbour, *time);
  if (const auto* record = std::get_if<Record>(&message)) members_.take(*record, neighbour.link);
  if (const auto* accusation = std::get_if<Accusation>(&message))
    members_.take(*accusation, neighbour.link);
  if (const auto* summary = std::get_if<Summary>(&message)) {
    // If the neighbour is serving, it says so along with this, and becomes a source.
    relay_.set_joining(false);
    members_.for_each_missing(
        *summary, [&](rpki::ByteView missing) { links_.send(neighbour.link, missing); });
  }
}

void Gossip::on_down(const Neighbour& neighbour, std::optional<Goodbye::Reason> reason) {
  heads_.on_down(neighbour);
  clocks_.on_down(neighbour);
  relay_.set_joining(false);
  if (!reason && !leaving_) members_.accuse(neighbour.record.id, neighbour.record.version.run);
  if (reason == Goodbye::Reason::full || reason == Goodbye::Reason::banned) avoid(neighbour.record);
  rewire_soon(gossip::news_spacing);
}

void Gossip::on_member_changed(const Member& member) {
  heads_.on_record(*member.record);
  rewire_soon(gossip::news_spacing);
  // A large mesh changes often and its list is long; any few of its members are enough to return
  // by.
  memory_timer_.start_within(
      gossip::news_spacing * static_cast<std::int64_t>(members_.all().size()),
      [this] { remember(); });
}

void Gossip::spread(rpki::ByteView message, Members::ArrivalLink arrival) {
  rumours_.emplace_back(arrival, rpki::to_bytes(message));
  rumour_timer_.start_within(next_rumours_ - context_.runtime.now(), [this] { flush_rumours(); });
}

void Gossip::flush_rumours() {
  next_rumours_ = context_.runtime.now() + gossip::news_spacing;
  for (const auto& [arrival, message] : std::exchange(rumours_, {})) {
    for (const auto& [link, neighbour] : links_.neighbours()) {
      if (link != arrival) links_.send(link, message);
    }
  }
}

void Gossip::tick() {
  const Instant now = context_.runtime.now();
  // If this node was itself held up, the silence of others says nothing of them (Lifeguard).
  const Duration excused =
      std::max(now - std::exchange(last_tick_, now) - (gossip::tick * 2), Duration(0));
  ticker_.start(context_.runtime.jitter(gossip::tick), [this] { tick(); });
  links_.tick(excused);
  members_.tick(excused);
  tell_if_cut_off();
  if (now < next_reunion_) return;
  redial_dead_members();
  accuse_absent_dialers();
}

/// Members that only follow could not otherwise tell a quiet RPKI from a mesh that has lost it.
void Gossip::tell_if_cut_off() {
  const bool is_cut_off = relay_.is_cut_off();
  if (!leaving_ && is_cut_off != members_.self().traits.is_cut_off)
    members_.restate([&](RecordFields& self) { self.traits.is_cut_off = is_cut_off; });
}

void Gossip::rewire_soon(Duration delay) {
  rewire_timer_.start_within(delay, [this] { rewire(); });
}

void Gossip::rewire() {
  if (leaving_) return;
  std::vector<const Record*> candidates = members_.present();
  relay_.set_turn(turn_among(members_.self(), candidates));
  compare_tals(members_, context_.alerts);
  const Instant now = context_.runtime.now();
  std::erase_if(unreachable_, [&](const auto& entry) {
    const Member* member = members_.find(entry.first);
    return member == nullptr || !member->is_present() ||
           member->record->version.run != entry.second.run;
  });
  // For a member that this node has failed to reach, the one after it is taken.
  std::erase_if(candidates, [&](const Record* member) {
    const auto avoided = unreachable_.find(member->id);
    if (avoided == unreachable_.end() || avoided->second.until <= now) return false;
    rewire_soon(avoided->second.until - now);
    return true;
  });
  const std::set<MemberId> wanted = ring_successors(members_.self(), candidates);

  bool all_linked = true;
  for (const MemberId& id : wanted) {
    const Record& record = *members_.find(id)->record;
    if (links_.find(record) != nullptr) continue;
    all_linked = false;
    dial(record);
  }
  // Only the dialer drops a link, and only when it has those that it needs.
  for (const auto& [link, neighbour] : std::map(links_.neighbours())) {
    if (!all_linked || wanted.empty() || neighbour.side != Side::dialer ||
        wanted.contains(neighbour.record.id))
      continue;
    if (now - neighbour.since >= link_linger) {
      links_.part(link, Goodbye::Reason::not_needed);
    } else {
      rewire_soon(neighbour.since + link_linger - now);
    }
  }
}

void Gossip::dial(const Record& member) {
  if (!dialing_.insert(member.id).second) return;
  links_.dial(member.url, "", [this, member](const LinkManager::DialResult& result) {
    dialing_.erase(member.id);
    rewire_soon(gossip::news_spacing);
    if (result.member == member.id && links_.find(member) != nullptr) return;
    context_.log.at(result.refused ? Level::warning : Level::debug, "cannot link to {} at {}: {}",
                    member.name, member.url,
                    result.member ? "it declined the link, or another member answers at that URL"
                                  : result.error);
    if (result.member != member.id && links_.find(member) == nullptr) {
      members_.accuse(member.id, member.version.run);
    }
    avoid(member);
  });
}

void Gossip::avoid(const Record& member) {
  Unreachable& entry = unreachable_[member.id];
  // Failures that are far apart are not in a row.
  if (context_.runtime.now() > entry.until + gossip::redial.longest) entry.failures = 0;
  entry.until =
      context_.runtime.now() + context_.runtime.jitter(gossip::redial.after(++entry.failures));
  entry.run = member.version.run;
}

void Gossip::redial_dead_members() {
  // A node that is alone has nothing better to do, and may have just restarted.
  const bool is_alone = links_.neighbours().empty();
  next_reunion_ = context_.runtime.now() +
                  context_.runtime.jitter(is_alone ? gossip::tick * 2 : gossip::reunion);
  std::vector<const Record*> dead;
  for (const Member& member : members_.all()) {
    if (member.state == MemberState::dead && !member.record->url.empty())
      dead.push_back(member.record.get());
  }
  for (std::size_t i = 0; i < (is_alone ? gossip::rings : 1) && !dead.empty(); ++i) {
    dial(*dead[context_.runtime.random_below(dead.size())]);
  }
}

/// Nobody can dial such a member, so if it ends while it has no link, no failure would show that.
void Gossip::accuse_absent_dialers() {
  if (members_.self().url.empty() || leaving_) return;
  const std::vector<const Record*> present = members_.present();
  const Instant now = context_.runtime.now();
  const auto before = std::exchange(absent_dialers_, {});
  for (const Record* member : present) {
    if (!member->url.empty() || links_.find(*member) != nullptr ||
        !ring_successors(*member, present).contains(identity_.id()))
      continue;
    const auto known = before.find(member->id);
    const bool is_new = known == before.end() || known->second.run != member->version.run;
    Unreachable absence = is_new ? Unreachable{.run = member->version.run} : known->second;
    if (now >= absence.until) {
      if (!is_new) members_.accuse(member->id, absence.run);
      absence.until = now + gossip::link_owed.after(++absence.failures);
    }
    absent_dialers_[member->id] = absence;
  }
}

void Gossip::remember() {
  relay_.ledger_queue().post(input::Note{std::string(members_note), members_.to_memory()});
}

}  // namespace mesh
