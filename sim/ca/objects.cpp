#include "sim/ca/objects.h"

#include "rpki/base/openssl.h"
#include "rpki/base/payloads.h"

namespace sim {
namespace {

namespace tag = rpki::der::tag;
using rpki::Bytes;
using rpki::ByteView;
using rpki::Family;
using rpki::der::Tag;
using Parts = std::initializer_list<ByteView>;

constexpr std::array<std::uint8_t, 3> der_true{tag::boolean, 1, 0xff};
constexpr std::array<std::uint8_t, 2> der_null{tag::null, 0};
constexpr Tag implicit_key_id = 0x80;
constexpr Tag constructed_octets = 0x24;

// Each function here returns whole elements, so that the code reads like the ASN.1. An optional
// part that is left out is no bytes.

Bytes element(Tag outer, Parts parts) {
  rpki::der::Writer out;
  out.nest(outer, [&] {
    for (const ByteView part : parts) out.raw(part);
  });
  return out.take();
}

Bytes sequence(Parts parts) {
  return element(tag::sequence, parts);
}

Bytes octet_string(ByteView content) {
  return element(tag::octet_string, {content});
}

Bytes bit_string(ByteView content, std::uint8_t unused_bits = 0) {
  return element(tag::bit_string, {std::array{unused_bits}, content});
}

Bytes text_element(Tag kind, std::string_view text) {
  return element(kind, {rpki::as_bytes(text)});
}

Bytes integer(ByteView magnitude) {
  rpki::der::Writer out;
  out.magnitude(magnitude);
  return out.take();
}

Bytes integer(std::uint64_t value) {
  return integer(rpki::Uint159(value).magnitude());
}

Bytes algorithm(std::string_view oid, bool null_parameters = true) {
  return sequence({encode_oid(oid), null_parameters ? der_null : ByteView()});
}

Bytes x509_name(std::string_view name) {
  const Bytes attribute =
      sequence({encode_oid(oids::common_name), text_element(tag::printable_string, name)});
  return sequence({element(tag::set, {attribute})});
}

Bytes generalized_time(rpki::Time time) {
  return text_element(tag::generalized_time, rpki::to_generalized_time(time));
}

Bytes x509_time(rpki::Time time) {
  const std::string text = rpki::to_generalized_time(time);
  return text < "2050" ? text_element(tag::utc_time, text.substr(2)) : generalized_time(time);
}

/// Every range that this CA hands out is a prefix.
Bytes ip_prefix(Family family, const rpki::ResourceRange& range) {
  const std::string text = rpki::to_string(family, range);
  const auto length = static_cast<unsigned>(std::stoul(text.substr(text.find('/') + 1)));
  return bit_string(ByteView(range.first).first((length + 7) / 8),
                    static_cast<std::uint8_t>((8 - (length % 8)) % 8));
}

Bytes inherit_or(const rpki::ResourceSet& set, ByteView ranges) {
  return set.inherits ? rpki::to_bytes(der_null) : sequence({ranges});
}

/// The IPAddrBlocks of a certificate, or of a ROA, where each prefix has a SEQUENCE of its own.
Bytes address_blocks(const rpki::Resources& resources, bool for_roa) {
  Bytes blocks;
  for (const Family family : {Family::ipv4, Family::ipv6}) {
    const rpki::ResourceSet& set = resources[family];
    if (set == rpki::ResourceSet()) continue;
    Bytes ranges;
    for (const rpki::ResourceRange& range : set.ranges) {
      const Bytes prefix = ip_prefix(family, range);
      rpki::append(ranges, for_roa ? sequence({prefix}) : prefix);
    }
    const Bytes afi{0, family == Family::ipv4 ? std::uint8_t{1} : std::uint8_t{2}};
    rpki::append(blocks, sequence({octet_string(afi), inherit_or(set, ranges)}));
  }
  return sequence({blocks});
}

Bytes as_identifiers(const rpki::ResourceSet& set) {
  Bytes ranges;
  for (const rpki::ResourceRange& range : set.ranges) {
    const Bytes first = integer(rpki::big_endian(ByteView(range.first).first(4)));
    const Bytes last = integer(rpki::big_endian(ByteView(range.last).first(4)));
    rpki::append(ranges, range.first == range.last ? first : sequence({first, last}));
  }
  return sequence({element(tag::context(0), {inherit_or(set, ranges)})});
}

Extension access_extension(std::string_view oid, const std::vector<Access>& list) {
  Bytes descriptions;
  for (const auto& [method, uri] : list)
    rpki::append(descriptions, sequence({encode_oid(method), text_element(tag::uri, uri)}));
  return {oid, false, sequence({descriptions})};
}

Extension aki_extension(const rpki::KeyId& aki) {
  return {oids::authority_key_id, false, sequence({element(implicit_key_id, {aki.bytes})})};
}

Extension crl_extension(const std::string& uri) {
  const Bytes full_name = element(tag::context(0), {text_element(tag::uri, uri)});
  return {oids::crl_distribution_points, false,
          sequence({sequence({element(tag::context(0), {full_name})})})};
}

std::vector<Extension> extensions_for(const CertificateSpec& spec) {
  std::vector<Extension> list;
  if (spec.is_ca) list.push_back({oids::basic_constraints, true, sequence({der_true})});
  list.push_back({oids::subject_key_id, false, octet_string(spec.key.id().bytes)});
  list.push_back({oids::key_usage, true,
                  spec.is_ca ? bit_string(Bytes{0x06}, 1) : bit_string(Bytes{0x80}, 7)});
  if (!spec.crl_uri.empty()) {
    list.push_back(aki_extension(spec.aki));
    list.push_back(crl_extension(spec.crl_uri));
    list.push_back(
        access_extension(oids::authority_info_access, {{oids::ca_issuers, spec.issuer_uri}}));
  }
  list.push_back(access_extension(oids::subject_info_access, spec.sia));
  list.push_back(
      {oids::certificate_policies, true, sequence({algorithm(oids::rpki_policy, false)})});
  const Bytes blocks = address_blocks(spec.resources, false);
  if (blocks.size() > 2) list.push_back({oids::ip_resources, true, blocks});
  if (spec.resources[Family::asn] != rpki::ResourceSet())
    list.push_back({oids::as_resources, true, as_identifiers(spec.resources[Family::asn])});
  if (spec.edit_extensions) spec.edit_extensions(list);
  return list;
}

Bytes extensions_field(unsigned context, const std::vector<Extension>& list) {
  Bytes all;
  for (const auto& [oid, critical, value] : list)
    rpki::append(
        all, sequence({encode_oid(oid), critical ? der_true : ByteView(), octet_string(value)}));
  return element(tag::context(context), {sequence({all})});
}

Bytes signed_with(const Key& signer, Parts fields) {
  const Bytes content = sequence(fields);
  return sequence({content, algorithm(oids::sha256_with_rsa), bit_string(signer.sign(content))});
}

/// The content of the SET, already in DER order.
Bytes signed_attributes(const SignedObjectSpec& spec, ByteView content) {
  Bytes all;
  const auto add = [&](std::string_view type, ByteView value) {
    rpki::append(all, sequence({encode_oid(type), element(tag::set, {value})}));
  };
  add(oids::content_type, encode_oid(spec.content_type));
  if (spec.signing_time) add(oids::signing_time, x509_time(*spec.signing_time));
  add(oids::message_digest, octet_string(rpki::sha256(content).bytes));
  return all;
}

Bytes signer_info(const SignedObjectSpec& spec, ByteView content) {
  const Bytes attributes = spec.omit_attributes ? Bytes() : signed_attributes(spec, content);
  return sequence({integer(3), element(implicit_key_id, {spec.ee.key.id().bytes}),
                   algorithm(oids::sha256, spec.null_digest_parameters),
                   element(tag::context(0), {attributes}),
                   algorithm(oids::rsa_encryption, !spec.null_digest_parameters),
                   octet_string(spec.ee.key.sign(element(tag::set, {attributes})))});
}

/// As `element`, but with BER's indefinite length.
Bytes indefinite(Tag outer, Parts parts) {
  Bytes all{outer, 0x80};
  for (const ByteView part : parts) rpki::append(all, part);
  rpki::append(all, Bytes{0, 0});
  return all;
}

}  // namespace

Bytes encode_oid(std::string_view dotted) {
  const rpki::Owned<ASN1_OBJECT, ASN1_OBJECT_free> oid(OBJ_txt2obj(std::string(dotted).c_str(), 1));
  rpki::check_openssl(oid != nullptr, "OBJ_txt2obj");
  return element(tag::oid, {ByteView(OBJ_get0_data(oid.get()), OBJ_length(oid.get()))});
}

Bytes make_certificate(const CertificateSpec& spec) {
  const Bytes validity = sequence({x509_time(spec.validity.from), x509_time(spec.validity.until)});
  return signed_with(
      spec.signer,
      {element(tag::context(0), {integer(2)}), integer(spec.serial),
       algorithm(oids::sha256_with_rsa), x509_name(spec.issuer), validity, x509_name(spec.subject),
       spec.key_info.value_or(spec.key.info()), extensions_field(3, extensions_for(spec))});
}

Bytes make_crl(const CrlSpec& spec) {
  const Bytes date = x509_time(std::chrono::floor<std::chrono::days>(spec.validity.from));
  Bytes revoked;
  for (const std::uint64_t serial : spec.revoked)
    rpki::append(revoked, sequence({integer(serial), date}));
  const Extension number{oids::crl_number, false, integer(spec.number)};
  return signed_with(spec.signer,
                     {integer(1), algorithm(oids::sha256_with_rsa), x509_name(spec.issuer),
                      x509_time(spec.validity.from), x509_time(spec.validity.until),
                      revoked.empty() ? Bytes() : sequence({revoked}),
                      extensions_field(0, {aki_extension(spec.aki), number})});
}

Bytes make_signed_object(const SignedObjectSpec& spec, ByteView content) {
  const auto nest = spec.ber ? indefinite : element;
  Bytes octets = octet_string(content);
  if (spec.ber) octets = indefinite(constructed_octets, {octets});
  const Bytes digests = element(tag::set, {algorithm(oids::sha256, spec.null_digest_parameters)});
  const Bytes encapsulated =
      nest(tag::sequence, {encode_oid(spec.content_type),
                           spec.omit_content ? Bytes() : nest(tag::context(0), {octets})});
  const Bytes certificates = nest(tag::context(0), {make_certificate(spec.ee)});
  const Bytes signers = element(tag::set, {signer_info(spec, content)});
  const Bytes data =
      nest(tag::sequence, {integer(3), digests, encapsulated, certificates, signers});
  return nest(tag::sequence, {encode_oid(oids::signed_data), nest(tag::context(0), {data})});
}

Bytes make_manifest_content(const ManifestSpec& spec) {
  Bytes files;
  for (const rpki::ManifestFile& file : spec.files)
    rpki::append(files,
                 sequence({text_element(tag::ia5_string, file.name), bit_string(file.hash.bytes)}));
  return sequence({integer(spec.number), generalized_time(spec.validity.from),
                   generalized_time(spec.validity.until), encode_oid(oids::sha256),
                   sequence({files})});
}

Bytes make_roa_content(std::uint32_t origin, const rpki::Resources& resources) {
  return sequence({integer(origin), address_blocks(resources, true)});
}

rpki::ResourceRange prefix_range(Family family, std::uint64_t high, unsigned length) {
  Bytes leading;
  rpki::append_big_endian(leading, high, sizeof high);
  rpki::Prefix prefix{family};
  std::ranges::copy(leading, prefix.address.begin());
  return prefix.cut_to(static_cast<std::uint8_t>(length)).range();
}

rpki::Resources all_resources() {
  rpki::Resources resources;
  for (const Family family : rpki::all_families)
    resources[family].ranges = {prefix_range(family, 0, 0)};
  resources[Family::asn].ranges.front().first[3] = 1;  // Validators refuse AS 0 in a certificate.
  return resources;
}

rpki::Resources inherited_resources() {
  rpki::Resources resources;
  for (const Family family : rpki::all_families) resources[family].inherits = true;
  return resources;
}

}  // namespace sim
