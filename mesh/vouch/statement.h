// The JSON of /api/v1/freshness: what a relay vouches for, together with the trees that it says
// this of. docs/http.md has the format.
//
// Its times are counted from the moment of writing, so a wrong clock at either end lengthens
// nothing.
#pragma once

#include <map>

#include "mesh/host/runtime.h"
#include "mesh/host/settings.h"
#include "rpki/base/digest.h"
#include "rpki/base/uri.h"
#include "store/db/records.h"

namespace mesh {

// How fresh and how complete a relay's copy of each rsync module is. A validator takes whatever it
// is given for the whole truth, so the relay must say what it knows, and the client act on it.
//
// A relay *vouches* for a module while the module's own repository has been read lately, by this
// node or by one whose files it has. Lesser *doubts* are listed by directory, so that no CA can
// cast doubt on more than its own.
//
// survey.h works this out on the ledger's thread, with doubts.h. statement.h is how it travels.

/// A read counts until this many poll intervals after the next was due.
constexpr int polls_of_grace = 15;

/// Each directory, with the reason.
using Doubts = std::map<rpki::RsyncUri, std::string>;

struct Read {
  /// When the last read that succeeded began.
  Instant started;
  Instant fresh_until;

  bool operator==(const Read&) const = default;
};

/// One repository's part of a module.
struct RepositoryFreshness {
  bool is_read_lately(Instant now) const { return read && now < read->fresh_until; }
  bool is_fresh(Instant now, rpki::Time oldest_copy) const {
    return is_read_lately(now) || (copy_dated && *copy_dated >= oldest_copy);
  }

  /// Its RRDP notification URL; empty if it has only rsync. For a trust anchor's certificate, which
  /// is in no repository, that certificate's URI.
  std::string notification;
  std::uint64_t cas = 0;
  std::optional<Read> read;
  /// A *copy* is a folder, or a relay that says nothing of its freshness. Of those that have the
  /// module: the newest manifest in all their trees.
  std::optional<rpki::Time> copy_dated;

  bool operator==(const RepositoryFreshness&) const = default;
};

struct ModuleFreshness {
  /// That of the CA nearest the trust anchor.
  const RepositoryFreshness& own() const { return repositories.front(); }

  /// Its own comes first.
  std::vector<RepositoryFreshness> repositories;
  Doubts doubts;

  bool operator==(const ModuleFreshness&) const = default;
};

using Freshness = std::map<rpki::RsyncUri, ModuleFreshness>;

/// The share of the CAs whose repositories are fresh.
inline double fresh_share(const Freshness& modules, Instant now, rpki::Time oldest_copy) {
  double all = 0;
  double fresh = 0;
  for (const auto& [uri, module] : modules) {
    for (const RepositoryFreshness& repository : module.repositories) {
      all += static_cast<double>(repository.cas);
      if (repository.is_fresh(now, oldest_copy)) fresh += static_cast<double>(repository.cas);
    }
  }
  return all > 0 ? fresh / all : 0;
}

/// A copy that is dated before this is too old. A `max_age` of zero means any age.
inline rpki::Time oldest_copy(rpki::Time now, Duration max_age = default_max_age) {
  return max_age == Duration() ? rpki::Time::min()
                               : std::chrono::ceil<std::chrono::seconds>(now - max_age);
}

constexpr std::uint64_t max_statement_size = 64U << 20U;

struct Statement {
  /// By the writer's clock.
  rpki::Time time;
  /// A relay that is not ready vouches for nothing.
  bool is_ready = false;
  /// How often the relay would read a repository by rsync.
  Duration rsync_interval{};
  std::map<rpki::Fqdn, rpki::Digest> heads;
  Freshness modules;
  store::Displaced displaced;
};

std::string write_statement(const Statement& statement, Instant now);
/// It was written no earlier than `asked`. Throws BadInput.
Statement read_statement(rpki::ByteView json, Instant asked);

}  // namespace mesh
