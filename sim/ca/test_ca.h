// One CA of a test RPKI. Changes gather until `issue` signs a new CRL and manifest over them.
#pragma once

#include <deque>
#include <map>

#include "sim/ca/objects.h"
#include "store/db/objects.h"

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
  std::uint64_t vrps_per_roa = 1;
  std::chrono::seconds manifest_lifetime = std::chrono::days(7);
  /// Objects are dated back by this, as real CAs do for the sake of slow clocks.
  std::chrono::seconds backdating{60};
};

/// What all CAs of one test RPKI share: its options, its clock and its supply of keys.
class SigningContext {
 public:
  SigningContext(rpki::Time now, RpkiOptions options) : options_(std::move(options)), now_(now) {}

  const RpkiOptions& options() const { return options_; }
  rpki::Time now() const { return now_; }
  void set_time(rpki::Time now) { now_ = now; }
  rpki::Time signing_time() const { return now_ - options_.backdating; }

  Key new_key() { return {options_.key_seed, options_.ee_keys + keys_made_++}; }
  Key ee_key(std::size_t turn) const { return {options_.key_seed, turn % options_.ee_keys}; }

 protected:
  RpkiOptions options_;
  std::size_t keys_made_ = 0;

 private:
  rpki::Time now_;
};

using Blob = std::shared_ptr<const store::Object>;
using Files = std::map<rpki::RsyncUri, Blob>;

Blob make_blob(rpki::Bytes bytes);

/// What `issue` is about to sign, for a test to change.
struct Issue {
  CrlSpec crl;
  SignedObjectSpec wrapper;
  /// The CRL is added to its files once it is signed, unless `list_crl` is cleared.
  ManifestSpec manifest;
  bool list_crl = true;
};

struct ChildOptions {
  /// `host[:port]`; the parent's if empty.
  std::string host;
  /// By default, a block of its own under a parent that has everything, and else the parent's.
  std::optional<rpki::Resources> resources;
  /// By default a new key, and a directory of its own.
  std::optional<Key> key;
  std::optional<rpki::RsyncUri> directory;
};

class TestCa {
 public:
  using EditIssue = std::function<void(Issue&)>;
  using EditCertificate = std::function<void(CertificateSpec&)>;

  /// See TestRpki::add_ca.
  TestCa(SigningContext& rpki, TestCa* parent, std::size_t number, const ChildOptions& options);

  TestCa* parent() const { return parent_; }
  const std::vector<TestCa*>& children() const { return children_; }
  const Key& key() const { return key_; }
  const rpki::Resources& resources() const { return resources_; }
  const rpki::RsyncUri& directory() const { return directory_; }
  rpki::RsyncUri certificate_uri() const;
  rpki::RsyncUri manifest_uri() const { return directory_.sibling(manifest_name_); }
  rpki::RsyncUri crl_uri() const { return directory_.sibling(name_ + ".crl"); }
  /// As last issued.
  const Blob& manifest() const { return manifest_; }
  rpki::Time this_update() const { return this_update_; }
  std::size_t roa_count() const { return roas_.size(); }
  /// What it publishes: its products as of the last `issue`, its CRL and its manifest.
  const Files& files() const { return files_; }

  /// Returns the file's name.
  std::string add_roa();
  /// The oldest.
  void revoke_roa();
  /// The oldest goes to `other`, with the same name and payload.
  void move_roa_to(TestCa& other);
  /// Any file, to be listed as it is.
  void put_file(const std::string& name, rpki::Bytes bytes) {
    products_[name] = make_blob(std::move(bytes));
  }
  void drop_file(const std::string& name) { products_.erase(name); }
  /// For an object that the caller makes. It has a new serial number.
  CertificateSpec ee_spec(const rpki::RsyncUri& object, rpki::Validity validity);
  void revoke_serial(std::uint64_t serial) { revoked_.push_back(serial); }

  /// Has its parent, or for a trust anchor itself, sign a new certificate. The parent must issue.
  void certify(const EditCertificate& edit = {});
  rpki::Bytes make_own_certificate(const EditCertificate& edit = {});
  /// For the next `certify`.
  void set_resources(rpki::Resources resources) { resources_ = std::move(resources); }
  /// Puts its certificate on the parent's CRL.
  void revoke();
  /// Lengthens its CRL by serial numbers that nothing has.
  void revoke_unseen(std::uint64_t count);
  /// A new filename and a new certificate that names it, with the numbering started again (RFC
  /// 9981).
  void rename_manifest();
  /// Signs its ROAs and children anew under `heir`.
  void hand_over_to(TestCa& heir);

  void issue(const EditIssue& edit = {}, std::chrono::seconds age = {});
  /// After `issue`, for faults of publication. A null blob withholds the file.
  void publish_instead(const rpki::RsyncUri& uri, const Blob& blob);

 private:
  friend class TestRpki;

  struct Roa {
    std::string name;
    std::uint32_t as_number;
    rpki::Resources prefix;
    std::uint64_t serial = 0;
  };

  void sign_roa(Roa roa);

  SigningContext& rpki_;
  TestCa* parent_;
  std::size_t number_;
  Key key_;
  std::string name_;
  rpki::RsyncUri directory_;
  std::string manifest_name_;
  rpki::Resources resources_;
  std::vector<TestCa*> children_;

  std::uint64_t certificate_serial_ = 0;
  std::uint64_t last_serial_ = 0;
  std::uint64_t crl_number_ = 0;
  std::uint64_t manifest_number_ = 0;
  std::uint64_t roas_made_ = 0;
  unsigned renames_ = 0;
  rpki::Time this_update_;
  std::deque<Roa> roas_;
  std::vector<std::uint64_t> revoked_;
  std::map<std::string, Blob> products_;
  Blob manifest_;
  Files files_;
  /// What the repository has of it.
  Files published_;
  bool dirty_ = false;
};

}  // namespace sim
