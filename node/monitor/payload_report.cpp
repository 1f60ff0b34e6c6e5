#include "node/monitor/payload_report.h"

#include "mesh/payloads/reader.h"
#include "node/vrp_json.h"

namespace node {
namespace {

constexpr std::size_t most_invalid_listed = 200;
constexpr std::size_t most_results = 5000;

template <typename... Ways>
struct OneOf : Ways... {
  using Ways::operator()...;
};
template <typename... Ways>
OneOf(Ways...) -> OneOf<Ways...>;

Json describe_payload(const rpki::Vrp& vrp) {
  return describe_vrp(vrp);
}

Json describe_payload(const rpki::Aspa& aspa) {
  return {{"customer_asid", aspa.customer}, {"providers", aspa.providers}};
}

Json describe_payload(const rpki::RouterKey& key) {
  return {{"asn", key.as_number}, {"ski", key.id.hex()}};
}

/// Whether a query for a prefix or an AS number asks for the payload.
template <typename Payload>
bool is_sought(const Payload& payload, const PayloadQuery& query) {
  return std::visit(
      OneOf{
          [](const rpki::Vrp& vrp, const rpki::Prefix& route) { return vrp.prefix.covers(route); },
          [](const rpki::Vrp& vrp, std::uint32_t as) { return vrp.origin == as; },
          [](const rpki::Aspa& aspa, std::uint32_t as) { return aspa.customer == as; },
          [](const rpki::RouterKey& key, std::uint32_t as) { return key.as_number == as; },
          [](const auto&, const auto&) { return false; }},
      std::variant<Payload>(payload), query);
}

Json describe_origin(const mesh::Payloads& payloads, const mesh::ServedCa& ca,
                     const mesh::JudgedFile& file) {
  return {{"uri", ca.manifest_uri.sibling(file.name).str()},
          {"hash", file.hash.base64url()},
          {"ca", ca.certificate_uri},
          {"ta", payloads.tals.at(ca.tal).name}};
}

class PayloadSearch {
 public:
  PayloadSearch(const mesh::Payloads& payloads, const PayloadQuery& query)
      : payloads_(payloads),
        query_(query),
        hash_(std::get_if<rpki::Digest>(&query)),
        uri_(std::get_if<rpki::RsyncUri>(&query)) {}

  Json run() {
    note_cas_with<rpki::Vrp>();
    note_cas_with<rpki::Aspa>();
    note_cas_with<rpki::RouterKey>();
    payloads_.cas.for_each([&](const mesh::CaRow& row) {
      if (!may_have_answer(*row.payloads)) return;
      for (const mesh::JudgedFile& file : row.payloads->files()) {
        if (!file.attestation.empty()) search(row.payloads->ca, file);
      }
    });
    return std::move(found_);
  }

 private:
  bool is_for_file() const { return hash_ != nullptr || uri_ != nullptr; }

  template <typename Payload>
  void note_cas_with() {
    if (is_for_file()) return;
    std::get<mesh::PayloadRows<Payload>>(payloads_.rows).for_each([&](const auto& row) {
      if (is_sought(row.payload, query_)) cas_.insert(row.ca);
    });
  }

  bool may_have_answer(const mesh::CaPayloads& issued) const {
    if (uri_ != nullptr) return issued.ca.manifest_uri.directory() == uri_->directory();
    return hash_ != nullptr || issued.has_invalid() || cas_.contains(issued.ca.id);
  }

  bool is_named(const mesh::JudgedFile& file) const {
    if (hash_ != nullptr) return file.hash == *hash_;
    return uri_ != nullptr && (uri_->filename().empty() || uri_->filename() == file.name);
  }

  std::string fault_of(const mesh::JudgedFile& file, const mesh::Statements& statements) {
    if (!file.fault.empty() || statements.aspas.empty()) return std::string(file.fault);
    if (!overlong_) overlong_ = mesh::customers_with_too_many_providers(payloads_);
    if (!overlong_->contains(statements.aspas.front().customer)) return {};
    return fmt::format("its customer's ASPAs together name over {} providers, so none counts",
                       mesh::most_providers);
  }

  void search(const mesh::ServedCa& ca, const mesh::JudgedFile& file) {
    if (is_for_file() && !is_named(file)) return;
    const auto attestation = mesh::Attestation::decode(file.attestation);
    const mesh::Statements statements = attestation.statements();
    std::string fault = fault_of(file, statements);
    if (fault.empty() && !statements.vrps.empty() && payloads_.tals.at(ca.tal).is_as0())
      fault = "is under an AS0 TAL, whose VRPs are left out";
    Json refused = Json::array();
    const auto take = [&](const char* list, const auto& all) {
      for (const auto& payload : all) {
        if (!is_for_file() && !is_sought(payload, query_)) continue;
        Json entry = describe_payload(payload);
        if (!fault.empty()) {
          if (has_room()) refused.push_back(std::move(entry));
          continue;
        }
        entry.update(describe_origin(payloads_, ca, file));
        entry["expires"] =
            rpki::to_rfc3339(std::min(attestation.validity.until, payloads_.expiry_of(ca.id)));
        if (has_room()) found_[list].push_back(std::move(entry));
      }
    };
    take("vrps", statements.vrps);
    take("aspas", statements.aspas);
    take("router_keys", statements.router_keys);
    if (fault.empty() || (refused.empty() && !is_for_file())) return;
    Json entry = describe_origin(payloads_, ca, file);
    entry.update({{"reason", fault}, {"payloads", std::move(refused)}});
    if (has_room()) found_["invalid"].push_back(std::move(entry));
  }

  bool has_room() {
    if (++results_ > most_results) found_["truncated"] = true;
    return results_ <= most_results;
  }

  const mesh::Payloads& payloads_;
  const PayloadQuery& query_;
  const rpki::Digest* hash_;
  const rpki::RsyncUri* uri_;
  /// Worked out at the first ASPA, since it takes a pass over all of them.
  std::optional<std::set<std::uint32_t>> overlong_;
  /// Those that have a valid payload that is sought.
  std::set<mesh::CaId> cas_;
  std::size_t results_ = 0;
  Json found_{{"complete", payloads_.is_whole}, {"vrps", Json::array()},
              {"aspas", Json::array()},         {"router_keys", Json::array()},
              {"invalid", Json::array()},       {"truncated", false}};
};

}  // namespace

Json describe_payloads(const mesh::Payloads& payloads) {
  Json anchors = Json::array();
  for (const mesh::TalPayloads& tal : payloads.tals) {
    Json& anchor = anchors.emplace_back(Json{{"name", tal.name}, {"vrps", tal.vrps}});
    for (std::size_t kind = 0; kind < mesh::attestation_names.size(); ++kind) {
      const std::string name(mesh::attestation_names.at(kind));
      anchor["valid"][name] = tal.counts.valid.at(kind);
      anchor["invalid"][name] = tal.counts.invalid.at(kind);
    }
  }
  Json invalid = Json::array();
  payloads.cas.for_each([&](const mesh::CaRow& row) {
    if (const mesh::ServedCa& ca = row.payloads->ca;
        row.payloads->is_left_out && invalid.size() < most_invalid_listed) {
      invalid.emplace_back(
          describe_origin(payloads, ca, {ca.manifest_uri.filename(), ca.manifest}))["reason"] =
          mesh::too_many_payloads;
    }
    if (invalid.size() >= most_invalid_listed || !row.payloads->has_invalid()) return;
    for (const mesh::JudgedFile& file : row.payloads->files()) {
      if (file.fault.empty() || invalid.size() >= most_invalid_listed) continue;
      invalid.emplace_back(describe_origin(payloads, row.payloads->ca, file))["reason"] =
          file.fault;
    }
  });
  return {{"complete", payloads.is_whole},
          {"time", payloads.revision > 0 ? to_json(payloads.made_at) : Json()},
          {"vrps", payloads.vrps},
          {"anchors", anchors},
          {"invalid", invalid}};
}

Json search_payloads(const mesh::Payloads& payloads, const PayloadQuery& query) {
  return PayloadSearch(payloads, query).run();
}

}  // namespace node
