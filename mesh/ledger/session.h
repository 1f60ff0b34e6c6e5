// A gate and a publisher on one working store. A failure of the store throws the session away with
// all that it has not committed, and a new one judges everything again.
#pragma once

#include "mesh/ledger/absent_files.h"
#include "mesh/ledger/repository_copy.h"
#include "mesh/ledger/unasked_bytes.h"
#include "mesh/publish/path_owners.h"
#include "mesh/tree/publisher.h"

namespace mesh {

template <typename Message>
concept AboutOneSource = requires(const Message& message) { message.source; };

class Session {
 public:
  /// `writer` is in a transaction.
  Session(store::Database& writer, Inputs& inputs, const Settings& settings, Alerts& alerts,
          Log& log);
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session() { inputs_.connect(nullptr); }

  // The inputs that need the store.
  void take(const input::Objects& input);
  void take(const input::RepositoriesInUse& input);
  void take(const input::Note& input);
  void take(const input::Findings& input);
  void take(const input::Spooled& input);
  input::Patch::Answer answer(const input::Patch& query);
  input::LoadRepository::Answer answer(const input::LoadRepository& query);
  input::SettledFiles::Answer answer(const input::SettledFiles& query) const;
  Explanations answer(const input::Explain& query) const { return explain(gate, query.question); }
  std::size_t answer(const input::Forget& query);

  // The rest are for a repository's copy. An RRDP update is lost with the session that it began in.

  template <AboutOneSource Message>
  void take(const Message& input) {
    if (repositories.contains(input.source)) repositories.at(input.source).take(input);
  }
  template <AboutOneSource Query>
  std::optional<typename Query::Answer> answer(const Query& query) {
    if (!repositories.contains(query.source)) return std::nullopt;
    return repositories.at(query.source).answer(query);
  }

  /// Does a bounded amount of work. Returns whether all that has come in is judged.
  bool judge();
  /// Only when all is judged.
  Backlog backlog() const;
  /// When time alone could next change what is published.
  Wakes next_wakes() const;

  store::Database& database;
  store::ObjectWriter objects;
  LocalObjects local;
  ObjectChecks checks;
  Publisher publisher;
  PathOwners owners{objects, store::load_displaced(database)};
  PublishedTree published;
  Gate gate;
  AbsentFiles absent_files;
  std::map<SourceId, RepositoryCopy> repositories;

  /// Until all has been judged once, the publisher has only a part of the stored tree.
  bool has_settled = false;
  /// Counts the manifests that have come to be published and were not held before.
  std::uint64_t new_manifests = 0;
  // These two are for the ledger to take.
  std::optional<ChainLocations> new_locations;
  decltype(ChainChange::cas) changed_cas;

 private:
  void on_published(const ValidCa& ca, const Point* before,
                    const std::shared_ptr<const Point>& after);
  void hold(const ValidCa& ca, const Point* before, const Point& after);
  void follow_locations();
  void publish_anchors();

  Inputs& inputs_;
  const Settings& settings_;
  UnaskedBytes unasked_{database, settings_};
  /// The published certificate of each TAL.
  std::map<std::size_t, rpki::Digest> anchors_;
  /// `CaTree::moves` and the CAs on their way out, when the locations were last worked out.
  std::optional<std::pair<std::uint64_t, std::vector<CaId>>> located_at_;
};

}  // namespace mesh
