// Why a file is served or is not, for an operator who asks: the chain from its trust anchor down,
// and the link that fails.
#pragma once

#include "mesh/gate/gate.h"

namespace mesh {

struct ChainLink {
  enum class State : std::uint8_t {
    valid,
    failed,
    /// It is below a link that has failed, so it has not been judged.
    unreached
  };

  /// "certificate", "manifest" or "file".
  std::string_view type;
  std::string uri;
  State state = State::valid;
  std::string remark;
};

/// The better come first, for when several CAs publish in one directory.
enum class Finding : std::uint8_t {
  served,
  not_carried,
  waiting,
  refused,
  unlisted,
  no_such_file,
  no_such_ca
};

struct Explanation {
  std::string uri;
  Finding finding = Finding::no_such_ca;
  /// In a sentence or two.
  std::string answer;
  std::vector<ChainLink> chain;
};

/// These run on the ledger's thread, and throw StoreError.
Explanation explain(Gate& gate, const rpki::RsyncUri& uri);
/// The CAs that hold some of these resources and give nothing, since they are refused or serve no
/// manifest.
std::vector<Explanation> explain_lost_holders(Gate& gate, const rpki::Resources& resources,
                                              std::size_t most);
/// Where a manifest that is offered, but not served, lists a file of that name or with that hash.
std::vector<rpki::RsyncUri> places_on_unserved_manifests(Gate& gate, std::string_view name,
                                                         const std::optional<rpki::Digest>& hash);

}  // namespace mesh
