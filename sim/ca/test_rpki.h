// A test RPKI: one trust anchor, its CAs, and what they publish.
#pragma once

#include "rpki/objects/tal.h"
#include "sim/ca/test_ca.h"

namespace sim {

struct FileChange {
  rpki::RsyncUri uri;
  /// Null for a new file, and for a withdrawn one.
  Blob before;
  Blob after;
};

class TestRpki : public SigningContext {
 public:
  /// The trust anchor has yet to issue.
  explicit TestRpki(rpki::Time now, RpkiOptions options = {});
  TestRpki(const TestRpki&) = delete;
  TestRpki& operator=(const TestRpki&) = delete;
  ~TestRpki() = default;

  TestCa& anchor() { return *cas_.front(); }
  const std::vector<std::unique_ptr<TestCa>>& cas() const { return cas_; }
  std::string tal_text() const { return rpki::format_tal(tal()); }
  rpki::Tal tal() const;

  /// Certified, but neither it nor its parent has issued yet.
  TestCa& add_ca(TestCa& parent, const ChildOptions& options = {});
  /// Many at once, signed on all cores.
  std::vector<TestCa*> add_cas(const std::vector<std::pair<TestCa*, ChildOptions>>& wanted);
  /// Takes it off its parent's list, and withdraws all that it and its descendants publish.
  void remove_ca(TestCa& ca);
  /// The three stages of a key rollover (RFC 6489 section 2), in each of which those concerned
  /// issue. The first certifies an heir with nothing on its manifest, in the same directory or on
  /// `new_host`.
  TestCa& stage_heir(TestCa& ca, const std::string& new_host = {});
  static void switch_to_heir(TestCa& ca, TestCa& heir);
  void revoke_and_remove(TestCa& ca);
  /// All three stages at once. Returns the heir; it and the parent have issued.
  TestCa& roll_key(TestCa& ca);
  void issue_all();

  /// What has changed since the last call: manifests after their files, withdrawals last.
  std::vector<FileChange> publish();
  /// As of the last `publish`.
  const Files& files() const { return files_; }

 private:
  TestCa& create(TestCa* parent, const ChildOptions& options);

  std::size_t cas_made_ = 0;
  std::vector<std::unique_ptr<TestCa>> cas_;
  /// Published by CAs that have been removed.
  Files orphans_;
  Files files_;
};

/// Manifests after their files, withdrawals last.
void put_in_safe_order(std::vector<FileChange>& changes);
/// Puts `next` into `files`, where a null blob withdraws, and returns what really changed.
std::vector<FileChange> apply_to(Files& files, const Files& next);

/// For an rsync daemon on loopback that serves one `host:port` of such a tree.
std::string rsyncd_config(const store::Path& tree, const std::string& host);

/// Applies changes to a `host/module/path` tree, each file atomically and with its RFC 9589 time.
void write_changes(const std::vector<FileChange>& changes, const store::Path& tree);
/// The files of such a tree whose names end in `suffix`.
std::vector<rpki::RsyncUri> files_in(const store::Path& tree, std::string_view suffix);

}  // namespace sim
