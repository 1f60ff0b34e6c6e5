// Watches what one node serves, from outside its code, and says when a promise is broken: something
// served that no CA published, that has expired, that lacks a file or its parent's certificate, or
// that is older than what the node served before.
#pragma once

#include "sim/experiment/published_objects.h"

namespace sim {

class Checker {
 public:
  using OnViolation = std::function<void(const std::string&)>;
  /// Of manifests, each list sorted.
  struct Difference {
    std::vector<rpki::Digest> gone;
    std::vector<rpki::Digest> come;
  };

  Checker(PublishedObjects& truth, bool checks_chain, OnViolation on_violation)
      : truth_(truth), checks_chain_(checks_chain), on_violation_(std::move(on_violation)) {}

  /// Looks at what has changed since the last heads. `now` is by the node's own clock.
  Difference observe(store::Database& database, const store::Heads& heads, rpki::Time now);
  /// For between observations: expiry needs no change.
  void check_expiry(rpki::Time now);

  std::size_t manifests() const { return served_.size(); }
  bool has(const Item& item) const {
    return std::ranges::any_of(served_, [&](const auto& entry) {
      return std::ranges::binary_search(entry.second->items, item);
    });
  }
  const store::Heads& heads() const { return heads_; }
  const auto& served() const { return served_; }
  bool serves(const rpki::Digest& manifest) const { return served_.contains(manifest); }

 private:
  struct Served {
    std::vector<rpki::Digest> partitions;
    std::map<rpki::Digest, std::vector<rpki::Digest>> manifests;
  };

  void read_tree(store::Database& database, const std::optional<rpki::Digest>& head, Served& served,
                 std::vector<rpki::Digest>& come, std::vector<rpki::Digest>& gone);
  void add(store::Database& database, const rpki::Digest& hash, rpki::Time now);
  void remove(const rpki::Digest& hash);
  void count_children(const PublishedObjects::Manifest& manifest, int step);

  PublishedObjects& truth_;
  bool checks_chain_;
  OnViolation on_violation_;
  store::Heads heads_;
  std::map<rpki::Fqdn, Served> trees_;
  std::map<rpki::Digest, const PublishedObjects::Manifest*> served_;
  /// The latest that the node has ever served for each key and place. One key can be two CAs for a
  /// while, when its certificate moves to another parent. A return to an old place shows as a
  /// parent that has gone back, so the place is left out where the chain is not checked.
  std::map<std::pair<rpki::KeyId, rpki::Digest>, const PublishedObjects::Manifest*> latest_;
  /// By hashed manifest URI: how many served certificates name it, and what is served there.
  std::map<rpki::Digest, int> certified_;
  std::multimap<rpki::Digest, const PublishedObjects::Manifest*> places_;
  std::set<rpki::Digest> places_to_check_;
  /// Nothing that it has served expires before this.
  rpki::Time first_expiry_ = rpki::Time::max();
};

}  // namespace sim
