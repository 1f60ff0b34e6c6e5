#include "node/config/slurm.h"

#include "node/json.h"
#include "rpki/base/error.h"

namespace node {
namespace {

constexpr std::uint64_t max_slurm_size = 64U << 20U;

using Keys = std::initializer_list<std::string_view>;

void check_members(const Json& object, Keys required, Keys optional = {}) {
  rpki::require(object.is_object(), "must be an object");
  for (const auto& member : object.items()) {
    if (std::ranges::count(required, member.key()) + std::ranges::count(optional, member.key()) ==
        0)
      rpki::reject("has the unknown member '{}'", rpki::printable(member.key()));
  }
  for (const std::string_view key : required) {
    if (!object.contains(key)) rpki::reject("lacks '{}'", key);
  }
}

std::optional<std::uint32_t> number_in(const Json& entry, const char* key, std::uint32_t least = 0,
                                       std::uint32_t most = UINT32_MAX) {
  if (!entry.contains(key)) return std::nullopt;
  if (!entry[key].is_number_unsigned() || entry[key] < least || entry[key] > most)
    rpki::reject("{} must be a number from {} to {}", key, least, most);
  return entry[key].get<std::uint32_t>();
}

std::optional<rpki::Prefix> prefix_in(const Json& entry) {
  if (!entry.contains("prefix")) return std::nullopt;
  const std::string text = entry["prefix"];
  const auto prefix = rpki::Prefix::parse(text);
  if (!prefix || text.find('/') == std::string::npos)
    rpki::reject("'{}' is not a prefix", rpki::printable(text));
  return prefix;
}

rpki::Bytes bytes_in(const Json& entry, const char* key) {
  const std::string text = entry[key];
  rpki::Bytes bytes(text.size() * 3 / 4);
  if (!rpki::from_base64url(text, bytes))
    rpki::reject("{} must be in base64url, without padding", key);
  return bytes;
}

std::optional<rpki::KeyId> key_id_in(const Json& entry) {
  if (!entry.contains("SKI")) return std::nullopt;
  const auto id = rpki::KeyId::from(bytes_in(entry, "SKI"));
  rpki::require(id.has_value(), "SKI must have 20 bytes");
  return id;
}

void for_each_entry(const Json& lists, const char* key,
                    const std::function<void(const Json&)>& read) {
  if (!lists[key].is_array()) rpki::reject("{} must be a list", key);
  for (std::size_t i = 0; i < lists[key].size(); ++i) {
    try {
      read(lists[key][i]);
    } catch (const std::exception& fault) {
      rpki::reject("entry {} of {}: {}", i + 1, key, fault.what());
    }
  }
}

void read_filters(const Json& lists, rpki::Exceptions& exceptions) {
  rpki::naming("validationOutputFilters",
               [&] { check_members(lists, {"prefixFilters", "bgpsecFilters"}); });
  for_each_entry(lists, "prefixFilters", [&](const Json& entry) {
    check_members(entry, {}, {"prefix", "asn", "comment"});
    rpki::require(entry.contains("prefix") || entry.contains("asn"), "needs a prefix or an asn");
    exceptions.add_filter(prefix_in(entry), number_in(entry, "asn"));
  });
  for_each_entry(lists, "bgpsecFilters", [&](const Json& entry) {
    check_members(entry, {}, {"SKI", "asn", "comment"});
    rpki::require(entry.contains("SKI") || entry.contains("asn"), "needs an SKI or an asn");
    exceptions.add_key_filter(key_id_in(entry), number_in(entry, "asn"));
  });
}

void read_assertions(const Json& lists, rpki::Exceptions& exceptions) {
  rpki::naming("locallyAddedAssertions",
               [&] { check_members(lists, {"prefixAssertions", "bgpsecAssertions"}); });
  for_each_entry(lists, "prefixAssertions", [&](const Json& entry) {
    check_members(entry, {"prefix", "asn"}, {"maxPrefixLength", "comment"});
    const rpki::Prefix prefix = *prefix_in(entry);
    const auto longest =
        number_in(entry, "maxPrefixLength", prefix.length, rpki::address_bits(prefix.family));
    exceptions.add_assertion(rpki::Vrp{*number_in(entry, "asn"), prefix,
                                       static_cast<std::uint8_t>(longest.value_or(prefix.length))});
  });
  for_each_entry(lists, "bgpsecAssertions", [&](const Json& entry) {
    check_members(entry, {"asn", "SKI", "routerPublicKey"}, {"comment"});
    rpki::RouterKey key{*number_in(entry, "asn"), *key_id_in(entry),
                        bytes_in(entry, "routerPublicKey")};
    // A router ends its session over a key of any other size.
    rpki::require(key.info.size() == 91,
                  "routerPublicKey must be a P-256 key of 91 bytes (RFC 8608 section 3.1)");
    exceptions.add_assertion(std::move(key));
  });
}

/// The library would keep the second of two members with one name, and so lose exceptions.
void refuse_repeats(std::string_view text) {
  std::vector<std::set<std::string>> names;
  std::ignore = Json::parse(text, [&](int /*depth*/, Json::parse_event_t event, const Json& value) {
    if (event == Json::parse_event_t::object_start) names.emplace_back();
    if (event == Json::parse_event_t::object_end) names.pop_back();
    if (event == Json::parse_event_t::key && !names.back().insert(value.get<std::string>()).second)
      rpki::reject("has '{}' twice in one object", rpki::printable(value.get<std::string>()));
    // With a callback, each object that is kept costs a pass over those before it.
    return event != Json::parse_event_t::object_end;
  });
}

}  // namespace

rpki::Exceptions read_slurm(const store::Path& file) {
  const rpki::Bytes content = store::read_file(file, max_slurm_size);
  return rpki::naming(file.string(), [&] {
    try {
      refuse_repeats(rpki::as_text(content));
      const Json slurm = Json::parse(content);
      check_members(slurm, {"slurmVersion", "validationOutputFilters", "locallyAddedAssertions"});
      rpki::require(slurm["slurmVersion"] == 1, "slurmVersion must be 1");
      rpki::Exceptions exceptions;
      read_filters(slurm["validationOutputFilters"], exceptions);
      read_assertions(slurm["locallyAddedAssertions"], exceptions);
      return exceptions;
    } catch (const Json::exception& error) {
      rpki::reject("{}", rpki::printable(error.what()));
    }
  });
}

}  // namespace node
