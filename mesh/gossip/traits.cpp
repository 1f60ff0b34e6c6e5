#include "mesh/gossip/traits.h"

#include "rpki/base/text.h"

namespace mesh {
namespace {

constexpr std::size_t most_members_named = 5;

TalMark mark_of(const rpki::KeyId& key, std::string name) {
  name.resize(std::min(name.size(), longest_tal_mark));
  std::ranges::replace_if(name, std::not_fn(rpki::is_graphic), '_');
  return {static_cast<std::uint32_t>(rpki::big_endian(std::span(key.bytes).first(4))),
          std::move(name)};
}

bool is_compared(const Record* member) {
  return !member->traits.tals_may_differ && !member->traits.tals.empty();
}

std::string describe_difference(const TalMark& tal, const std::vector<const Record*>& members) {
  std::vector<std::string> with;
  std::vector<std::string> without;
  for (const Record* member : members) {
    const bool has_it = std::ranges::count(member->traits.tals, tal.key, &TalMark::key) > 0;
    (has_it ? with : without).push_back(member->name);
  }
  if (without.empty()) return "";
  std::ranges::sort(with);
  std::ranges::sort(without);
  return fmt::format(
      "the TAL {} is missing on {}, but is on {}; give every member the same TALs, or set "
      "tals-may-differ where that is intended",
      tal.name, rpki::listed(without, most_members_named), rpki::listed(with, most_members_named));
}

/// By the TAL's name.
std::map<std::string, std::string> differences_among(const std::vector<const Record*>& compared) {
  // Two keys can go by one name, as when a TAL has been replaced on some members only.
  std::map<std::string, std::string> differences;
  std::set<std::uint32_t> seen;
  for (const Record* member : compared) {
    if (member != compared.front() && member->interest == compared.front()->interest) continue;
    for (const TalMark& tal : member->traits.tals) {
      if (!seen.insert(tal.key).second) continue;
      std::string text = describe_difference(tal, compared);
      if (text.empty()) continue;
      if (differences.contains(tal.name))
        text = fmt::format("members have different keys under this name: {}", text);
      differences[tal.name] = std::move(text);
    }
  }
  return differences;
}

}  // namespace

Traits traits_of(const Settings& settings) {
  Traits traits{.release = settings.release,
                .has_own_sources = !settings.peers.empty() || !settings.imports.empty() ||
                                   !settings.rrdp_urls.empty() || !settings.rsync_uris.empty(),
                .tals_may_differ = settings.tals_may_differ};
  if (settings.policy.trust_sources || settings.policy.tals.size() > most_tal_marks) return traits;
  std::map<rpki::KeyId, std::string> names;
  for (const rpki::Tal& tal : settings.policy.tals) names.emplace(tal.key.id(), tal.name);
  for (const auto& [key, name] : names) traits.tals.push_back(mark_of(key, name));
  return traits;
}

bool have_same_tals(const RecordFields& a, const RecordFields& b) {
  return a.interest == b.interest ||
         (!a.traits.tals.empty() &&
          std::ranges::equal(a.traits.tals, b.traits.tals, {}, &TalMark::key, &TalMark::key));
}

void compare_tals(const Members& members, Alerts& alerts) {
  const auto is_alike = [&](const Member& member) {
    return member.record->interest == members.self().interest;
  };
  if (std::ranges::all_of(members.all(), is_alike)) {
    alerts.clear_all(AlertKind::trust_anchors_differ);
    return;
  }
  std::vector<const Record*> compared = members.present();
  std::erase_if(compared, std::not_fn(is_compared));
  alerts.raise_only(AlertKind::trust_anchors_differ, differences_among(compared));
}

}  // namespace mesh
