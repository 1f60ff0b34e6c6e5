#include "node/commands/validator_output.h"

#include "node/json.h"
#include "rpki/base/error.h"

namespace node {
namespace {

rpki::Vrp parse_vrp(std::string_view origin, std::string_view prefix, std::string_view max_length) {
  const auto as_number = rpki::parse_as_number(origin);
  const auto network = rpki::Prefix::parse(prefix);
  const auto length = rpki::parse_number<std::uint8_t>(max_length);
  if (!as_number || !network || !length || *length < network->length) {
    rpki::reject("'{}' is not an AS number, a prefix and a length",
                 rpki::printable(fmt::format("{} {} {}", origin, prefix, max_length)));
  }
  return {*as_number, *network, *length};
}

ValidatorOutput parse_validator_json(std::string_view text) {
  ValidatorOutput output;
  bool is_in_roas = false;
  // Each entry is dropped once it is read, since all of them would take a gigabyte.
  const auto take = [&](int depth, Json::parse_event_t event, Json& value) {
    if (depth == 1 && event == Json::parse_event_t::key) is_in_roas = value == "roas";
    if (depth != 2 || event != Json::parse_event_t::object_end || !is_in_roas) return true;
    output.vrps.push_back(parse_vrp(plain_text(value["asn"]), plain_text(value["prefix"]),
                                    plain_text(value["maxLength"])));
    return false;
  };
  try {
    Json rest = Json::parse(text, take);
    rpki::require(rest["roas"].is_array(), "is JSON, but has no list of roas");
    Json& metadata = rest["metadata"];
    output.written = rpki::parse_time(
        plain_text(metadata[metadata.contains("buildtime") ? "buildtime" : "generated"]));
    if (const auto seconds = rpki::parse_number<int>(plain_text(metadata["elapsedtime"])))
      output.run_time = std::chrono::seconds(*seconds);
  } catch (const Json::exception& error) {
    rpki::reject("{}", rpki::printable(error.what()));
  }
  return output;
}

std::vector<std::string_view> csv_fields(std::string_view line) {
  std::vector<std::string_view> fields = rpki::split(line, ',');
  for (std::string_view& field : fields) {
    field = rpki::trim(field);
    if (field.size() > 1 && field.starts_with('"')) field = field.substr(1, field.size() - 2);
  }
  return fields;
}

/// The prefix and the length follow the column ASN, which need not be the first.
ValidatorOutput parse_validator_csv(std::string_view text) {
  const std::vector<std::string_view> lines = rpki::split(text, '\n');
  const auto header = csv_fields(lines.front());
  const auto first = static_cast<std::size_t>(std::ranges::find(header, "ASN") - header.begin());
  rpki::require(first + 2 < header.size(),
                "is not a CCR or JSON, or is cut short; a CSV must begin with the columns ASN, "
                "prefix and length, between commas");
  ValidatorOutput output;
  for (std::size_t i = 1; i < lines.size(); ++i) {
    if (rpki::trim(lines[i]).empty()) continue;
    rpki::naming(fmt::format("line {}", i + 1), [&] {
      const auto fields = csv_fields(lines[i]);
      rpki::require(first + 2 < fields.size(), "has too few columns");
      output.vrps.push_back(parse_vrp(fields[first], fields[first + 1], fields[first + 2]));
    });
  }
  return output;
}

}  // namespace

ValidatorOutput ValidatorOutput::parse(std::string_view text) {
  const std::string decoded = rpki::decode_text_file(text);
  const std::string_view content = rpki::trim(decoded);
  rpki::require(!content.empty(), "is empty");
  return content.starts_with('{') ? parse_validator_json(content) : parse_validator_csv(content);
}

}  // namespace node
