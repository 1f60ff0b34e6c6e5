#include "rig/attestations.h"

#include "mesh/payloads/reader.h"
#include "node/json.h"
#include "rpki/objects/aspa.h"
#include "rpki/objects/roa.h"
#include "sim/ca/objects.h"

namespace test {
namespace {

constexpr std::string_view extended_key_usage = "2.5.29.37";
/// The generator of P-256 (SEC 2, section 2.4.2), which is as good a public key as any.
constexpr std::string_view router_key_info =
    "3059301306072a8648ce3d020106082a8648ce3d03010703420004"
    "6b17d1f2e12c4247f8bce6e563a440f277037d812deb33a0f4a13945d898c296"
    "4fe342e2fe1a7f9b8ee7eb4a7c0f9e162bce33576b315ececbb6406837bf51f5";
constexpr std::size_t router_point_size = 65;

template <typename Fill>
rpki::Bytes in_sequence(const Fill& fill) {
  rpki::der::Writer out;
  out.sequence([&] { fill(out); });
  return out.take();
}

void write_version(rpki::der::Writer& out, unsigned version) {
  out.nest(rpki::der::tag::context(0), [&] { out.number(version); });
}

rpki::Bytes aspa_content(const rpki::Aspa& aspa, unsigned version = 1) {
  return in_sequence([&](rpki::der::Writer& out) {
    if (version > 0) write_version(out, version);
    rpki::write_aspa(out, aspa);
  });
}

sim::Extension purpose(std::string_view oid, bool critical = false) {
  return {extended_key_usage, critical,
          in_sequence([&](rpki::der::Writer& out) { out.raw(sim::encode_oid(oid)); })};
}

Draft draft_of(TestCa& ca, const std::string& name, std::string_view content_type) {
  const rpki::Time start = ca.this_update();
  Draft draft{
      ca,
      name,
      {ca.ee_spec(ca.directory().sibling(name), {start, start + 24h}), content_type, start}};
  draft.wrapper.ee.resources = {};
  return draft;
}

using EditExtensions = std::function<void(std::vector<sim::Extension>&)>;

void edit_extensions(Draft& draft, const EditExtensions& edit) {
  draft.wrapper.ee.edit_extensions = [first = draft.wrapper.ee.edit_extensions, edit](auto& list) {
    if (first) first(list);
    edit(list);
  };
}

std::function<void(Draft&)> adding(const sim::Extension& extension) {
  return
      [=](Draft& draft) { edit_extensions(draft, [=](auto& list) { list.push_back(extension); }); };
}

rpki::ResourceSet& held(Draft& draft, rpki::Family family) {
  return draft.wrapper.ee.resources[family];
}

rpki::Vrp vrp_of(const Draft& draft) {
  return rpki::read_roa_content(draft.content).front();
}

void set_vrps(Draft& draft, const std::vector<rpki::Vrp>& vrps) {
  draft.content = in_sequence([&](rpki::der::Writer& out) { rpki::write_vrps(out, vrps); });
}

std::function<void(Draft&)> with_max_length(std::uint8_t max_length) {
  return [=](Draft& draft) {
    set_vrps(draft, {{vrp_of(draft).origin, vrp_of(draft).prefix, max_length}});
  };
}

struct AddressBlock {
  rpki::Bytes family;
  /// How many octets of the ROA's address each prefix has.
  std::vector<std::size_t> sizes;
};

std::function<void(Draft&)> with_blocks(const std::vector<AddressBlock>& blocks,
                                        std::optional<unsigned> version = {}) {
  return [=](Draft& draft) {
    const rpki::Vrp vrp = vrp_of(draft);
    const auto write_block = [&](rpki::der::Writer& out, const AddressBlock& block) {
      out.octets(block.family);
      out.sequence([&] {
        for (const std::size_t size : block.sizes)
          out.sequence([&] { out.bits(rpki::ByteView(vrp.prefix.address).first(size)); });
      });
    };
    draft.content = in_sequence([&](rpki::der::Writer& out) {
      if (version) write_version(out, *version);
      out.number(vrp.origin);
      out.sequence([&] {
        for (const AddressBlock& block : blocks) out.sequence([&] { write_block(out, block); });
      });
    });
  };
}

std::function<void(Draft&)> with_providers(const std::vector<std::uint32_t>& providers,
                                           unsigned version = 1) {
  return [=](Draft& draft) {
    draft.content = aspa_content({as_number_of(draft.ca), providers}, version);
  };
}

std::vector<Flaw> with_common_flaws(std::vector<Flaw> flaws) {
  const std::vector<Flaw> common{{"sound", "", [](Draft&) {}},
                                 {"revoked", "is revoked", [](Draft& it) { it.is_revoked = true; }},
                                 {"with a bad signature", "its signature is not",
                                  [](Draft& it) { it.has_bad_signature = true; }},
                                 {"issued by another key", "is not its CA's",
                                  [](Draft& it) { it.wrapper.ee.signer = it.wrapper.ee.key; }},
                                 {"naming another issuer", "names its issuer",
                                  [](Draft& it) { it.wrapper.ee.issuer = "other"; }},
                                 {"expired", "expired at",
                                  [](Draft& it) {
                                    it.wrapper.ee.validity = {it.ca.this_update() - 2h,
                                                              it.ca.this_update() - 1h};
                                  }},
                                 {"not valid yet", "is not valid until",
                                  [](Draft& it) { it.wrapper.ee.validity.from += 12h; }},
                                 {"with an unknown critical extension", "unknown critical",
                                  adding({"1.3.6.1.4.1.32473.1", true, {5, 0}})},
                                 {"with basicConstraints", "basicConstraints",
                                  adding({sim::oids::basic_constraints, false, {0x30, 0}})}};
  flaws.insert(flaws.begin(), common.begin(), common.end());
  return flaws;
}

}  // namespace

rpki::RsyncUri Draft::sign() const {
  rpki::Bytes bytes = name.ends_with(".cer") ? sim::make_certificate(wrapper.ee)
                                             : sim::make_signed_object(wrapper, content);
  if (has_bad_signature) bytes.back() ^= 1U;
  if (is_revoked) ca.revoke_serial(wrapper.ee.serial);
  ca.put_file(name, std::move(bytes));
  return ca.directory().sibling(name);
}

rpki::Prefix prefix_of(const TestCa& ca, unsigned index) {
  rpki::Prefix prefix{rpki::Family::ipv4, ca.resources()[rpki::Family::ipv4].ranges.front().first,
                      24};
  prefix.address[2] = static_cast<std::uint8_t>(prefix.address[2] + index);
  return prefix;
}

std::uint32_t as_number_of(const TestCa& ca) {
  return rpki::as_number_of(ca.resources()[rpki::Family::asn].ranges.front().first);
}

Draft draft_roa(TestCa& ca, const std::string& stem, const std::vector<rpki::Vrp>& vrps) {
  Draft draft = draft_of(ca, stem + ".roa", rpki::roa_content_type);
  for (const rpki::Vrp& vrp : vrps)
    held(draft, vrp.prefix.family).ranges.push_back(vrp.prefix.range());
  set_vrps(draft, vrps);
  return draft;
}

Draft draft_aspa(TestCa& ca, const std::string& stem, const std::vector<std::uint32_t>& providers) {
  Draft draft = draft_of(ca, stem + ".asa", rpki::aspa_content_type);
  held(draft, rpki::Family::asn).ranges = {rpki::as_range(as_number_of(ca))};
  with_providers(providers)(draft);
  return draft;
}

Draft draft_router_certificate(TestCa& ca, const std::string& stem) {
  Draft draft = draft_of(ca, stem + ".cer", "");
  held(draft, rpki::Family::asn).ranges = {rpki::as_range(as_number_of(ca))};
  const rpki::Bytes info = rpki::from_hex(router_key_info).value();
  draft.wrapper.ee.key_info = info;
  draft.wrapper.ee.subject = fmt::format("ROUTER-{:08X}", as_number_of(ca));
  edit_extensions(draft, [id = rpki::key_id_of(std::span(info).last(router_point_size))](
                             auto& list) {
    std::erase_if(
        list, [](const sim::Extension& it) { return it.oid == sim::oids::subject_info_access; });
    rpki::der::Writer value;
    value.octets(id.bytes);
    std::ranges::find(list, sim::oids::subject_key_id, &sim::Extension::oid)->value = value.take();
    list.push_back(purpose("1.3.6.1.5.5.7.3.30"));
  });
  return draft;
}

std::vector<Flaw> roa_flaws() {
  const rpki::Bytes ipv4{0, 1};
  return with_common_flaws({
      {"with a maxLength", "", with_max_length(32)},
      {"with a prefix twice", "", with_blocks({{ipv4, {3, 3}}})},
      {"with prefixes out of order", "", with_blocks({{ipv4, {4, 3}}})},
      {"without a signing time", "must have a signing-time",
       [](Draft& it) { it.wrapper.signing_time.reset(); }},
      {"in BER", "", [](Draft& it) { it.wrapper.ber = true; }},
      {"with a maxLength too short", "outside 24 to 32", with_max_length(23)},
      {"with a maxLength too long", "outside 24 to 32", with_max_length(33)},
      {"with a prefix too long", "longer than an address", with_blocks({{ipv4, {5}}})},
      {"with a prefix that its certificate lacks", "does not hold", with_blocks({{ipv4, {2}}})},
      {"with one good prefix and one bad", "does not hold", with_blocks({{ipv4, {3, 2}}})},
      {"without a family", "has no prefix", with_blocks({})},
      {"with an empty family", "has no prefix", with_blocks({{ipv4, {}}})},
      {"with a family twice", "stands twice", with_blocks({{ipv4, {3}}, {ipv4, {4}}})},
      {"with an unknown family", "neither IPv4 nor IPv6", with_blocks({{{0, 3}, {3}}})},
      {"with a SAFI", "neither IPv4 nor IPv6", with_blocks({{{0, 1, 1}, {3}}})},
      {"of version 1", "has version 1", with_blocks({{ipv4, {3}}}, 1)},
      {"with version 0 spelled out", "spells out version 0", with_blocks({{ipv4, {3}}}, 0)},
      {"with bytes after its content", "unexpected bytes",
       [](Draft& it) { rpki::append(it.content, rpki::Bytes{5, 0}); }},
      {"cut short", "cut short", [](Draft& it) { it.content.pop_back(); }},
      {"of another content type", "is not a ROA",
       [](Draft& it) { it.wrapper.content_type = sim::oids::manifest; }},
      {"without signed attributes", "lacks the content-type",
       [](Draft& it) { it.wrapper.omit_attributes = true; }},
      {"claiming more than its CA has", "which its issuer does not hold",
       [](Draft& it) { held(it, rpki::Family::ipv4) = sim::all_resources()[rpki::Family::ipv4]; }},
      {"inheriting its addresses", "inherits",
       [](Draft& it) { held(it, rpki::Family::ipv4) = {.inherits = true}; }},
      {"inheriting the other family", "inherits",
       [](Draft& it) { held(it, rpki::Family::ipv6).inherits = true; }},
      {"with AS resources", "has AS resources",
       [](Draft& it) { held(it, rpki::Family::asn) = it.ca.resources()[rpki::Family::asn]; }},
      {"with an extendedKeyUsage", "extendedKeyUsage", adding(purpose("1.3.6.1.5.5.7.3.1"))},
      {"in the wrong place", "wrong place", [](Draft& it) { it.name = "moved.roa"; }},
  });
}

std::vector<Flaw> aspa_flaws() {
  return with_common_flaws({
      {"with AS 0 alone", "", with_providers({0})},
      {"of version 0", "is of version 0", with_providers({1}, 0)},
      {"of version 2", "is not of version 1", with_providers({1}, 2)},
      {"without a provider", "has no provider", with_providers({})},
      {"with providers out of order", "ascending", with_providers({2, 1})},
      {"with a provider twice", "stands twice", with_providers({1, 1})},
      {"with AS 0 beside another", "beside other providers", with_providers({0, 1})},
      {"with itself as provider", "its own provider",
       [](Draft& it) { with_providers({as_number_of(it.ca)})(it); }},
      {"for another customer", "must hold AS64496",
       [](Draft& it) { it.content = aspa_content({64496, {1}}); }},
      {"with IP resources", "and nothing else",
       [](Draft& it) { held(it, rpki::Family::ipv4) = it.ca.resources()[rpki::Family::ipv4]; }},
      {"inheriting its AS number", "and nothing else",
       [](Draft& it) { held(it, rpki::Family::asn) = {.inherits = true}; }},
      {"for an AS that its CA lacks", "which its issuer does not hold",
       [](Draft& it) {
         held(it, rpki::Family::asn).ranges = {rpki::as_range(64496)};
         it.content = aspa_content({64496, {1}});
       }},
  });
}

std::vector<Flaw> router_certificate_flaws() {
  return with_common_flaws({
      {"with an RSA key", "P-256", [](Draft& it) { it.wrapper.ee.key_info.reset(); }},
      {"with a point off the curve", "P-256",
       [](Draft& it) { it.wrapper.ee.key_info->back() ^= 1U; }},
      {"with an SIA", "has an SIA", adding({sim::oids::subject_info_access, false, {0x30, 0}})},
      {"with IP resources", "has IP resources",
       [](Draft& it) { held(it, rpki::Family::ipv4) = it.ca.resources()[rpki::Family::ipv4]; }},
      {"inheriting its AS number", "lists no AS number",
       [](Draft& it) { held(it, rpki::Family::asn) = {.inherits = true}; }},
      {"for an AS that its CA lacks", "which its issuer does not hold",
       [](Draft& it) { held(it, rpki::Family::asn).ranges = {rpki::as_range(64496)}; }},
      {"for all AS numbers", "more than 100",
       [](Draft& it) { held(it, rpki::Family::asn) = sim::all_resources()[rpki::Family::asn]; }},
      {"with a critical extendedKeyUsage", "must not be critical",
       [](Draft& it) { edit_extensions(it, [](auto& list) { list.back().critical = true; }); }},
  });
}

std::shared_ptr<const mesh::Payloads> payloads_of(const VirtualNode& node) {
  return node.relay().payloads()->latest();
}

std::string csv_of(const rpki::Vrp& vrp) {
  return fmt::format("AS{},{},{}", vrp.origin, vrp.prefix.str(), vrp.max_length);
}

std::set<std::string> vrps_of(const VirtualNode& node) {
  std::set<std::string> vrps;
  for (const rpki::Vrp& vrp : mesh::list_all<rpki::Vrp>(*payloads_of(node)))
    vrps.insert(csv_of(vrp));
  return vrps;
}

std::set<std::string> vrps_in(const std::string& json) {
  std::set<std::string> vrps;
  const node::Json document = node::Json::parse(json);
  for (const node::Json& vrp : document.at("roas")) {
    vrps.insert(fmt::format("AS{},{},{}", vrp.at("asn").get<std::uint32_t>(),
                            vrp.at("prefix").get<std::string>(), vrp.at("maxLength").get<int>()));
  }
  return vrps;
}

std::string fault_of(const VirtualNode& node, const rpki::RsyncUri& file) {
  std::string fault = "unlisted";
  payloads_of(node)->cas.for_each([&](const mesh::CaRow& row) {
    if (row.payloads->ca.manifest_uri.directory() != file.directory()) return;
    for (const mesh::JudgedFile& judged : row.payloads->files()) {
      if (judged.name == file.filename() && !judged.attestation.empty()) fault = judged.fault;
    }
  });
  return fault;
}

}  // namespace test
