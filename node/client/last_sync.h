// What a sync is to do and what it has done, and the note that spares the next one work.
//
// The note names the state of the files, and what the relays offered. If the first is as it was,
// the files still match their manifests. If both are, there is nothing to do. Without a note, a
// sync takes longer and ends the same.
#pragma once

#include "node/client/layout.h"
#include "node/client/mirror.h"
#include "store/base/file.h"

namespace node {

/// What a client remembers about a folder from one call to the next. Validators confine their
/// rsync, so a note goes in an extended attribute of that folder, or failing that in the state
/// folder. Notes only save time and requests, so every failure to read or write one is passed over.
class Notes {
 public:
  /// `state` may be empty.
  Notes(store::Path folder, const store::Path& state);

  /// Empty if there is none.
  std::string read(std::string_view name) const;
  void write(std::string_view name, const std::string& text) const;
  /// What `write_dated` noted, if that was less than `span` ago.
  std::optional<std::string> read_recent(std::string_view name, rpki::Time now,
                                         std::chrono::microseconds span) const;
  void write_dated(std::string_view name, rpki::Time now, const std::string& text) const;

 private:
  store::Path file_for(std::string_view name) const;

  store::Path folder_;
  store::Path state_;
};

struct SyncPlan {
  std::set<rpki::Fqdn> hosts;
  /// Directories in which nothing is deleted; and whether nothing is written there either.
  std::set<rpki::RsyncUri> spared;
  bool leaves_spared_alone = false;
};

struct SyncResult {
  struct Host {
    /// The relays whose tree, if they have one, was read, and that have not broken off.
    RelaySet delivered;
    /// Those that offer something which the folder now has; and those that lack a file which they
    /// list.
    RelaySet suppliers;
    RelaySet lacking;
    bool has_manifests = false;
    bool has_current_manifest = false;
  };

  std::map<rpki::Fqdn, Host> hosts;
  /// For each relay, the directories for which what it offers could not be taken.
  std::map<RelayId, mesh::Doubts> gaps;
  /// The directories with a file that could not be written, and why.
  mesh::Doubts unwritten;
  /// Offered manifests that are forged, or that none of the TALs leads to.
  std::uint64_t refused = 0;
  std::uint64_t files = 0;
  std::uint64_t patches = 0;
};

class LastSync {
 public:
  LastSync(const Relays& relays, Mirror& mirror, const Notes& notes, const SyncPlan& plan);

  bool is_intact() const { return is_intact_; }
  /// That of the first relay at the time, if there is only one host.
  const std::optional<rpki::Digest>& head() const { return head_; }
  std::optional<SyncResult> result_if_nothing_is_new() const;
  /// False if the last sync began one too, and never ended.
  bool begin_snapshot() const;
  void remember(const SyncResult& result, const Versions& versions, const Layout& layout) const;

 private:
  std::string describe_offers() const;

  const Relays& relays_;
  Mirror& mirror_;
  const Notes& notes_;
  const SyncPlan& plan_;
  bool was_killed_in_snapshot_;
  bool is_intact_ = false;
  std::string offers_;
  rpki::Validity steady_;
  std::uint64_t files_ = 0;
  std::optional<rpki::Digest> head_;
};

}  // namespace node
