#include "rpki/objects/x509_fields.h"

#include <algorithm>

#include "rpki/base/der.h"
#include "rpki/base/envelope.h"

namespace rpki {
namespace {

constexpr auto sha256_with_rsa = oid::of<0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 0x01, 0x01, 0x0b>;

/// These must be critical, and no other that the profile knows may be (RFC 6487 section 4.8).
constexpr std::array critical_extensions{NID_basic_constraints, NID_key_usage,
                                         NID_certificate_policies, NID_sbgp_ipAddrBlock,
                                         NID_sbgp_autonomousSysNum};

int extension_nid(X509_EXTENSION* extension) {
  return OBJ_obj2nid(X509_EXTENSION_get_object(extension));
}

void read_signature_algorithm(der::Reader& fields) {
  require(same_bytes(fields.sequence("the signature algorithm").content(der::tag::oid, "its OID"),
                     sha256_with_rsa),
          "is not signed with sha256WithRSAEncryption (RFC 7935 section 2)");
}

void free_address_blocks(IPAddrBlocks* blocks) {
  sk_IPAddressFamily_pop_free(blocks, IPAddressFamily_free);
}

void read_addresses(IPAddrBlocks* blocks, Resources& resources) {
  require(sk_IPAddressFamily_num(blocks) > 0, "lists no address family (RFC 6487 section 4.8.10)");
  for (int i = 0; i < sk_IPAddressFamily_num(blocks); ++i) {
    const IPAddressFamily* block = sk_IPAddressFamily_value(blocks, i);
    const unsigned afi = X509v3_addr_get_afi(block);
    require(block->addressFamily->length == 2 && (afi == IANA_AFI_IPV4 || afi == IANA_AFI_IPV6),
            "has an address family other than plain IPv4 or IPv6 (RFC 6487 section 4.8.10)");
    ResourceSet& set = resources[afi == IANA_AFI_IPV4 ? Family::ipv4 : Family::ipv6];
    set.inherits = block->ipAddressChoice->type == IPAddressChoice_inherit;
    if (set.inherits) continue;
    const IPAddressOrRanges* entries = block->ipAddressChoice->u.addressesOrRanges;
    for (int j = 0; j < sk_IPAddressOrRange_num(entries); ++j) {
      ResourceRange& range = set.ranges.emplace_back();
      require(X509v3_addr_get_range(sk_IPAddressOrRange_value(entries, j), afi, range.first.data(),
                                    range.last.data(), sizeof range.first) != 0,
              "has a malformed address range (RFC 3779 section 2.2.3)");
    }
  }
  require(X509v3_addr_is_canonical(blocks) == 1,
          "its IP resources are empty, unsorted or overlapping (RFC 3779 section 2.2.3.6)");
}

ResourceValue read_as_value(const ASN1_INTEGER* number) {
  const ByteView octets = view_of(number);
  require(ASN1_STRING_type(number) == V_ASN1_INTEGER && octets.size() <= 4,
          "has an AS number outside 0 to 2^32-1");
  ResourceValue value{};
  std::ranges::copy_backward(octets, value.begin() + 4);
  return value;
}

void read_as_numbers(ASIdentifiers* identifiers, ResourceSet& set) {
  require(identifiers->asnum != nullptr && identifiers->rdi == nullptr,
          "its AS resources are empty or hold routing domains (RFC 6487 section 4.8.11)");
  require(X509v3_asid_is_canonical(identifiers) == 1,
          "its AS resources are empty, unsorted or overlapping (RFC 3779 section 3.2.3.4)");
  set.inherits = identifiers->asnum->type == ASIdentifierChoice_inherit;
  if (set.inherits) return;
  const ASIdOrRanges* entries = identifiers->asnum->u.asIdsOrRanges;
  for (int i = 0; i < sk_ASIdOrRange_num(entries); ++i) {
    const ASIdOrRange* entry = sk_ASIdOrRange_value(entries, i);
    const bool single = entry->type == ASIdOrRange_id;
    set.ranges.push_back({read_as_value(single ? entry->u.id : entry->u.range->min),
                          read_as_value(single ? entry->u.id : entry->u.range->max)});
  }
}

}  // namespace

std::string read_name(const X509_NAME* name, const char* field) {
  std::optional<std::string_view> common_name;
  std::optional<std::string_view> serial_number;
  for (int i = 0; i < X509_NAME_entry_count(name); ++i) {
    const X509_NAME_ENTRY* entry = X509_NAME_get_entry(name, i);
    const int nid = OBJ_obj2nid(X509_NAME_ENTRY_get_object(entry));
    auto& part = nid == NID_commonName ? common_name : serial_number;
    if ((nid != NID_commonName && nid != NID_serialNumber) || part) {
      reject("its {} is more than one commonName and one serialNumber (RFC 6487 section 4.4)",
             field);
    }
    // The profile asks for PrintableString, but validators take UTF8String too.
    part = as_text(view_of(X509_NAME_ENTRY_get_data(entry)));
  }
  if (!common_name) reject("its {} has no commonName (RFC 6487 section 4.4)", field);
  if (!serial_number) return fmt::format("CN={}", *common_name);
  return fmt::format("CN={},serialNumber={}", *common_name, *serial_number);
}

Time read_time(const ASN1_TIME* time, const char* field) {
  if (time == nullptr) reject("has no {}", field);
  const bool generalized = ASN1_STRING_type(time) == V_ASN1_GENERALIZEDTIME;
  const std::string_view text = as_text(view_of(time));
  const auto value = generalized ? parse_generalized_time(text) : parse_utc_time(text);
  if (!value) reject("its {} is malformed (RFC 5280 section 4.1.2.5)", field);
  return *value;
}

SerialNumber read_serial(const ASN1_INTEGER* number) {
  const auto serial = Uint159::from_magnitude(view_of(number));
  if (serial && ASN1_STRING_type(number) == V_ASN1_INTEGER) return *serial;
  // Validators take negative and overlong ones. They are only ever compared, so a hash will do.
  const Digest hash = sha256(encode_with(i2d_ASN1_INTEGER, number));
  return Uint159::from_magnitude(ByteView(hash.bytes).first(19)).value_or(SerialNumber());
}

Signature read_signature(ByteView encoded) {
  der::Reader outer = der::Reader(encoded, der::Rules::ber).sequence("the object");
  const ByteView signed_part = outer.whole(der::tag::sequence, "the signed part");
  read_signature_algorithm(outer);
  const ByteView bits = outer.content(der::tag::bit_string, "the signature");
  require(!bits.empty() && bits[0] == 0, "the signature is not a whole number of octets");

  // A certificate repeats the algorithm after its version and serial number. So does a CRL, but
  // validators have long taken no notice of that.
  der::Reader fields = der::Reader(signed_part, der::Rules::ber).sequence("the signed part");
  if (fields.next_is(der::tag::context(0))) {
    fields.content(der::tag::context(0), "the version");
    fields.content(der::tag::integer, "the serial number");
    read_signature_algorithm(fields);
  }
  return {sha256(signed_part), to_bytes(bits.subspan(1))};
}

Extensions::Extensions(const STACK_OF(X509_EXTENSION) * list) {
  for (int i = 0; i < sk_X509_EXTENSION_num(list); ++i) {
    untaken_.push_back(sk_X509_EXTENSION_value(list, i));
  }
}

bool Extensions::has(int nid) const {
  return std::ranges::count(untaken_, nid, extension_nid) > 0;
}

void Extensions::refuse_unknown_critical() const {
  for (X509_EXTENSION* unknown : untaken_) {
    if (X509_EXTENSION_get_critical(unknown) != 0) {
      reject("has the unknown critical extension {} (RFC 6487 section 4.8)",
             dotted(X509_EXTENSION_get_object(unknown)));
    }
  }
}

void* Extensions::decode(int nid) {
  const auto found = std::ranges::find(untaken_, nid, extension_nid);
  if (found == untaken_.end()) return nullptr;
  X509_EXTENSION* extension = *found;
  untaken_.erase(found);

  const char* name = OBJ_nid2sn(nid);
  if (has(nid)) reject("has the {} extension twice (RFC 5280 section 4.2)", name);
  const bool critical = std::ranges::count(critical_extensions, nid) > 0;
  if ((X509_EXTENSION_get_critical(extension) != 0) != critical) {
    reject("its {} extension must {}be critical (RFC 6487 section 4.8)", name,
           critical ? "" : "not ");
  }
  void* value = X509V3_EXT_d2i(extension);
  if (value == nullptr) reject("its {} extension is malformed", name);
  return value;
}

std::optional<KeyId> Extensions::take_authority_key_id() {
  const auto authority = take(NID_authority_key_identifier, AUTHORITY_KEYID_free);
  if (!authority) return std::nullopt;
  require(
      authority->keyid != nullptr && authority->issuer == nullptr && authority->serial == nullptr,
      "its AKI must hold a key identifier and nothing else (RFC 6487 section 4.8.3)");
  const auto id = KeyId::from(view_of(authority->keyid));
  require(id.has_value(), "its AKI is not 20 octets long (RFC 6487 section 4.8.3)");
  return id;
}

Resources Extensions::take_resources() {
  const auto blocks = take(NID_sbgp_ipAddrBlock, free_address_blocks);
  const auto numbers = take(NID_sbgp_autonomousSysNum, ASIdentifiers_free);
  require(blocks || numbers, "has neither IP nor AS resources (RFC 6487 section 4.8.10)");
  Resources resources;
  if (blocks) read_addresses(blocks.get(), resources);
  if (numbers) read_as_numbers(numbers.get(), resources[Family::asn]);
  return resources;
}

}  // namespace rpki
