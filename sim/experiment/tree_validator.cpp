#include "sim/experiment/tree_validator.h"

#include "rpki/objects/crl.h"
#include "rpki/objects/manifest.h"
#include "rpki/objects/roa.h"

namespace sim {
namespace {

constexpr unsigned most_depth = 16;

}  // namespace

class TreeValidator::Run {
 public:
  Run(mesh::SharedChecks& checked, const Read& read, rpki::Time now)
      : checked_(checked), read_(read), now_(now) {}

  void follow(const Blob& certificate, const rpki::PublicKey& key) {
    if (!certificate) return;
    try {
      const auto anchor =
          rpki::check_trust_anchor(rpki::parse_certificate(certificate->bytes()), key);
      if (anchor.validity.covers(now_)) visit(anchor, 0);
    } catch (const rpki::BadInput&) {
      return;
    }
  }

  Validation found;

 private:
  struct Roa {
    rpki::Certificate ee;
    std::vector<rpki::Vrp> vrps;
  };

  /// Signatures are checked once in a run of the simulator.
  template <typename Check>
  auto checked(const Blob& file, const rpki::Authority& ca, const Check& check) {
    rpki::Bytes question = rpki::to_bytes(file->hash().bytes);
    rpki::append(question, ca.key.id().bytes);
    rpki::append(question, rpki::as_bytes(ca.subject));
    return checked_.answer(rpki::sha256(question), [&] { return check(file->bytes()); });
  }

  /// Throws BadInput if the publication point is not valid.
  void visit(const rpki::Authority& ca, unsigned depth) {
    const rpki::RsyncUri& place = ca.locations.manifests.front();
    found.modules.insert(place.module());
    const Blob file = read_(place);
    rpki::require(file && depth < most_depth, "has no manifest");
    const auto manifest = checked(file, ca, [&](rpki::ByteView bytes) {
      rpki::Manifest parsed = rpki::parse_manifest(bytes);
      rpki::check_issued_by(parsed.ee, ca);
      return parsed;
    });
    std::map<std::string, Blob> files;
    for (const rpki::ManifestFile& listed : manifest->files) {
      if (!rpki::is_essential(listed.name)) continue;
      const Blob& blob = files[listed.name] = read_(place.sibling(listed.name));
      rpki::require(blob && blob->hash() == listed.hash, "lacks a file");
    }
    const auto crl_file =
        files.find(std::string(manifest->ee.crl ? manifest->ee.crl->filename() : ""));
    rpki::require(crl_file != files.end() && manifest->ee.belongs_at(place),
                  "is misplaced, or has no CRL");
    const auto crl = checked(crl_file->second, ca, [&](rpki::ByteView bytes) {
      rpki::Crl parsed = rpki::parse_crl(bytes);
      rpki::check_issued_by(parsed, ca);
      return parsed;
    });
    rpki::require(manifest->validity.covers(now_) && crl->validity.covers(now_), "is stale");
    resources_of(manifest->ee, ca, *crl);
    for (const auto& [name, blob] : files) {
      try {
        if (name.ends_with(".cer")) visit_child(blob, ca, *crl, depth);
        if (name.ends_with(".roa")) take_roa(blob, ca, *crl);
      } catch (const rpki::BadInput&) {
        continue;
      }
    }
  }

  /// Throws BadInput unless the certificate is in force.
  template <typename Certified>
  rpki::Resources resources_of(const Certified& certified, const rpki::Authority& ca,
                               const rpki::Crl& crl) const {
    rpki::require(certified.validity.covers(now_) && !crl.revokes(certified.serial),
                  "is not in force");
    return certified.resources.resolved_under(ca.resources);
  }

  void visit_child(const Blob& file, const rpki::Authority& ca, const rpki::Crl& crl,
                   unsigned depth) {
    rpki::Authority child = *checked(file, ca, [&](rpki::ByteView bytes) {
      return rpki::check_child(rpki::parse_certificate(bytes), ca);
    });
    child.resources = resources_of(child, ca, crl);
    visit(child, depth + 1);
  }

  void take_roa(const Blob& file, const rpki::Authority& ca, const rpki::Crl& crl) {
    const auto roa = checked(file, ca, [&](rpki::ByteView bytes) {
      rpki::SignedObject object = rpki::parse_signed_object(bytes);
      rpki::check_signature(object);
      rpki::check_roa(object);
      rpki::check_issued_by(object.ee, ca);
      return Roa{std::move(object.ee), rpki::read_roa_content(object.content)};
    });
    resources_of(roa->ee, ca, crl);
    found.vrps.insert(roa->vrps.begin(), roa->vrps.end());
  }

  mesh::SharedChecks& checked_;
  const Read& read_;
  rpki::Time now_;
};

TreeValidator::TreeValidator(const std::vector<rpki::Tal>& tals) {
  for (const rpki::Tal& tal : tals) {
    const auto uri = std::ranges::find_if(
        tal.uris, [](const std::string& text) { return rpki::RsyncUri::parse(text).has_value(); });
    if (uri != tal.uris.end()) anchors_.emplace_back(rpki::RsyncUri(*uri), tal.key);
  }
}

Validation TreeValidator::run(const Read& read, rpki::Time now) {
  Run run(checked_, read, now);
  for (const auto& [uri, key] : anchors_) run.follow(read(uri), key);
  return std::move(run.found);
}

}  // namespace sim
