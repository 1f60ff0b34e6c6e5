#include "mesh/gossip/members.h"

#include <utility>

#include "mesh/gossip/timing.h"
#include "mesh/host/shared_checks.h"
#include "rpki/base/error.h"

namespace mesh {
namespace {

/// Each refutation reaches every member, so a false accuser must not set the pace.
constexpr Duration refutation_spacing = 1s;
/// Two processes with one identity outbid each other for ever; this keeps it cheap.
constexpr Duration twin_spacing = 5s;

Duration suspicion_time(std::size_t accusers) {
  const auto confirmations = static_cast<std::int64_t>(accusers - 1);
  return gossip::longest_suspicion -
         ((gossip::longest_suspicion - gossip::shortest_suspicion) * confirmations /
          static_cast<std::int64_t>(gossip::accusers - 1));
}

bool is_only_remembered(const Member& member) {
  return member.state == MemberState::dead && member.accusations.empty();
}

std::shared_ptr<const Record> checked_copy(const Record& record, SharedChecks* shared) {
  const auto check = [&] {
    rpki::require(is_authentic(record), "a member's record has a false signature");
    return record;
  };
  return shared != nullptr ? shared->answer(rpki::sha256(record.encoded), check)
                           : std::make_shared<const Record>(check());
}

}  // namespace

std::string_view name_of(MemberState state) {
  constexpr std::array<std::string_view, 4> names{"alive", "suspect", "dead", "left"};
  return names.at(static_cast<std::size_t>(state));
}

const Member* MemberTable::find(const MemberId& id) const {
  const std::uint64_t slice = slice_of(id);
  for (auto place = std::ranges::lower_bound(places_, slice, {}, &Place::slice);
       place != places_.end() && place->slice == slice; ++place) {
    if (members_[place->index].record->id == id) return &members_[place->index];
  }
  return nullptr;
}

Member* MemberTable::find(const MemberId& id) {
  return const_cast<Member*>(std::as_const(*this).find(id));
}

Member& MemberTable::put(Member member) {
  if (Member* known = find(member.record->id)) return *known = std::move(member);
  const std::uint64_t slice = slice_of(member.record->id);
  places_.insert(std::ranges::lower_bound(places_, slice, {}, &Place::slice),
                 {slice, members_.size()});
  return members_.emplace_back(std::move(member));
}

void MemberTable::erase_if(const std::function<bool(const Member&)>& is_gone) {
  if (std::ranges::none_of(members_, is_gone)) return;
  MemberTable rest;
  for (const Member& member : members_) {
    if (!is_gone(member)) rest.put(member);
  }
  *this = std::move(rest);
}

Members::Members(const Context& context, const Identity& identity, RecordFields self,
                 rpki::ByteView remembered, Hooks hooks)
    : context_(context), identity_(identity), hooks_(std::move(hooks)) {
  try {
    for (const Message& message : decode_messages(remembered)) {
      const auto* record = std::get_if<Record>(&message);
      if (record == nullptr) continue;
      if (record->id == self.id) {
        self.version.incarnation = record->version.incarnation + 1;
      } else {
        members_.put({std::make_shared<Record>(*record), MemberState::dead, context.runtime.now()});
      }
    }
  } catch (const rpki::BadInput& fault) {
    context.log.warning("the stored list of members is damaged, and is not used: {}", fault.what());
  }
  self_ = sign(self, identity);
  highest_own_ = self_.version;
}

std::vector<const Record*> Members::present() const {
  std::vector<const Record*> records{&self_};
  for (const Member& member : all()) {
    if (member.is_present()) records.push_back(member.record.get());
  }
  return records;
}

void Members::take(const Record& record, ArrivalLink arrival) {
  if (record.id == self_.id) {
    take_own(record);
    return;
  }
  const Member* known = find(record.id);
  const bool is_news = known == nullptr
                           ? !record.left && members_.size() < gossip::most_members
                           : record.version > known->record->version || is_only_remembered(*known);
  if (!is_news || is_banned(record.id)) return;
  auto checked = checked_copy(record, context_.settings.shared_checks.get());

  const bool was_present = known != nullptr && known->is_present();
  if (was_present == record.left) {
    context_.log.info("member {} {}", record.name, record.left ? "has left" : "is alive");
  }
  Member& member = members_.put({std::move(checked)});
  hooks_.spread(record.encoded, arrival);
  set_state(member, record.left ? MemberState::left : MemberState::alive);
}

void Members::take_own(const Record& record) {
  if (record.version.run == self_.version.run || record.version <= highest_own_) return;
  rpki::require(is_authentic(record), "a member's record has a false signature");
  highest_own_ = record.version;
  // One such record may be from an earlier life of this node. One that has risen since is not.
  if (rival_ && rival_->run == record.version.run) note_twin(record);
  rival_ = record.version;
  refute_soon();
}

void Members::note_twin(const Record& twin) {
  has_twin_ = true;
  context_.alerts.announce(
      AlertKind::duplicate_identity, twin.url,
      fmt::format(
          "another process, named {}, has this node's identity; stop whichever of the two is the "
          "copy, and remove identity.key from its state folder",
          twin.name),
      twin_spacing * 12);
}

void Members::take(const Accusation& accusation, ArrivalLink arrival) {
  // Whoever made it: other members may not have banned the accuser yet.
  if (accusation.accused == self_.id) {
    if (accusation.version != self_.version) return;
    rpki::require(is_authentic(accusation), "an accusation has a false signature");
    refute_soon();
    return;
  }
  Member* accused = members_.find(accusation.accused);
  if (accused == nullptr || is_banned(accusation.accuser)) return;
  Member& member = *accused;
  if (!member.is_present() || member.record->version != accusation.version ||
      member.accusations.size() >= gossip::accusers ||
      std::ranges::count(member.accusations, accusation.accuser, &Accusation::accuser) > 0) {
    return;
  }
  rpki::require(is_authentic(accusation), "an accusation has a false signature");
  member.accusations.push_back(accusation);
  hooks_.spread(accusation.encoded, arrival);
  if (member.state == MemberState::alive) set_state(member, MemberState::suspect);
}

void Members::accuse(const MemberId& id, std::uint32_t run) {
  const Member* member = find(id);
  if (member == nullptr || !member->is_present() || member->record->version.run != run) return;
  take(sign(AccusationFields{id, member->record->version, self_.id}, identity_));
}

void Members::refute_soon() {
  refutation_.start_within(next_refutation_ - context_.runtime.now(), [this] {
    next_refutation_ = context_.runtime.now() + (has_twin_ ? twin_spacing : refutation_spacing);
    has_twin_ = false;
    restate([](RecordFields&) {});
  });
}

void Members::restate(const std::function<void(RecordFields&)>& edit) {
  RecordFields fields = self_;
  edit(fields);
  fields.version.incarnation = highest_own_.incarnation + 1;
  self_ = sign(fields, identity_);
  highest_own_ = self_.version;
  hooks_.spread(self_.encoded, {});
}

void Members::set_state(Member& member, MemberState state) {
  member.state = state;
  member.since = context_.runtime.now();
  if (state == MemberState::suspect) {
    suspects_.insert(member.record->id);
  } else {
    suspects_.erase(member.record->id);
  }
  hooks_.on_change(member);
}

void Members::set_banned(std::set<MemberId> banned) {
  banned_ = std::move(banned);
  for (const MemberId& id : banned_) suspects_.erase(id);
  members_.erase_if([this](const Member& member) { return is_banned(member.record->id); });
}

void Members::tick(Duration excused) {
  const Instant now = context_.runtime.now();
  for (const MemberId& id : std::set(suspects_)) {
    Member& member = *members_.find(id);
    member.since += excused;
    if (now - member.since < suspicion_time(member.accusations.size())) continue;
    context_.log.warning("member {} is dead", member.record->name);
    set_state(member, MemberState::dead);
  }
  if (now >= next_sweep_) forget_the_long_gone();
}

void Members::forget_the_long_gone() {
  const Instant now = context_.runtime.now();
  next_sweep_ = now + gossip::reunion;
  if (std::ranges::all_of(all(), &Member::is_present)) return;
  // A site that was set up again has a new identity under its old name and URL.
  std::set<std::pair<std::string_view, std::string_view>> taken;
  for (const Record* record : present()) taken.emplace(record->name, record->url);
  const bool has_company = taken.size() > 1;
  members_.erase_if([&](const Member& member) {
    // One that no other member knows of has left while this node was down.
    const bool has_left =
        member.state == MemberState::left || (has_company && is_only_remembered(member));
    const Duration memory = has_left ? gossip::remember_left : gossip::remember_dead;
    return !member.is_present() && (now - member.since > memory ||
                                    taken.contains({member.record->name, member.record->url}));
  });
}

Summary Members::summary() const {
  Summary summary{{{slice_of(self_.id), self_.version, false}}};
  for (const Member& member : all()) {
    // The lowest version asks for all that the other knows of it, even that it has gone.
    const Version version = is_only_remembered(member) ? Version() : member.record->version;
    summary.entries.push_back({slice_of(member.record->id), version, !member.accusations.empty()});
  }
  return summary;
}

void Members::for_each_missing(const Summary& theirs,
                               const std::function<void(rpki::ByteView)>& visit) const {
  std::vector<Summary::Entry> sorted = theirs.entries;
  std::ranges::stable_sort(sorted, {}, &Summary::Entry::member);
  const auto entry_for = [&](const MemberId& id) -> const Summary::Entry* {
    const auto found = std::ranges::lower_bound(sorted, slice_of(id), {}, &Summary::Entry::member);
    return found != sorted.end() && found->member == slice_of(id) ? &*found : nullptr;
  };

  visit(self_.encoded);
  for (const Member& member : all()) {
    const Summary::Entry* known = entry_for(member.record->id);
    // Telling of the gone to one who has forgotten them would keep them listed for ever.
    if (is_only_remembered(member) || (known == nullptr && !member.is_present())) continue;
    const bool is_behind = known == nullptr || known->version < member.record->version;
    if (is_behind) visit(member.record->encoded);
    if (is_behind || (known->version == member.record->version && !known->accused)) {
      for (const Accusation& accusation : member.accusations) visit(accusation.encoded);
    }
  }
}

rpki::Bytes Members::to_memory() const {
  rpki::Bytes bytes = self_.encoded;
  for (const Member& member : all()) {
    if (member.state != MemberState::left) rpki::append(bytes, member.record->encoded);
  }
  return bytes;
}

std::set<MemberId> ring_successors(const Record& self, std::span<const Record* const> others) {
  struct Nearest {
    std::uint64_t distance = 0;
    const MemberId* id = nullptr;
  };
  // The last is the first ring again, among those who carry what we do: others cannot pass it on.
  std::array<Nearest, gossip::rings + 1> nearest{};
  for (const Record* other : others) {
    if (other->id == self.id || other->url.empty()) continue;
    for (std::size_t ring = 0; ring < nearest.size(); ++ring) {
      if (ring == gossip::rings && other->interest != self.interest) continue;
      const std::size_t slice = ring % gossip::rings;
      const std::uint64_t distance = slice_of(other->id, slice) - slice_of(self.id, slice);
      Nearest& best = nearest.at(ring);
      if (best.id == nullptr || distance < best.distance) best = {distance, &other->id};
    }
  }
  std::set<MemberId> successors;
  for (const Nearest& best : nearest) {
    if (best.id != nullptr) successors.insert(*best.id);
  }
  return successors;
}

}  // namespace mesh
