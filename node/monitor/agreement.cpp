#include "node/monitor/agreement.h"

#include "mesh/gossip/rings.h"
#include "mesh/gossip/traits.h"
#include "mesh/tree/paths.h"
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

/// By a member's id: its group, on any FQDN, that has differed from this node for longest.
std::map<std::string, const Json*> furthest_groups(const Json& fqdns) {
  std::map<std::string, const Json*> furthest;
  for (const Json& groups : fqdns) {
    for (const Json& group : groups) {
      for (const Json& id : group["ids"]) {
        const Json*& known = furthest[id.get<std::string>()];
        if (known == nullptr ||
            (group["state"] != "same" && group["seconds"] >= (*known)["seconds"]))
          known = &group;
      }
    }
  }
  return furthest;
}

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

void Agreement::compare(std::function<void(const Json&)> done) {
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
  bool agreed = true;
  Json fqdns = Json::object();
  strange_before_ = std::exchange(strange_, {});
  for (const rpki::Fqdn& fqdn : names) fqdns[fqdn.str()] = describe_fqdn(fqdn, agreed);
  last_ = {{"agreed", agreed}, {"members", describe_asked(fqdns)}, {"fqdns", fqdns}};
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

Json Agreement::describe_fqdn(const rpki::Fqdn& fqdn, bool& agreed) {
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

  const mesh::Instant now = relay_.context().runtime.now();
  const Superseded& earlier = superseded_[fqdn];
  Json groups = Json::array();
  for (const auto& [hash, members] : holders) {
    const auto known = std::ranges::find(earlier, hash, &Superseded::value_type::first);
    std::string_view state = "same";
    mesh::Duration age{};
    if (hash != own && known != earlier.end()) {
      state = "behind";
      age = now - known->second;
      agreed = agreed && age <= lag_allowed;
    } else if (hash != own) {
      state = "different";
      age = now -
            (strange_[{fqdn, hash}] = strange_before_.try_emplace({fqdn, hash}, now).first->second);
      agreed = agreed && age <= lead_allowed;
    }
    Json names = Json::array();
    Json ids = Json::array();
    for (const auto& [name, id] : members) {
      names.push_back(name);
      if (!id.empty()) ids.push_back(id);
    }
    groups.insert(hash == own ? groups.begin() : groups.end(),
                  Json{{"hash", hash == rpki::Digest() ? Json() : Json(hash.base64url())},
                       {"state", state},
                       {"seconds", std::chrono::floor<std::chrono::seconds>(age).count()},
                       {"members", names},
                       {"ids", ids}});
  }
  return groups;
}

Json Agreement::describe_asked(const Json& fqdns) const {
  Json members = Json::array();
  if (gossip_ == nullptr) return members;
  std::vector<const mesh::Record*> records{&gossip_->members().self()};
  for (const Asked& member : asked_) records.push_back(&member.record);
  std::map<std::string, const Json*> furthest = furthest_groups(fqdns);
  for (std::size_t i = 0; i < records.size(); ++i) {
    const Json* group = furthest[records[i]->id.base64url()];
    Json round_trip;
    if (i > 0 && asked_[i - 1].round_trip) round_trip = mesh::to_seconds(*asked_[i - 1].round_trip);
    Json dials = Json::array();
    for (const mesh::MemberId& id : mesh::ring_successors(*records[i], records)) {
      dials.push_back(id.base64url());
    }
    members.push_back(
        {{"name", records[i]->name},
         {"id", records[i]->id.base64url()},
         {"same_policy", records[i]->interest == records[0]->interest},
         {"error", i == 0 || asked_[i - 1].heads ? Json() : Json(asked_[i - 1].error)},
         {"heads", group != nullptr ? (*group)["state"] : Json()},
         {"seconds", group != nullptr ? (*group)["seconds"] : Json()},
         {"round_trip_seconds", round_trip},
         {"dials", dials}});
  }
  return members;
}

}  // namespace node
