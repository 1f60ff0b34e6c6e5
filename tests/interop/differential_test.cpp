// What a relay drops, validators cannot get from it. So each field of a CA's certificate, CRL and
// manifest is varied and signed afresh, and rpki-client and FORT judge all that a node refuses.
// The same is done to a ROA, where the two also judge all that a node accepts.
#include "interop/der_tree.h"
#include "interop/exhibition.h"
#include "rig/attestations.h"
#include "support/catch.h"

namespace test {
namespace {

enum class Part : std::uint8_t { certificate, crl, ee_certificate, content, wrapper };
constexpr std::array part_names{"certificate", "CRL", "EE certificate", "content", "CMS wrapper"};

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

rpki::Bytes sign_varied(const sim::SignedObjectSpec& spec, rpki::ByteView sound_content,
                        const EditPart& edit) {
  DerTree content = {0, {}, {DerTree::parse(sound_content)}};
  edit(Part::content, content);
  rpki::Bytes payload;
  for (const DerTree& element : content.children) rpki::append(payload, element.encode());

  DerTree wrapper = DerTree::parse(sim::make_signed_object(spec, payload));
  DerTree& certificates = signed_data_of(wrapper).children.at(3);
  certificates = {certificates.tag, signed_afresh(certificates.children.at(0).encode(),
                                                  Part::ee_certificate, edit, spec.ee.signer)};
  edit(Part::wrapper, wrapper);
  sign_attributes(wrapper, spec.ee.key);
  return wrapper.encode();
}

TestCa& add_unlisted_ca(sim::TestRpki& rpki) {
  TestCa& ca = rpki.add_ca(rpki.anchor());
  rpki.anchor().drop_file(std::string(ca.certificate_uri().filename()));
  return ca;
}

Specimen make_odd_roa(sim::TestRpki& rpki, std::string name, const EditPart& edit) {
  TestCa& ca = add_unlisted_ca(rpki);
  ca.issue({}, 10s);
  const Draft draft = draft_roa(ca, "a", {{as_number_of(ca), prefix_of(ca), 26}});
  ca.put_file(draft.name, sign_varied(draft.wrapper, draft.content, edit));
  ca.issue();
  return {std::move(name), fmt::format("AS{},", as_number_of(ca)), ca.certificate_uri(),
          sim::make_blob(ca.make_own_certificate()), ca.files()};
}

Specimen make_odd_ca(sim::TestRpki& rpki, std::string name, const EditPart& edit) {
  TestCa& ca = add_unlisted_ca(rpki);
  ca.add_roa();
  std::optional<sim::Issue> issue;
  ca.issue([&](sim::Issue& planned) { issue = planned; });
  Specimen specimen{std::move(name), fmt::format("AS{},", as_number_of(ca)), ca.certificate_uri(),
                    sim::make_blob(signed_afresh(ca.make_own_certificate(), Part::certificate, edit,
                                                 rpki.anchor().key())),
                    ca.files()};

  issue->crl.revoked = {1000};
  const sim::Blob crl = specimen.files[ca.crl_uri()] =
      sim::make_blob(signed_afresh(sim::make_crl(issue->crl), Part::crl, edit, ca.key()));
  issue->manifest.files.push_back({std::string(ca.crl_uri().filename()), crl->hash()});
  specimen.files[ca.manifest_uri()] = sim::make_blob(
      sign_varied(issue->wrapper, sim::make_manifest_content(issue->manifest), edit));
  return specimen;
}

/// The first is sound.
std::vector<Specimen> make_specimens(decltype(&make_odd_ca) make_specimen, sim::TestRpki& rpki) {
  std::vector<std::pair<Part, Variation>> variations;
  std::vector<Specimen> specimens{make_specimen(rpki, "sound", [&](Part part, DerTree& sample) {
    const bool ends_in_signature = part < Part::content;
    const DerTree* spared = ends_in_signature ? &sample.children.back() : nullptr;
    // A specimen is known by the AS number in its ROA.
    if (part == Part::content && make_specimen == make_odd_roa)
      spared = sample.children[0].children.data();
    for (Variation& variation : variations_of(sample, {spared}))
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

/// The validators decode with the same OpenSSL, and the older ones crash on what that refuses.
bool is_undecodable(const Specimen* specimen) {
  return specimen->refusal.find("is not a DER X.509") != std::string::npos ||
         specimen->refusal.starts_with("is not a CMS signed object");
}

}  // namespace

TEST_CASE("Whatever rpki-client and FORT accept is served", "[slow][programs][rpki-client][fort]") {
  Exhibition exhibition(std::bind_front(make_specimens, make_odd_ca));
  std::vector<const Specimen*> refused = exhibition.judge_by_node();
  REQUIRE(exhibition.size() > 1500);
  REQUIRE(refused.size() > 500);
  for (const Specimen* specimen : refused) {
    CAPTURE(specimen->name);
    REQUIRE_FALSE(specimen->refusal.empty());
  }
  if (ERIKMESH_SANITIZED) return;  // The rest runs none of our code.
  std::erase_if(refused, is_undecodable);
  // docs/validation.md says why one validator's word is not enough.
  const std::vector<const Specimen*> disputed = exhibition.accepted_by(run_rpki_client, refused);
  for (const Specimen* specimen : exhibition.accepted_by(run_fort, disputed))
    FAIL_CHECK(specimen->name << ": " << specimen->refusal);
}

TEST_CASE("However a ROA's fields are varied, a node gives the verdict of rpki-client or of FORT",
          "[slow][programs][rpki-client][fort]") {
  Exhibition exhibition(std::bind_front(make_specimens, make_odd_roa));
  std::vector<const Specimen*> refused = exhibition.judge_roas();
  std::vector<const Specimen*> accepted = exhibition.all();
  std::erase_if(accepted,
                [](const Specimen* it) { return !it->refusal.empty() || it->name == "sound"; });
  REQUIRE(refused.size() > 500);
  REQUIRE(accepted.size() > 30);
  if (ERIKMESH_SANITIZED) return;
  std::erase_if(refused, is_undecodable);
  // docs/payloads.md lists these two, in which a node is stricter than either.
  std::erase_if(refused, [](const Specimen* it) {
    return it->refusal.find("holds odd characters") != std::string::npos ||
           (it->refusal.starts_with("must have a signing-time") && it->name.ends_with("an offset"));
  });
  // The versions in Debian 12 both let these through, and a current rpki-client does not.
  for (const char* rule :
       {"the ROA is followed by", "family stands twice", "has basicConstraints",
        "has a malformed subject", "in the wrong place", "must have a signing-time"}) {
    if (is_rpki_client_current()) break;
    std::erase_if(refused,
                  [&](const Specimen* it) { return it->refusal.find(rule) != std::string::npos; });
  }
  for (const Specimen* specimen :
       exhibition.accepted_by(run_fort, exhibition.accepted_by(run_rpki_client, refused)))
    FAIL_CHECK("both accept " << specimen->name << ": " << specimen->refusal);
  for (const Validator validate : {&run_rpki_client, &run_fort}) {
    for (const Specimen* agreed : exhibition.accepted_by(validate, accepted))
      std::erase(accepted, agreed);
  }
  for (const Specimen* specimen : accepted) FAIL_CHECK("both refuse " << specimen->name);
}

}  // namespace test
