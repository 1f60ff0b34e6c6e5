#include "sim/ca/test_ca.h"

#include <utility>

#include <fmt/core.h>

#include "sim/ca/objects.h"

namespace sim {
namespace {

using namespace std::chrono_literals;
using rpki::Family;

constexpr std::chrono::days certificate_lifetime{365};
/// A real CRL forgets certificates as they expire.
constexpr std::size_t most_revoked_roas = 64;

/// Each CA's own addresses: an IPv4 /20 from 1.0.0.0 up and an IPv6 /40 from 2a00:: up.
std::uint64_t ipv4_base(std::size_t ca) {
  return ((std::uint64_t{1} << 24U) + (std::uint64_t{ca} << 12U)) << 32U;
}
std::uint64_t ipv6_base(std::size_t ca) {
  return (std::uint64_t{0x2a00} << 48U) + (std::uint64_t{ca} << 24U);
}
std::uint32_t as_number(std::size_t ca) {
  return static_cast<std::uint32_t>(100'000 + ca);
}

rpki::Resources block_of(std::size_t ca) {
  rpki::Resources resources;
  resources[Family::ipv4].ranges = {prefix_range(Family::ipv4, ipv4_base(ca), 20)};
  resources[Family::ipv6].ranges = {prefix_range(Family::ipv6, ipv6_base(ca), 40)};
  resources[Family::asn].ranges = {
      prefix_range(Family::asn, std::uint64_t{as_number(ca)} << 32U, 32)};
  return resources;
}

/// The `index`th small prefix of the first block that a CA holds.
rpki::Resources roa_prefix(const rpki::Resources& held, std::size_t ca, std::uint64_t index) {
  const Family family = index % 2 == 0 && index < 32 ? Family::ipv4 : Family::ipv6;
  const auto& ranges = held[family].ranges;
  const std::uint64_t base =
      ranges.empty() ? 0 : rpki::big_endian(std::span(ranges.front().first).first(8));
  rpki::Resources prefix;
  prefix[family].ranges = {
      family == Family::ipv4
          ? prefix_range(family, (base != 0 ? base : ipv4_base(ca)) + (index << 39U), 24)
          : prefix_range(family, (base != 0 ? base : ipv6_base(ca)) + index, 64)};
  return prefix;
}

rpki::Resources default_resources(const TestCa* parent, std::size_t ca) {
  if (parent == nullptr) return all_resources();
  return parent->resources() == all_resources() ? block_of(ca) : parent->resources();
}

rpki::RsyncUri default_directory(const TestCa* parent, std::size_t ca, std::string_view host) {
  if (host.empty() && parent != nullptr) host = parent->directory().authority();
  return rpki::RsyncUri(fmt::format("rsync://{}/repo/ca{}/", host, ca));
}

}  // namespace

Blob make_blob(rpki::Bytes bytes) {
  return std::make_shared<const store::Object>(std::move(bytes));
}

TestCa::TestCa(SigningContext& rpki, TestCa* parent, std::size_t number,
               const ChildOptions& options)
    : rpki_(rpki),
      parent_(parent),
      number_(number),
      key_(options.key ? *options.key : rpki.new_key()),
      name_(key_.id().hex()),
      directory_(options.directory ? *options.directory
                                   : default_directory(parent, number, options.host)),
      manifest_name_(name_ + ".mft"),
      resources_(options.resources ? *options.resources : default_resources(parent, number)) {}

rpki::RsyncUri TestCa::certificate_uri() const {
  if (parent_ != nullptr)
    return parent_->directory_.sibling(fmt::format("{}-{}.cer", name_, number_));
  return rpki::RsyncUri(
      fmt::format("rsync://{}/ta/{}.cer", directory_.authority(), rpki_.options().name));
}

CertificateSpec TestCa::ee_spec(const rpki::RsyncUri& object, rpki::Validity validity) {
  const Key key = rpki_.ee_key(number_ + ++last_serial_);
  return {.key = key,
          .signer = key_,
          .aki = key_.id(),
          .serial = last_serial_,
          .issuer = name_,
          .subject = key.id().hex(),
          .validity = validity,
          .resources = inherited_resources(),
          .crl_uri = crl_uri().str(),
          .issuer_uri = certificate_uri().str(),
          .sia = {{oids::signed_object, object.str()}}};
}

void TestCa::sign_roa(Roa roa) {
  const rpki::Time start = rpki_.signing_time();
  SignedObjectSpec spec{
      ee_spec(directory_.sibling(roa.name), {start, start + certificate_lifetime}), oids::roa,
      start};
  spec.ee.resources = roa.prefix;
  put_file(roa.name, make_signed_object(spec, make_roa_content(roa.as_number, roa.prefix)));
  roa.serial = spec.ee.serial;
  roas_.push_back(std::move(roa));
}

std::string TestCa::add_roa() {
  const std::uint64_t index = roas_made_++;
  // Real names are hashes or encoded prefixes of about this length.
  const std::string stem =
      rpki::sha256(rpki::as_bytes(fmt::format("{} {}", name_, index))).hex().substr(0, 27);
  rpki::Resources prefixes = roa_prefix(resources_, number_, index);
  // Far beyond the prefixes of any other ROA.
  for (std::uint64_t more = 1; more < rpki_.options().vrps_per_roa; ++more)
    prefixes[Family::ipv6].ranges.push_back(
        roa_prefix(resources_, number_, index + (more << 20U))[Family::ipv6].ranges.front());
  sign_roa({stem + ".roa", as_number(number_), prefixes});
  return roas_.back().name;
}

void TestCa::revoke_roa() {
  drop_file(roas_.front().name);
  if (revoked_.size() >= most_revoked_roas && children_.empty()) revoked_.erase(revoked_.begin());
  revoked_.push_back(roas_.front().serial);
  roas_.pop_front();
}

void TestCa::move_roa_to(TestCa& other) {
  other.sign_roa(roas_.front());
  revoke_roa();
}

rpki::Bytes TestCa::make_own_certificate(const EditCertificate& edit) {
  TestCa& issuer = parent_ != nullptr ? *parent_ : *this;
  const rpki::Time start = rpki_.signing_time();
  CertificateSpec spec{.key = key_,
                       .signer = issuer.key_,
                       .aki = issuer.key_.id(),
                       .serial = certificate_serial_,
                       .issuer = issuer.name_,
                       .subject = name_,
                       .validity = {start, start + certificate_lifetime},
                       .resources = resources_,
                       .is_ca = true,
                       .sia = {{oids::ca_repository, directory_.str()},
                               {oids::rpki_manifest, manifest_uri().str()}}};
  if (parent_ != nullptr) {
    spec.crl_uri = parent_->crl_uri().str();
    spec.issuer_uri = parent_->certificate_uri().str();
  }
  const auto& notifications = rpki_.options().notifications;
  if (const auto url = notifications.find(std::string(directory_.authority()));
      url != notifications.end()) {
    spec.sia.emplace_back(oids::rpki_notify, url->second);
  }
  if (edit) edit(spec);
  return make_certificate(spec);
}

void TestCa::certify(const EditCertificate& edit) {
  certificate_serial_ = ++(parent_ != nullptr ? parent_ : this)->last_serial_;
  rpki::Bytes certificate = make_own_certificate(edit);
  if (parent_ != nullptr) {
    parent_->put_file(std::string(certificate_uri().filename()), std::move(certificate));
  } else {
    publish_instead(certificate_uri(), make_blob(std::move(certificate)));
  }
}

void TestCa::revoke() {
  parent_->revoked_.push_back(certificate_serial_);
}

void TestCa::revoke_unseen(std::uint64_t count) {
  while (count-- > 0) revoked_.push_back(++last_serial_);
}

void TestCa::rename_manifest() {
  manifest_name_ = fmt::format("{}-{}.mft", name_, ++renames_);
  manifest_number_ = 0;
  certify();
}

void TestCa::hand_over_to(TestCa& heir) {
  heir.roas_made_ = roas_made_;
  for (Roa& roa : std::exchange(roas_, {})) {
    drop_file(roa.name);
    heir.sign_roa(std::move(roa));
  }
  for (TestCa* child : std::exchange(children_, {})) {
    drop_file(std::string(child->certificate_uri().filename()));
    child->parent_ = &heir;
    heir.children_.push_back(child);
    child->certify();
  }
}

void TestCa::issue(const EditIssue& edit, std::chrono::seconds age) {
  // Two manifests with one thisUpdate would conflict.
  this_update_ = std::max(this_update_ + 1s, rpki_.signing_time() - age);
  const rpki::Validity validity{this_update_, this_update_ + rpki_.options().manifest_lifetime};
  Issue issue{
      .crl = {key_, key_.id(), name_, ++crl_number_, validity, revoked_},
      .wrapper = {ee_spec(manifest_uri(), validity), oids::manifest, this_update_},
      .manifest = {rpki::to_bytes(rpki::Uint159(++manifest_number_).magnitude()), validity, {}}};
  Files files;
  for (const auto& [name, blob] : products_) {
    issue.manifest.files.push_back({name, blob->hash()});
    files.emplace(directory_.sibling(name), blob);
  }
  if (edit) edit(issue);

  const Blob crl = files[crl_uri()] = make_blob(make_crl(issue.crl));
  if (issue.list_crl)
    issue.manifest.files.push_back({std::string(crl_uri().filename()), crl->hash()});
  manifest_ = make_blob(make_signed_object(issue.wrapper, make_manifest_content(issue.manifest)));
  files[manifest_uri()] = manifest_;
  if (parent_ == nullptr) files.insert(files_.extract(certificate_uri()));
  files_ = std::move(files);
  dirty_ = true;
}

void TestCa::publish_instead(const rpki::RsyncUri& uri, const Blob& blob) {
  files_.erase(uri);
  if (blob) files_.emplace(uri, blob);
  dirty_ = true;
}

}  // namespace sim
