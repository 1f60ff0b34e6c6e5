#include "sim/experiment/continuity.h"

#include <utility>

namespace sim {
namespace {

/// The items that are on some of `these` manifests and on none of `those`.
std::vector<Item> items_only_on(const std::vector<rpki::Digest>& these,
                                const std::vector<rpki::Digest>& those,
                                const PublishedObjects& published) {
  const auto items_on = [&](const std::vector<rpki::Digest>& manifests) {
    std::vector<std::string_view> items;
    for (const rpki::Digest& hash : manifests) {
      if (const auto* manifest = published.find(hash))
        items.insert(items.end(), manifest->items.begin(), manifest->items.end());
    }
    std::ranges::sort(items);
    return items;
  };
  std::vector<std::string_view> rest;
  if (!these.empty())
    std::ranges::set_difference(items_on(these), items_on(those), std::back_inserter(rest));
  return {rest.begin(), rest.end()};
}

}  // namespace

void Continuity::begin(const std::vector<FileChange>& first) {
  for (const FileChange& change : first) {
    if (truth_.find(change.after->hash()) != nullptr) first_.push_back(change.after->hash());
  }
}

void Continuity::add(const std::vector<FileChange>& changes) {
  std::vector<rpki::Digest> before;
  std::vector<rpki::Digest> after;
  for (const FileChange& change : changes) {
    if (change.before) before.push_back(change.before->hash());
    if (change.after) after.push_back(change.after->hash());
  }
  exempt(items_only_on(before, after, truth_));
  for (const rpki::Digest& hash : before) {
    const PublishedObjects::Manifest* old = truth_.find(hash);
    if (old == nullptr) continue;
    std::vector<rpki::Digest> own = after;
    std::erase_if(own, [&](const rpki::Digest& next) {
      return truth_.find(next) == nullptr || truth_.find(next)->aki != old->aki;
    });
    for (Item& item : items_only_on({hash}, own, truth_)) moves_.emplace_back(std::move(item), old);
  }
  std::erase_if(moves_, [&](const auto& move) { return exempt_.contains(move.first); });
}

void Continuity::note_lost(const std::string& node, const std::vector<Item>& items) {
  exempt(items);
  for (const Item& item : items) lost_[item].insert(node);
}

std::vector<Item> Continuity::missed_moves(const Checker& node) const {
  std::vector<Item> items;
  for (const auto& move : moves_) {
    const auto is_from_before = [&old = *move.second](const auto& entry) {
      return entry.second->aki == old.aki && entry.second->validity.from <= old.validity.from;
    };
    if (!exempt_.contains(move.first) && !node.has(move.first) &&
        std::ranges::none_of(node.served(), is_from_before))
      items.push_back(move.first);
  }
  return items;
}

Continuity::Loss Continuity::lost(const std::string& name, const Checker& node,
                                  const Checker::Difference& change) const {
  if (first_.empty()) return {};
  std::vector<Item> items = items_only_on(change.gone, change.come, truth_);
  const bool follows_a_gap = std::ranges::any_of(items, [&](const Item& item) {
    const auto losers = lost_.find(item);
    return losers != lost_.end() && losers->second != std::set{name} && !node.has(item);
  });
  std::erase_if(items, [&](const Item& item) { return exempt_.contains(item) || node.has(item); });
  return {std::move(items), follows_a_gap};
}

std::vector<Item> Continuity::lacking(const Checker& node) const {
  std::vector<rpki::Digest> replaced = first_;
  std::erase_if(replaced, [&](const rpki::Digest& hash) { return node.serves(hash); });
  std::vector<rpki::Digest> served;
  for (const auto& [hash, manifest] : node.served()) served.push_back(hash);
  std::vector<Item> items = items_only_on(replaced, served, truth_);
  std::erase_if(items, [&](const Item& item) { return exempt_.contains(item); });
  return items;
}

}  // namespace sim
