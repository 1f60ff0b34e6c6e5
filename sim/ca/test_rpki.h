// A test RPKI: one trust anchor, its CAs, and what they publish.
#pragma once

#include "rpki/objects/tal.h"
#include "sim/ca/test_ca.h"

namespace sim {

struct RpkiOptions {
  /// Of the TAL and of the trust anchor's certificate.
  std::string name = "test";
  /// `host[:port]` of the trust anchor's repository.
  std::string host = "rpki.example.net";
  /// RRDP notification URLs, for the hosts that have one.
  std::map<std::string, std::string> notifications;
  /// Put first in the TAL, if set.
  std::string https_uri;
  std::uint64_t key_seed = 1;
  /// EE certificates take their keys in turn from this many. Real ones each have their own, which
  /// matters only when whole repositories are compressed.
  std::size_t ee_keys = 4;
  std::chrono::seconds manifest_lifetime = std::chrono::days(7);
  /// Objects are dated back by this, as real CAs do for the sake of slow clocks.
  std::chrono::seconds backdating{60};
};

struct FileChange {
  rpki::RsyncUri uri;
  /// Null for a new file, and for a withdrawn one.
  Blob before;
  Blob after;
};

class TestRpki {
 public:
  /// The trust anchor has yet to issue.
  explicit TestRpki(rpki::Time now, RpkiOptions options = {});
  TestRpki(const TestRpki&) = delete;
  TestRpki& operator=(const TestRpki&) = delete;
  ~TestRpki() = default;

  const RpkiOptions& options() const { return options_; }
  rpki::Time now() const { return now_; }
  void set_time(rpki::Time now) { now_ = now; }
  rpki::Time signing_time() const { return now_ - options_.backdating; }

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
  /// A whole key rollover. Returns the heir; it and the parent have issued.
  TestCa& roll_key(TestCa& ca);
  void issue_all();

  /// What has changed since the last call: manifests after their files, withdrawals last.
  std::vector<FileChange> publish();
  /// As of the last `publish`.
  const Files& files() const { return files_; }

  Key new_key() { return {options_.key_seed, options_.ee_keys + keys_made_++}; }
  Key ee_key(std::size_t turn) const { return {options_.key_seed, turn % options_.ee_keys}; }

 private:
  TestCa& create(TestCa* parent, const ChildOptions& options);

  RpkiOptions options_;
  rpki::Time now_;
  std::size_t keys_made_ = 0;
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

}  // namespace sim
