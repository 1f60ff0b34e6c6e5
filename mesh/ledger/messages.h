// The ledger's interface. The loop sends it inputs, and hears from it only through the Outcome of
// each step. All inputs that one turn of the loop sends are taken in the same step, in order.
//
// A *query* is an input with an `Answer`, which is empty if the store fails.
#pragma once

#include <variant>

#include "mesh/gate/explanation.h"
#include "mesh/ledger/forget.h"
#include "mesh/ledger/peer_trees.h"
#include "mesh/payloads/chain_change.h"
#include "mesh/publish/path_owners.h"
#include "mesh/tree/served_state.h"
#include "mesh/tree/view.h"
#include "mesh/vouch/statement.h"
#include "store/db/listing.h"
#include "store/files/directory_tree.h"

namespace mesh {
namespace input {

// From any source.

struct Objects {
  std::vector<store::Object> objects;
};

/// All that a source offers and withdraws in one step is one update.
struct Offers {
  SourceId source;
  std::vector<Offer> withdrawn;
  std::vector<Offer> offered;
};

/// A folder that the source's files can be read from. It may have changed since the last time.
struct Folder {
  SourceId source;
  std::shared_ptr<const store::DirectoryTree> tree;
};

struct AnchorCertificate {
  store::Object certificate;
  /// If it is of no use, that is logged under this name, unless that is empty.
  std::string name;
  /// When some node first found it at its TAL's URI, or zero. Empty if it is from that URI itself.
  std::optional<rpki::Time> found_at;
  /// It is from a list that may well have anchors which are not ours.
  bool may_be_foreign = false;
};

/// What a source says of its freshness. A folder says nothing, and nor do some relays.
struct Freshness {
  SourceId source;
  std::optional<Statement> statement;
};

/// Withdraws all that it offers.
struct SourceGone {
  SourceId source;
};

// From peers, which also send Unavailable.

struct PeerHeads {
  SourceId source;
  PeerState state;
};

struct Patch {
  struct Answer {
    std::uint64_t objects = 0;
    /// As far as a request could name them.
    std::vector<PatchRequest::Prefix> manifests;
    /// Why the rest of it was not read, if it was not.
    std::string fault;
    /// The fault is one that no honest peer has.
    bool is_abuse = false;
  };
  std::string peer;
  rpki::Bytes bytes;
};

// From origins, which are named by their notification URL or rsync URI.

struct RoundBegun {
  SourceId source;
  Instant time;
};

/// See `OriginRounds::last_read`.
struct RoundEnded {
  std::string name;
  Instant read_since;
};

/// A round has succeeded, so the node may vouch for what it has brought.
struct OriginRead {
  SourceId source;
  std::string name;
  Read read;
};

/// The host's own rsync server has a manifest of that key there.
struct HostManifest {
  rpki::RsyncUri place;
  rpki::KeyId key;
};

struct OriginGone {
  SourceId source;
  std::string name;
};

// From RRDP origins: see repository_copy.h.

/// Answers with the stored state, if there is one, and puts its manifests on offer.
struct LoadRepository {
  using Answer = std::optional<store::RepositoryRecord>;
  SourceId source;
  std::string url;
  std::uint64_t room;
};

struct BeginUpdate {
  SourceId source;
  bool is_snapshot;
};

struct UpdateFiles {
  struct Answer {};
  struct File {
    rpki::RsyncUri uri;
    std::optional<rpki::Digest> old_hash;
    /// Empty for a withdrawal.
    std::optional<store::Object> object;
  };
  SourceId source;
  std::vector<File> files;
  /// They are the last of their delta.
  bool ends_delta = false;
};

/// Answers with the new stored state, or with why the update could not be applied.
struct EndUpdate {
  using Answer = std::variant<store::RepositoryRecord, std::string>;
  SourceId source;
  store::RepositoryRecord state;
};

struct AbandonUpdate {
  SourceId source;
};

/// New validators or delta hashes, for an unchanged list.
struct RepositoryState {
  SourceId source;
  store::RepositoryRecord state;
};

/// The copies of all others are deleted.
struct RepositoriesInUse {
  std::set<std::string> urls;
};

/// Answers with the URIs of those that the gate no longer waits for.
struct SettledFiles {
  using Answer = std::vector<std::string>;
  std::map<std::string, rpki::Digest> files;
};

// From the rest of the node.

/// With other TALs, everything is judged again.
struct NewSettings {
  Settings settings;
  bool has_new_tals;
};

struct Note {
  std::string name;
  rpki::Bytes value;
};

/// Sealed records of the payload stage, by the hash of their object.
struct Findings {
  std::vector<std::pair<rpki::Digest, rpki::Bytes>> records;
};

/// The spool has the objects up to this entry.
struct Spooled {
  std::int64_t last;
};

/// A reader has found that generation of the store damaged.
struct Damage {
  store::StoreError error;
  std::uint64_t generation;
};

struct Explain {
  using Answer = Explanations;
  Question question;
};

/// Answers after the commit, with the number of manifests that the target names.
struct Forget {
  using Answer = std::size_t;
  ForgetTarget target;
};

/// Answers with what is served at the next commit.
struct GetServedState {
  using Answer = ServedState;
};

}  // namespace input

/// `done` is called on the loop.
template <typename Query>
struct Asked {
  Query query;
  std::function<void(std::optional<typename Query::Answer>)> done;
};

using Input =
    std::variant<input::Objects, input::Offers, input::Folder, input::AnchorCertificate,
                 input::Freshness, input::SourceGone, input::PeerHeads, Unavailable,
                 input::RoundBegun, input::RoundEnded, input::OriginRead, input::HostManifest,
                 input::OriginGone, input::BeginUpdate, input::AbandonUpdate,
                 input::RepositoryState, input::RepositoriesInUse, input::NewSettings, input::Note,
                 input::Findings, input::Spooled, input::Damage, Asked<input::Patch>,
                 Asked<input::LoadRepository>, Asked<input::UpdateFiles>, Asked<input::EndUpdate>,
                 Asked<input::SettledFiles>, Asked<input::Explain>, Asked<input::Forget>,
                 Asked<input::GetServedState>>;

/// What the loop knows of the sources at the start of a step.
struct SourceNews {
  /// More objects are on their way.
  bool is_fetching = false;
  /// Each source has answered or has failed. The loop works this out only for a node that is not
  /// ready.
  bool have_all_answered = false;
  /// Those whose last poll succeeded.
  std::set<SourceId> working;
};

/// What the loop learns from a step.
struct Outcome {
  /// Each hands a query its answer.
  std::vector<Task> answers;
  std::vector<WantChange> wants;
  std::vector<Blame> blames;
  std::vector<Lag> lags;
  std::vector<HeadMove> moves;
  /// Those whose next read a removal waits for.
  std::set<Repository> awaited;
  /// Each of these is set if it is new. A ChainChange comes only with `Settings::payloads`.
  std::optional<View> view;
  std::shared_ptr<const Report> report;
  std::optional<ChainLocations> locations;
  std::optional<Questions> questions;
  std::optional<ChainChange> chain;
  /// Rises each time that uncommitted inputs may have been lost.
  std::uint64_t epoch = 0;
  /// All is judged and committed.
  bool settled = false;
  /// When to step again if nothing comes in.
  Duration next_step{};
};

}  // namespace mesh
