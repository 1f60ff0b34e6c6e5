// What a relay drops, validators cannot get from it. So each field of a CA's certificate, CRL and
// manifest is varied and signed afresh, and rpki-client and FORT judge all that a node refuses.
#include "interop/der_tree.h"
#include "interop/exhibition.h"
#include "support/catch.h"

namespace test {
namespace {

enum class Part : std::uint8_t { certificate, crl, ee_certificate, manifest, wrapper };
constexpr std::array part_names{"certificate", "CRL", "EE certificate", "manifest", "CMS wrapper"};

/// Hears each part of a CA just before it is signed.
using EditPart = std::function<void(Part, DerTree&)>;

DerTree& signed_data_of(DerTree& wrapper) {
  return wrapper.children.at(1).children.at(0);
}

rpki::Bytes signed_afresh(rpki::ByteView encoded, Part part, const EditPart& edit,
                          const sim::Key& key) {
  DerTree tree = DerTree::parse(encoded);
  edit(part, tree);
  DerTree& signature = tree.children.back();
  signature.content = {0};
  rpki::append(signature.content, key.sign(tree.children.front().encode()));
  return tree.encode();
}

/// Signs the attributes again, wherever the variation has left them.
void sign_attributes(DerTree& tree, const sim::Key& key) {
  const auto attributes =
      std::ranges::find(tree.children, rpki::der::tag::context(0), &DerTree::tag);
  const auto signature =
      std::ranges::find(tree.children, rpki::der::tag::octet_string, &DerTree::tag);
  if (attributes != tree.children.end() && signature != tree.children.end()) {
    signature->content = key.sign(DerTree{rpki::der::tag::set, {}, attributes->children}.encode());
    return;
  }
  for (DerTree& child : tree.children) sign_attributes(child, key);
}

Specimen make_specimen(sim::TestRpki& rpki, std::string name, const EditPart& edit) {
  TestCa& ca = rpki.add_ca(rpki.anchor());
  rpki.anchor().drop_file(std::string(ca.certificate_uri().filename()));
  ca.add_roa();
  std::optional<sim::Issue> issue;
  ca.issue([&](sim::Issue& planned) { issue = planned; });
  const std::uint64_t as_number =
      rpki::big_endian(std::span(ca.resources()[rpki::Family::asn].ranges.front().first).first(4));
  Specimen specimen{std::move(name), fmt::format("AS{},", as_number), ca.certificate_uri(),
                    sim::make_blob(signed_afresh(ca.make_own_certificate(), Part::certificate, edit,
                                                 rpki.anchor().key())),
                    ca.files()};

  issue->crl.revoked = {1000};
  const sim::Blob crl = specimen.files[ca.crl_uri()] =
      sim::make_blob(signed_afresh(sim::make_crl(issue->crl), Part::crl, edit, ca.key()));
  issue->manifest.files.push_back({std::string(ca.crl_uri().filename()), crl->hash()});
  DerTree content = {0, {}, {DerTree::parse(sim::make_manifest_content(issue->manifest))}};
  edit(Part::manifest, content);
  rpki::Bytes payload;
  for (const DerTree& element : content.children) rpki::append(payload, element.encode());

  DerTree wrapper = DerTree::parse(sim::make_signed_object(issue->wrapper, payload));
  DerTree& certificates = signed_data_of(wrapper).children.at(3);
  certificates = {certificates.tag, signed_afresh(certificates.children.at(0).encode(),
                                                  Part::ee_certificate, edit, ca.key())};
  edit(Part::wrapper, wrapper);
  sign_attributes(wrapper, issue->wrapper.ee.key);
  specimen.files[ca.manifest_uri()] = sim::make_blob(wrapper.encode());
  return specimen;
}

/// The first is sound.
std::vector<Specimen> make_specimens(sim::TestRpki& rpki) {
  std::vector<std::pair<Part, Variation>> variations;
  std::vector<Specimen> specimens{make_specimen(rpki, "sound", [&](Part part, DerTree& sample) {
    const bool ends_in_signature = part < Part::manifest;
    for (Variation& variation :
         variations_of(sample, {ends_in_signature ? &sample.children.back() : nullptr}))
      variations.emplace_back(part, std::move(variation));
  })};
  for (const auto& each : variations) {
    const std::string name =
        fmt::format("{} {}", part_names.at(static_cast<std::size_t>(each.first)), each.second.name);
    specimens.push_back(make_specimen(rpki, name, [&](Part part, DerTree& tree) {
      if (part == each.first) each.second.apply(tree);
    }));
  }
  return specimens;
}

}  // namespace

TEST_CASE("Whatever rpki-client and FORT accept is served") {
  NEED_PROGRAMS("rpki-client", "fort", "rsync");
  Exhibition exhibition(make_specimens);
  std::vector<const Specimen*> refused = exhibition.judge_by_node();
  REQUIRE(exhibition.size() > 1500);
  REQUIRE(refused.size() > 500);
  for (const Specimen* specimen : refused) {
    CAPTURE(specimen->name);
    REQUIRE_FALSE(specimen->refusal.empty());
  }
  if (ERIKMESH_SANITIZED) return;  // The rest runs none of our code.
  // The validators decode with the same OpenSSL, and the older ones crash on what that refuses.
  std::erase_if(refused, [](const Specimen* specimen) {
    return specimen->refusal.find("is not a DER X.509") != std::string::npos ||
           specimen->refusal.starts_with("is not a CMS signed object");
  });
  // docs/validation.md says why one validator's word is not enough.
  const std::vector<const Specimen*> disputed = exhibition.accepted_by(run_rpki_client, refused);
  for (const Specimen* specimen : exhibition.accepted_by(run_fort, disputed))
    FAIL_CHECK(specimen->name << ": " << specimen->refusal);
}

}  // namespace test
