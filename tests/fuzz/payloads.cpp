// Targets for ROAs, ASPAs and router certificates.
#include "fuzz/targets.h"
#include "node/commands/describe.h"
#include "rig/attestations.h"
#include "rpki/objects/aspa.h"
#include "rpki/objects/roa.h"

namespace test {
namespace {

/// A sound object of each kind, with a name that the target can guess.
std::vector<Draft> sound_drafts(TestCa& ca) {
  const rpki::Prefix ipv6{rpki::Family::ipv6, ca.resources()[rpki::Family::ipv6].ranges[0].first,
                          47};
  return {draft_roa(ca, "a", {{64496, prefix_of(ca), 28}, {64496, ipv6, 47}}),
          draft_aspa(ca, "a", {1, 64496, 4'200'000'000}), draft_router_certificate(ca, "a")};
}

std::vector<rpki::Bytes> attestation_seeds() {
  std::vector<rpki::Bytes> seeds;
  for (const Draft& draft : sound_drafts(fuzz_lab().ca)) {
    seeds.push_back(draft.content.empty() ? sim::make_certificate(draft.wrapper.ee)
                                          : sim::make_signed_object(draft.wrapper, draft.content));
  }
  return seeds;
}

bool run_attestation(rpki::ByteView input) {
  const auto payloads = payloads_of(*fuzz_lab().fed_nodes.front());
  const TestCa& ca = fuzz_lab().ca;
  const rpki::Authority* issuer = nullptr;
  payloads->cas.for_each([&](const mesh::CaRow& row) {
    if (row.payloads->ca.manifest_uri == ca.manifest_uri())
      issuer = row.payloads->ca.authority.get();
  });
  if (issuer == nullptr) throw std::logic_error("the lab's CA is not served");
  accepts([&] { node::describe_object(input); });
  bool is_valid = false;
  for (const char* name : {"a.roa", "a.asa", "a.cer"}) {
    const mesh::Attestation found =
        mesh::examine(*mesh::kind_by_name(name), input, ca.directory().sibling(name), *issuer);
    insist_on("it can be stored", [&] {
      const auto stored = mesh::Attestation::decode(found.encode());
      stored.statements();
      return stored.encode() == found.encode();
    });
    is_valid = is_valid || mesh::judge(found, *issuer, {}, ca.this_update()).empty();
  }
  return is_valid;
}

std::vector<rpki::Bytes> content_seeds() {
  const std::vector<Draft> drafts = sound_drafts(fuzz_lab().ca);
  return {drafts[0].content, drafts[1].content, seed_of("2001:db8::/32")};
}

/// No signature stands in this one's way.
bool run_content(rpki::ByteView input) {
  static const std::vector<rpki::Bytes> sound = attestation_seeds();
  static const std::array objects{rpki::parse_signed_object(sound[0]),
                                  rpki::parse_signed_object(sound[1])};
  const auto with_input = [&](rpki::SignedObject object) {
    object.content = rpki::to_bytes(input);
    return object;
  };
  const auto reads_back = [](const rpki::Prefix& prefix) {
    insist_on("a prefix reads back", [&] { return rpki::Prefix::parse(prefix.str()) == prefix; });
  };
  return accepts([&] {
           for (const rpki::Vrp& vrp : rpki::read_roa_content(input)) reads_back(vrp.prefix);
           rpki::check_roa(with_input(objects[0]));
         }) ||
         accepts([&] { rpki::check_aspa(with_input(objects[1])); }) || accepts([&] {
           const auto prefix = rpki::Prefix::parse(rpki::as_text(input));
           rpki::require(prefix.has_value(), "is no prefix");
           reads_back(*prefix);
         });
}

}  // namespace

std::vector<FuzzTarget> payload_targets() {
  return {{"attestation", attestation_seeds, run_attestation},
          {"payload", content_seeds, run_content}};
}

}  // namespace test
