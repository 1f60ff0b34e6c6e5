#include "node/commands/diff_side.h"

#include <sys/stat.h>

#include "mesh/tree/documents.h"
#include "node/json.h"
#include "rpki/base/error.h"
#include "rpki/base/object_kind.h"
#include "rpki/base/text.h"
#include "store/spool/byte_stream.h"

namespace node {
namespace {

constexpr std::uint64_t max_record_size = 256U << 20U;

/// The VRPs in the JSON or CSV that rpki-client, Routinator and FORT write.
struct ValidatorOutput {
  std::vector<rpki::Vrp> vrps;
  /// If it says.
  std::optional<rpki::Time> written;
  std::optional<std::chrono::seconds> run_time;
};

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

/// Throws BadInput.
ValidatorOutput parse_validator_output(rpki::ByteView bytes) {
  const std::string decoded = rpki::decode_text_file(rpki::as_text(bytes));
  const std::string_view content = rpki::trim(decoded);
  rpki::require(!content.empty(), "is empty");
  return content.starts_with('{') ? parse_validator_json(content) : parse_validator_csv(content);
}

void add_manifest(ManifestsByCa& manifests, const rpki::ManifestRef& ref) {
  manifests.emplace(std::pair(rpki::printable(ref.locations.front(), 2048), ref.aki), ref);
}

bool names_a_record(const std::string& target) {
  return std::ranges::any_of(
      std::array{"ccr", "json", "csv", "payloads", "?"}, [&](const char* mark) {
        return target.find(mark, target.rfind('/', target.find('?'))) != std::string::npos;
      });
}

}  // namespace

DiffSide::DiffSide(Remote& remote, const std::string& given) : remote_(remote), name_(given) {
  if (given.find("://") == std::string::npos) {
    struct stat file{};
    if (stat(given.c_str(), &file) != 0)
      throw UsageError("'{}' is neither a file nor a URL that starts with http:// or https://",
                       rpki::printable(given));
    read_record(store::read_file(given, max_record_size), rpki::from_unix(file.st_mtime));
    return;
  }
  const http::Url url = as_usage("", [&] { return http::Url::parse(rpki::trim(given)); });
  const bool must_be_a_record = names_a_record(url.target);
  name_ = must_be_a_record ? url.str() : parse_base_url(given);
  try {
    if (url.target.size() > 1) read_record(remote_.get(name_), rpki::from_unix(std::time(nullptr)));
  } catch (const rpki::BadInput&) {
    if (must_be_a_record) throw;  // Otherwise it is a relay below that path.
  }
}

void DiffSide::read_record(rpki::ByteView bytes, rpki::Time modified) {
  rpki::naming(name_, [&] {
    const rpki::Bytes plain = store::gunzip(bytes, max_record_size);
    if (rpki::kind_of(plain) == rpki::ObjectKind::ccr) {
      record_ = rpki::decode_ccr(plain);
      if (!record_->manifests) record_->manifests.emplace();
      return;
    }
    ValidatorOutput output = parse_validator_output(plain);
    record_.emplace().produced_at = output.written.value_or(modified);
    record_->vrps = std::move(output.vrps);
    run_time_ = output.run_time.value_or(run_time_);
  });
}

std::optional<std::set<rpki::Fqdn>> DiffSide::fqdns() {
  std::set<rpki::Fqdn> names;
  if (record_) {
    for (const rpki::ManifestInstance& instance : *record_->manifests) {
      if (const auto host = rpki::host_of(instance.ref.locations.front())) names.insert(*host);
    }
    return names;
  }
  const std::string heads = name_ + std::string(mesh::paths::heads);
  const auto body = remote_.find(heads);
  if (!body) return std::nullopt;
  for (const auto& [fqdn, head] : rpki::naming(heads, [&] { return mesh::read_heads(*body); }))
    names.insert(fqdn);
  return names;
}

std::set<rpki::Digest> DiffSide::partitions_of(const rpki::Fqdn& fqdn) {
  std::set<rpki::Digest> hashes;
  if (record_) return hashes;
  for (const rpki::Dialect dialect : {rpki::Dialect::current, rpki::Dialect::early}) {
    const std::string place = name_ + mesh::paths::index(fqdn, dialect);
    const auto body = remote_.find(place);
    if (!body) continue;
    rpki::naming(place, [&] {
      const rpki::ErikIndex index = rpki::decode_index(*body);
      rpki::check_scope(index.scope, fqdn);
      for (const rpki::PartitionRef& ref : index.partitions) hashes.insert(ref.hash);
    });
    is_fruitful_ = true;
    break;
  }
  return hashes;
}

ManifestsByCa DiffSide::manifests_of(const rpki::Fqdn& fqdn,
                                     const std::set<rpki::Digest>& partitions) {
  ManifestsByCa manifests;
  for (const rpki::Digest& hash : partitions) {
    const std::string place = name_ + mesh::paths::object(hash);
    const rpki::Bytes body = remote_.get(place);
    for (const rpki::ManifestRef& ref :
         rpki::naming(place, [&] { return rpki::decode_partition(body).manifests; }))
      add_manifest(manifests, ref);
  }
  if (!record_) return manifests;
  for (const rpki::ManifestInstance& instance : *record_->manifests) {
    if (rpki::host_of(instance.ref.locations.front()) == fqdn)
      add_manifest(manifests, instance.ref);
  }
  is_fruitful_ = is_fruitful_ || !manifests.empty();
  return manifests;
}

std::optional<std::vector<rpki::Vrp>> DiffSide::vrps(bool with_exceptions) {
  std::optional<std::vector<rpki::Vrp>> vrps;
  if (record_) {
    vrps = record_->vrps;
  } else if (with_exceptions) {
    if (const auto body = remote_.find(name_ + "/api/v1/payloads"))
      vrps = rpki::naming(name_, [&] { return parse_validator_output(*body).vrps; });
  } else if (const std::string url = name_ + "/api/v1/ccr";
             remote_.find(name_ + std::string(mesh::paths::heads))) {
    if (const auto body = remote_.find(url))
      vrps = rpki::naming(
          url, [&] { return rpki::decode_ccr(store::gunzip(*body, max_record_size)).vrps; });
  }
  if (vrps) std::ranges::sort(*vrps);
  return vrps;
}

}  // namespace node
