#include "node/stand_in/age.h"

#include "store/db/served_tree.h"

namespace node {
namespace {

using namespace std::chrono_literals;

/// Clocks differ, but a manifest that is dated further ahead shows nothing about the present.
constexpr std::chrono::seconds most_ahead = 5min;
constexpr std::size_t partitions_at_once = 16;
/// A relay whose newest manifests are all false is not searched to the end.
constexpr unsigned most_false_manifests = 8;

class NewestSearch {
 public:
  NewestSearch(Client& client, RelayId relay, rpki::Time good_enough)
      : client_(client), relay_(relay), good_enough_(good_enough) {}

  std::optional<NewestManifest> run() {
    for (const rpki::ErikIndex& index : read_indexes()) {
      const rpki::Fqdn host(index.scope);
      std::span<const rpki::PartitionRef> rest = index.partitions;
      while (!rest.empty() && could_improve(index.time)) {
        const std::size_t count = std::min(rest.size(), partitions_at_once);
        search(host, rest.first(count), std::min(index.time, good_enough_), count == rest.size());
        rest = rest.subspan(count);
      }
    }
    return newest_;
  }

 private:
  bool could_improve(rpki::Time claimed) const {
    return false_manifests_ < most_false_manifests &&
           (!newest_ || newest_->this_update < std::min(claimed, good_enough_));
  }

  mesh::Want tree_node(const rpki::Fqdn& host, const rpki::PartitionRef& ref) const {
    return {ref.hash,
            mesh::Want::Kind::tree_node,
            host,
            "the tree of " + host.str(),
            {{relay_, ref.size}}};
  }

  /// Newest first.
  std::vector<rpki::ErikIndex> read_indexes() {
    const mesh::HeadList heads = client_.relays.peers().at(relay_).heads();
    std::vector<mesh::Want> wants;
    for (const auto& [host, head] : heads) wants.push_back(tree_node(host, {head}));
    client_.relays.fetch(std::move(wants));
    std::vector<rpki::ErikIndex> indexes;
    for (const auto& [host, head] : heads) {
      const auto bytes = client_.downloads.get(head);
      if (bytes) indexes.push_back(rpki::decode_index(*bytes));
    }
    std::ranges::sort(indexes, std::greater<>(), &rpki::ErikIndex::time);
    return indexes;
  }

  /// Manifests older than `sought` are put aside until the host's last partitions have been read.
  void search(const rpki::Fqdn& host, std::span<const rpki::PartitionRef> partitions,
              rpki::Time sought, bool is_last) {
    std::vector<mesh::Want> wants;
    for (const rpki::PartitionRef& ref : partitions) wants.push_back(tree_node(host, ref));
    client_.relays.fetch(std::move(wants));
    for (const rpki::PartitionRef& part : partitions) {
      const auto bytes = client_.downloads.get(part.hash);
      if (!bytes) continue;
      rpki::ErikPartition partition = rpki::decode_partition(*bytes);
      for (rpki::ManifestRef& ref : partition.manifests) {
        const rpki::Time claimed = ref.this_update.value_or(partition.time);
        if (claimed <= client_.now + most_ahead) claims_.emplace(claimed, std::move(ref));
      }
    }
    while (!claims_.empty() && could_improve(claims_.begin()->first) &&
           (is_last || claims_.begin()->first >= sought))
      examine(claims_.extract(claims_.begin()).mapped());
  }

  void examine(const rpki::ManifestRef& ref) {
    try {
      const auto place = store::place_of(ref);
      rpki::require(place.has_value(), "has no rsync URI");
      if (!client_.catalogue.read(*place, ref.hash))
        client_.relays.fetch({client_.catalogue.want(*place, ref.hash, {{relay_, ref.size}})});
      const rpki::Manifest manifest =
          rpki::parse_manifest(client_.catalogue.read(*place, ref.hash).value_or(rpki::Bytes()));
      const rpki::Time time = manifest.validity.from;
      rpki::require(time <= client_.now + most_ahead && is_genuine(manifest, *place), "is false");
      if (!newest_ || time > newest_->this_update) newest_ = {*place, time};
      rpki::require(ref.this_update.value_or(time) == time, "is not as new as claimed");
    } catch (const rpki::BadInput&) {
      ++false_manifests_;
    }
  }

  bool is_genuine(const rpki::Manifest& manifest, const rpki::RsyncUri& place) {
    if (client_.anchors.are_from_tals())
      return client_.issuers.anchor_of(manifest.ee, place) != nullptr;
    return client_.issuers.check_signature(manifest.ee, Issuers::Search::everywhere) !=
           Issuers::Signed::falsely;
  }

  Client& client_;
  RelayId relay_;
  rpki::Time good_enough_;
  std::multimap<rpki::Time, rpki::ManifestRef, std::greater<>> claims_;
  std::optional<NewestManifest> newest_;
  unsigned false_manifests_ = 0;
};

}  // namespace

std::optional<NewestManifest> find_newest_manifest(Client& client, RelayId relay,
                                                   rpki::Time good_enough) {
  try {
    return NewestSearch(client, relay, good_enough).run();
  } catch (const rpki::BadInput& fault) {
    client.relays.blame(relay, fmt::format("its tree: {}", fault.what()));
    return std::nullopt;
  }
}

std::optional<std::string> check_age(Client& client, const RelaySet& relays,
                                     mesh::Duration max_age) {
  const rpki::Time oldest = std::chrono::ceil<std::chrono::seconds>(client.now - max_age);
  std::string fault =
      fmt::format("no relay has a manifest from the last {} (max-age)", format_duration(max_age));
  for (const RelayId relay : relays) {
    const auto newest = find_newest_manifest(client, relay, oldest);
    if (newest && newest->this_update >= oldest) return std::nullopt;
    fault += fmt::format("; {}: {}", client.relays.peers().at(relay).url(),
                         newest ? "its newest is " + describe_age(newest->this_update, client.now)
                                : "it has none that is genuine");
  }
  return fault;
}

std::string describe_age(rpki::Time this_update, rpki::Time now) {
  const std::int64_t seconds = std::max<std::int64_t>((now - this_update).count(), 0);
  if (seconds < 120) return fmt::format("{} s old", seconds);
  if (seconds < 7200) return fmt::format("{} minutes old", seconds / 60);
  return fmt::format("{} hours old", seconds / 3600);
}

}  // namespace node
