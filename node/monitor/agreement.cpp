#include "node/monitor/agreement.h"

#include "mesh/gossip/members.h"
#include "mesh/gossip/traits.h"
#include "mesh/tree/documents.h"
#include "rpki/base/error.h"

namespace node {
namespace {

using namespace std::chrono_literals;

/// A change takes about a second to cross the mesh.
constexpr mesh::Duration lag_allowed = 10s;
constexpr mesh::Duration answer_patience = 3s;
/// However many operators watch, members are asked no more often.
constexpr mesh::Duration comparison_spacing = 1s;
constexpr std::size_t remembered_heads = 1000;

}  // namespace

Agreement::Agreement(mesh::Relay& relay, const mesh::Gossip* gossip, std::string name)
    : relay_(relay), gossip_(gossip), name_(std::move(name)), deadline_(relay.context().runtime) {
  note(*relay.view().get());
  relay.on_view([this](const mesh::View& view) { note(view); });
}

void Agreement::note(const mesh::View& view) {
  for (const auto& [fqdn, hash] : std::exchange(heads_, {})) {
    if (view.head_of(fqdn) == hash) continue;
    Superseded& earlier = superseded_[fqdn];
    earlier.emplace_front(hash, relay_.context().runtime.now());
    if (earlier.size() > remembered_heads) earlier.pop_back();
  }
  for (const auto& [fqdn, head] : view.heads) heads_.emplace(fqdn, head.current);
  std::erase_if(superseded_, [&](const auto& entry) { return !heads_.contains(entry.first); });
}

void Agreement::compare(std::function<void(const Comparison&)> done) {
  if (relay_.context().runtime.now() < stands_until_) {
    done(last_);
    return;
  }
  waiting_.push_back(std::move(done));
  if (waiting_.size() > 1) return;
  unanswered_ = 0;
  if (gossip_ != nullptr) {
    for (const mesh::Member& member : gossip_->members().all()) {
      if (member.is_present()) ask(asked_.emplace_back(Asked{*member.record}));
    }
  }
  deadline_.start(unanswered_ > 0 ? answer_patience : 0s, [this] { finish(); });
}

void Agreement::ask(Asked& member) {
  if (member.record.url.empty()) {
    member.error = "others cannot connect to it";
    return;
  }
  ++unanswered_;
  member.transfer = mesh::fetch(
      relay_.context().network,
      {.url = member.record.url + std::string(mesh::paths::heads),
       .party = mesh::Party::member,
       .max_size = 1U << 20U},
      [this, &member, start = relay_.context().runtime.now()](const mesh::Response& response) {
        if (!response.failure) member.round_trip = relay_.context().runtime.now() - start;
        try {
          if (response.failure || response.status != 200) rpki::reject("{}", response.trouble());
          member.heads = mesh::read_heads(response.body);
        } catch (const rpki::BadInput& fault) {
          member.error = fault.what();
        }
        if (--unanswered_ == 0) deadline_.start({}, [this] { finish(); });
      });
}

void Agreement::finish() {
  std::set<rpki::Fqdn> names;
  for (const auto& [fqdn, hash] : heads_) names.insert(fqdn);
  for (const Asked& member : asked_) {
    for (const auto& [fqdn, hash] : member.heads.value_or(mesh::HeadList())) names.insert(fqdn);
  }
  last_ = {};
  strange_before_ = std::exchange(strange_, {});
  for (const rpki::Fqdn& fqdn : names) last_.fqdns[fqdn] = group_by_head(fqdn);
  if (gossip_ != nullptr) list_members();
  stands_until_ = relay_.context().runtime.now() + comparison_spacing;
  asked_.clear();
  for (const auto& done : std::exchange(waiting_, {})) done(last_);
}

/// Members with other TALs are not meant to agree. Those that only carry other FQDNs are, on the
/// ones that both have.
bool Agreement::is_compared(const Asked& member, const rpki::Fqdn& fqdn) const {
  const mesh::Record& self = gossip_->members().self();
  if (!member.heads || !mesh::have_same_tals(member.record, self)) return false;
  return member.record.interest == self.interest ||
         (member.heads->contains(fqdn) && heads_.contains(fqdn));
}

std::vector<Comparison::Group> Agreement::group_by_head(const rpki::Fqdn& fqdn) {
  // All zeros stands for no head.
  const auto head_in = [&](const mesh::HeadList& heads) {
    return heads.contains(fqdn) ? heads.at(fqdn) : rpki::Digest();
  };
  const rpki::Digest own = head_in(heads_);
  // By name, which need not be unique, and id.
  std::map<rpki::Digest, std::set<std::pair<std::string, std::string>>> holders;
  holders[own].emplace(name_, gossip_ != nullptr ? gossip_->members().self().id.base64url() : "");
  for (const Asked& member : asked_) {
    if (is_compared(member, fqdn)) {
      holders[head_in(*member.heads)].emplace(member.record.name, member.record.id.base64url());
    }
  }

  std::vector<Comparison::Group> groups;
  for (const auto& [hash, members] : holders) {
    Comparison::Group& group = *groups.emplace(hash == own ? groups.begin() : groups.end());
    if (hash != rpki::Digest()) group.hash = hash;
    for (const auto& [name, id] : members) {
      group.names.push_back(name);
      if (!id.empty()) group.ids.push_back(id);
    }
    if (hash != own) date(group, fqdn, hash);
  }
  return groups;
}

void Agreement::date(Comparison::Group& group, const rpki::Fqdn& fqdn, const rpki::Digest& hash) {
  const mesh::Instant now = relay_.context().runtime.now();
  const Superseded& earlier = superseded_[fqdn];
  const auto known = std::ranges::find(earlier, hash, &Superseded::value_type::first);
  const bool is_behind = known != earlier.end();
  if (!is_behind)
    strange_[{fqdn, hash}] = strange_before_.try_emplace({fqdn, hash}, now).first->second;
  const mesh::Duration age = now - (is_behind ? known->second : strange_.at({fqdn, hash}));
  group.state = is_behind ? HeadState::behind : HeadState::different;
  group.age = std::chrono::floor<std::chrono::seconds>(age);
  group.is_overdue = age > (is_behind ? lag_allowed : lead_allowed);
}

void Agreement::list_members() {
  std::map<std::string, const Comparison::Group*> furthest;
  for (const auto& [fqdn, groups] : last_.fqdns) {
    for (const Comparison::Group& group : groups) {
      for (const std::string& id : group.ids) {
        const Comparison::Group*& known = furthest[id];
        if (known == nullptr || (group.state != HeadState::same && group.age >= known->age))
          known = &group;
      }
    }
  }
  std::vector<const mesh::Record*> records{&gossip_->members().self()};
  for (const Asked& member : asked_) records.push_back(&member.record);
  for (std::size_t i = 0; i < records.size(); ++i) {
    Comparison::Member& member = last_.members.emplace_back(
        Comparison::Member{records[i]->name, records[i]->id.base64url(),
                           records[i]->interest == records[0]->interest});
    if (i > 0) member.round_trip = asked_[i - 1].round_trip;
    if (i > 0 && !asked_[i - 1].heads) member.error = asked_[i - 1].error;
    if (const Comparison::Group* group = furthest[member.id]) {
      member.heads = group->state;
      member.age = group->age;
    }
    for (const mesh::MemberId& id : mesh::ring_successors(*records[i], records))
      member.dials.push_back(id.base64url());
  }
}

std::optional<std::pair<rpki::Fqdn, rpki::Digest>> Agreement::find_head(
    std::string_view start) const {
  for (const auto& [fqdn, hash] : heads_) {
    if (hash.base64url().starts_with(start)) return std::pair(fqdn, hash);
  }
  for (const auto& [fqdn, earlier] : superseded_) {
    for (const auto& [hash, replaced] : earlier) {
      if (hash.base64url().starts_with(start)) return std::pair(fqdn, hash);
    }
  }
  return std::nullopt;
}

}  // namespace node
