// Reads the relays' Erik trees, and so learns which manifests each offers.
//
// Indexes and partitions are not stored between calls. They follow from the manifests, so they are
// built again from those that are held. A patch usually brings all that differs; the rest is
// fetched.
#pragma once

#include "node/client/mirror.h"
#include "node/client/relays.h"

namespace node {

class Trees {
 public:
  using OnOffer =
      std::function<void(RelayId, const rpki::RsyncUri& place, const rpki::ManifestRef&)>;

  Trees(Relays& relays, const Mirror& mirror) : relays_(relays), mirror_(mirror) {}

  void hold(const rpki::RsyncUri& place, rpki::ManifestRef ref);
  /// `last_head` is that of the last call, if there is only one host and that is known.
  void read(const std::set<rpki::Fqdn>& hosts, std::optional<rpki::Digest> last_head,
            OnOffer on_offer, mesh::Task done);
  /// The relays whose whole tree of the host has been read.
  const RelaySet& readers_of(const rpki::Fqdn& host) { return hosts_[host].relays; }
  /// In the largest of those.
  std::size_t manifests_on(const rpki::Fqdn& host) { return hosts_[host].manifests; }
  /// How far the held tree is from that relay's, as a node would judge it.
  mesh::Lag lag(const rpki::Fqdn& host, RelayId relay) const;
  std::uint64_t patches() const { return patches_; }

 private:
  using Object = std::shared_ptr<const store::Object>;

  struct Host {
    std::map<std::uint8_t, std::vector<rpki::ManifestRef>> held;
    Object own_index;
    rpki::Time own_time;
    std::vector<Object> own_partitions;
    std::map<RelayId, rpki::ErikIndex> indexes;
    RelaySet relays;
    std::size_t manifests = 0;
  };

  void rebuild(const rpki::Fqdn& name, Host& host);
  void ask_patch(const rpki::Fqdn& name, const rpki::Digest& from);
  std::optional<rpki::Bytes> find_base(const rpki::Digest& hash);
  void for_each_head(
      const std::function<void(RelayId, const rpki::Fqdn&, const rpki::Digest&)>& visit);
  void want_partitions(RelayId relay, const rpki::Fqdn& name, const rpki::Digest& head);
  void read_offers(RelayId relay, const rpki::Fqdn& name, const OnOffer& on_offer);

  Relays& relays_;
  const Mirror& mirror_;
  std::set<rpki::Fqdn> wanted_;
  std::map<rpki::Fqdn, Host> hosts_;
  /// Where the held files are that a patch may name as bases.
  std::map<rpki::Digest, rpki::RsyncUri> bases_;
  std::uint64_t patches_ = 0;
};

}  // namespace node
