// Why a file is served or is not, for an operator who asks: the chain from its trust anchor down,
// and the link that fails.
#pragma once

#include "mesh/gate/report.h"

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
  /// It serves a manifest, but not its newest.
  stuck,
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

/// What an operator has asked about.
struct Question {
  std::set<rpki::RsyncUri> places;
  /// Also looked for on manifests that are offered and not served.
  std::string file_name;
  std::optional<rpki::Digest> hash;
  /// Asks which CAs could have payloads for them that this node lacks.
  rpki::Resources resources;
  std::size_t most = 0;
};

struct Explanations {
  /// The best first.
  std::vector<Explanation> chains;
  /// Those of the hash, of the first chain's URI, and of the manifests beside that.
  std::vector<Refusal> refusals;
  /// By the name of a repository: one of its sound CAs that hold the resources. They are out of
  /// date if it is not being read, which the gate does not know.
  std::map<std::string, Explanation> sound_holders;
};

/// Runs on the ledger's thread, and throws StoreError.
Explanations explain(const Gate& gate, Question question);

}  // namespace mesh
