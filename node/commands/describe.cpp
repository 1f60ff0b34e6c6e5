#include "node/commands/describe.h"

#include "rpki/base/error.h"
#include "rpki/base/object_kind.h"
#include "rpki/base/text.h"
#include "rpki/erik/ccr.h"
#include "rpki/erik/erik.h"
#include "rpki/objects/aspa.h"
#include "rpki/objects/crl.h"
#include "rpki/objects/manifest.h"
#include "rpki/objects/roa.h"
#include "rpki/objects/tal.h"
#include "store/spool/byte_stream.h"

namespace node {
namespace {

constexpr std::uint64_t max_gunzipped_size = 256U << 20U;

std::string_view name_of(rpki::Dialect dialect) {
  return dialect == rpki::Dialect::current ? "current" : "early";
}

Json describe_resources(const rpki::Resources& resources) {
  constexpr std::array names{"ipv4", "ipv6", "asn"};
  Json json = Json::object();
  for (const rpki::Family family : rpki::all_families) {
    const rpki::ResourceSet& set = resources[family];
    json[names.at(static_cast<std::size_t>(family))] =
        set.inherits ? Json("inherit") : list_of(set.ranges, [&](const auto& range) {
          return rpki::to_string(family, range);
        });
  }
  return json;
}

Json describe_fields(const rpki::CertificateFields& certificate, const rpki::KeyId& key_id) {
  Json json{{"subject", certificate.subject},
            {"issuer", certificate.issuer},
            {"serial", certificate.serial.decimal()},
            {"not_before", rpki::to_rfc3339(certificate.validity.from)},
            {"not_after", rpki::to_rfc3339(certificate.validity.until)},
            {"ski", key_id.hex()}};
  if (certificate.aki) json["aki"] = certificate.aki->hex();
  if (certificate.issuer_certificate)
    json["issuer_certificate"] = certificate.issuer_certificate->str();
  if (certificate.crl) json["crl"] = certificate.crl->str();
  return json;
}

Json describe_router_certificate(const rpki::RouterCertificate& router) {
  Json json = describe_fields(router, router.key_id);
  json["pubkey"] = rpki::to_base64(router.key_info);
  json["resources"] = describe_resources(router.resources);
  return json;
}

Json describe_certificate(const rpki::Certificate& certificate) {
  Json json = describe_fields(certificate, certificate.key.id());
  if (certificate.ca) {
    json["repository"] = certificate.ca->repository.str();
    json["manifests"] = list_of(certificate.ca->manifests, &rpki::RsyncUri::str);
    if (!certificate.ca->notification.empty()) json["notification"] = certificate.ca->notification;
  } else {
    json["signed_objects"] = certificate.signed_objects;
  }
  json["resources"] = describe_resources(certificate.resources);
  return json;
}

Json describe_crl(const rpki::Crl& crl) {
  return {{"issuer", crl.issuer},
          {"aki", crl.aki.hex()},
          {"number", crl.number.decimal()},
          {"this_update", rpki::to_rfc3339(crl.validity.from)},
          {"next_update", rpki::to_rfc3339(crl.validity.until)},
          {"revoked", list_of(crl.revoked, &rpki::SerialNumber::decimal)}};
}

Json describe_manifest(const rpki::Manifest& manifest) {
  const auto describe_file = [](const rpki::ManifestFile& file) {
    return Json{{"name", file.name}, {"hash", file.hash.base64url()}};
  };
  return {{"number", manifest.number.decimal()},
          {"this_update", rpki::to_rfc3339(manifest.validity.from)},
          {"next_update", rpki::to_rfc3339(manifest.validity.until)},
          {"aki", manifest.aki.hex()},
          {"signing_time", to_json(manifest.signing_time)},
          {"ee_certificate", describe_certificate(manifest.ee)},
          {"files", list_of(manifest.files, describe_file)}};
}

Json describe_aspa(const rpki::Aspa& aspa) {
  return {{"customer", aspa.customer}, {"providers", aspa.providers}};
}

Json describe_signed_object(const rpki::SignedObject& object) {
  rpki::check_signature(object);
  return {{"content_type", object.content_type},
          {"signing_time", to_json(object.signing_time)},
          {"ee_certificate", describe_certificate(object.ee)}};
}

/// An object that is well wrapped is described even if its content is not valid: `fault` says why.
template <typename Describe>
Json with_content(Json json, const Describe& describe) {
  try {
    describe(json);
  } catch (const rpki::BadInput& fault) {
    json["fault"] = fault.what();
  }
  return json;
}

std::pair<std::string_view, Json> describe_attestation(const rpki::SignedObject& object) {
  const bool is_roa = object.content_type == rpki::roa_content_type;
  return {is_roa ? "roa" : "signed-object",
          with_content(describe_signed_object(object), [&](Json& json) {
            if (is_roa) {
              const std::vector<rpki::Vrp> vrps = rpki::read_roa_content(object.content);
              if (!vrps.empty()) json["asn"] = vrps.front().origin;
              json["prefixes"] = list_of(vrps, &rpki::Vrp::prefix_and_length);
              rpki::check_roa(object);
            } else if (object.content_type == rpki::aspa_content_type) {
              json["aspa"] = describe_aspa(rpki::read_aspa_content(object.content));
              rpki::check_aspa(object);
            }
          })};
}

Json describe_index(const rpki::ErikIndex& index) {
  const auto describe_ref = [](const rpki::PartitionRef& ref) {
    Json json{{"hash", ref.hash.base64url()}, {"size", ref.size}};
    if (ref.identifier != 0) json["identifier"] = ref.identifier;
    return json;
  };
  return {{"dialect", name_of(index.dialect)},
          {"scope", index.scope},
          {"time", rpki::to_rfc3339(index.time)},
          {"partitions", list_of(index.partitions, describe_ref)}};
}

Json describe_manifest_ref(const rpki::ManifestRef& ref) {
  Json json{{"hash", ref.hash.base64url()},
            {"size", ref.size},
            {"aki", ref.aki.hex()},
            {"number", ref.number.decimal()}};
  if (ref.this_update) json["this_update"] = to_json(ref.this_update);
  json["locations"] = ref.locations;
  return json;
}

Json describe_partition(const rpki::ErikPartition& partition) {
  return {{"dialect", name_of(partition.dialect)},
          {"time", rpki::to_rfc3339(partition.time)},
          {"manifests", list_of(partition.manifests, describe_manifest_ref)}};
}

Json describe_segment_index(const rpki::ErikSegmentIndex& index) {
  const auto describe_ref = [](const rpki::SegmentRef& ref) {
    return Json{{"start", rpki::to_rfc3339(ref.start)}, {"index", ref.index.base64url()}};
  };
  return {{"scope", index.scope},
          {"time", rpki::to_rfc3339(index.time)},
          {"segments", list_of(index.segments, describe_ref)}};
}

/// `[{"asn": ..., name: [...]}]`, for each run of payloads with one AS number.
template <typename Payload, typename Describe>
Json by_as_number(const std::vector<Payload>& payloads, std::uint32_t Payload::* as_number,
                  const char* name, const Describe& describe) {
  Json sets = Json::array();
  for (const Payload& payload : payloads) {
    if (sets.empty() || sets.back()["asn"] != payload.*as_number)
      sets.push_back({{"asn", payload.*as_number}, {name, Json::array()}});
    sets.back()[name].push_back(std::invoke(describe, payload));
  }
  return sets;
}

Json describe_ccr(const rpki::Ccr& ccr) {
  const auto hex_list = [](const auto& ids) { return list_of(ids, &rpki::KeyId::hex); };
  Json json{{"produced_at", rpki::to_rfc3339(ccr.produced_at)}};
  const auto add = [&](const char* name, const auto& state, const auto& describe) {
    if (state) json[name] = list_of(*state, describe);
  };
  add("manifests", ccr.manifests, [&](const rpki::ManifestInstance& instance) {
    Json entry = describe_manifest_ref(instance.ref);
    if (!instance.subordinates.empty()) entry["subordinates"] = hex_list(instance.subordinates);
    return entry;
  });
  if (ccr.vrps) {
    json["roa_payloads"] =
        by_as_number(*ccr.vrps, &rpki::Vrp::origin, "prefixes", &rpki::Vrp::prefix_and_length);
  }
  add("aspa_payloads", ccr.aspas, describe_aspa);
  add("trust_anchors", ccr.trust_anchors, &rpki::KeyId::hex);
  if (ccr.router_keys) {
    json["router_keys"] = by_as_number(*ccr.router_keys, &rpki::RouterKey::as_number, "skis",
                                       [](const rpki::RouterKey& key) { return key.id.hex(); });
  }
  return json;
}

/// Neither DER nor a TAL: say what it most resembles.
Json describe_tal(rpki::ByteView bytes) {
  rpki::require(!bytes.empty(), "is empty");
  if (bytes.front() == rpki::der::tag::sequence) {
    rpki::require(rpki::der::element_size(bytes).has_value(),
                  "is an ASN.1 object that is cut short");
  }
  const std::string_view text = rpki::trim(rpki::as_text(bytes));
  rpki::require(text.find_first_of("{[<") != 0, "is JSON, XML or HTML, which needs no decoding");
  rpki::require(
      bytes.front() != rpki::der::tag::sequence &&
          (text.find("://") != std::string_view::npos || bytes.front() >= 0xfe),
      "is not an Erik object, CCR, manifest, certificate, CRL or TAL, nor a ROA or an ASPA");
  const rpki::Tal tal = rpki::parse_tal("", bytes);
  return {{"uris", tal.uris}, {"ski", tal.key.id().hex()}};
}

/// A snapshot or a segment: objects laid end to end.
bool is_bulk(rpki::ByteView bytes) {
  if (rpki::kind_of(bytes) == rpki::ObjectKind::unknown) return false;
  const rpki::ByteView rest = bytes.subspan(rpki::der::element_size(bytes).value_or(bytes.size()));
  return rpki::kind_of(rest) != rpki::ObjectKind::unknown;
}

Json describe_bulk(rpki::ByteView bytes) {
  Json objects = Json::array();
  rpki::BulkSplitter splitter(bytes.size(), [&](rpki::ByteView object) {
    objects.push_back({{"hash", rpki::sha256(object).base64url()},
                       {"size", object.size()},
                       {"media_type", rpki::media_type(rpki::kind_of(object))}});
  });
  splitter.feed(bytes);
  splitter.finish();
  return {{"objects", std::move(objects)}};
}

std::pair<std::string_view, Json> describe_by_kind(rpki::ByteView bytes) {
  using Kind = rpki::ObjectKind;
  if (is_bulk(bytes)) return {"bulk", describe_bulk(bytes)};
  switch (rpki::kind_of(bytes)) {
    case Kind::certificate:
      if (rpki::is_router_certificate(bytes)) {
        return {"router-certificate", with_content(Json::object(), [&](Json& json) {
                  json = describe_router_certificate(rpki::parse_router_certificate(bytes));
                })};
      }
      return {"certificate", describe_certificate(rpki::parse_certificate(bytes))};
    case Kind::crl:
      return {"crl", describe_crl(rpki::parse_crl(bytes))};
    case Kind::manifest:
      return {"manifest", describe_manifest(rpki::parse_manifest(bytes))};
    case Kind::roa:
    case Kind::other_signed_object:
      return describe_attestation(rpki::parse_signed_object(bytes));
    case Kind::erik_index:
      return {"erik-index", describe_index(rpki::decode_index(bytes))};
    case Kind::erik_partition:
      return {"erik-partition", describe_partition(rpki::decode_partition(bytes))};
    case Kind::erik_segment_index:
      return {"erik-segment-index", describe_segment_index(rpki::decode_segment_index(bytes))};
    case Kind::ccr:
      return {"ccr", describe_ccr(rpki::decode_ccr(bytes))};
    case Kind::unknown:
      break;
  }
  return {"tal", describe_tal(bytes)};
}

// NOLINTBEGIN(misc-no-recursion): as deep as our own documents.
/// A scalar, or a record or list of them, on one line.
std::string to_line(const Json& value) {
  if (value.is_string()) return rpki::printable(value.get_ref<const std::string&>(), 4096);
  if (!value.is_structured()) return value.is_null() ? "none" : value.dump();
  std::string line;
  for (const auto& item : value.items()) {
    line += fmt::format("{}{}{}", line.empty() ? "" : "  ",
                        value.is_object() ? item.key() + "=" : "", to_line(item.value()));
  }
  return line.empty() ? "none" : line;
}

void add_outline(std::string& text, const Json& object, std::size_t indent) {
  for (const auto& item : object.items()) {
    const Json& value = item.value();
    const bool spreads = value.is_structured() && !value.empty() &&
                         (value.size() > 1 || value.front().is_structured());
    const std::string label = fmt::format("{:{}}{}:", "", indent, item.key());
    if (!spreads) {
      text += fmt::format("{:<21} {}\n", label, to_line(value));
    } else if (value.is_object()) {
      text += label + "\n";
      add_outline(text, value, indent + 2);
    } else {
      text += fmt::format("{:<21} ({})\n", label, value.size());
      for (const Json& entry : value)
        text += fmt::format("{:{}}{}\n", "", indent + 2, to_line(entry));
    }
  }
}
// NOLINTEND(misc-no-recursion)

}  // namespace

Json describe_object(rpki::ByteView bytes) {
  const auto [type, fields] = describe_by_kind(store::gunzip(bytes, max_gunzipped_size));
  Json json{{"type", type}, {"hash", rpki::sha256(bytes).base64url()}, {"size", bytes.size()}};
  json.update(fields);
  return json;
}

std::string to_outline(const Json& json) {
  std::string text;
  add_outline(text, json, 0);
  return text;
}

}  // namespace node
