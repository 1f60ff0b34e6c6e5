#include "node/monitor/payload_search.h"

#include "mesh/payloads/reader.h"
#include "mesh/payloads/stage.h"
#include "mesh/tree/documents.h"
#include "rpki/base/error.h"
#include "rpki/base/text.h"

namespace node {
namespace {

/// A prefix and an AS number, in either order. A VRP's longest length may stand beside them, as
/// when it is copied from a router, a CSV or this program.
std::optional<Query> parse_route(std::string text) {
  std::ranges::replace_if(text, [](char c) { return c == ',' || rpki::is_space(c); }, ' ');
  Query route;
  for (const std::string_view word : rpki::split(text, ' ')) {
    if (!route.prefix) route.prefix = rpki::Prefix::parse(word.substr(0, word.find('-')));
    if (!route.as_number) route.as_number = rpki::parse_as_number(word);
  }
  return route.is_route() ? std::optional(route) : std::nullopt;
}

/// For each list.
constexpr std::size_t most_results = 5000;

PayloadFile file_of(const mesh::Payloads& payloads, const mesh::ServedCa& ca,
                    const mesh::JudgedFile& file) {
  return {ca.manifest_uri.sibling(file.name).str(), file.hash, ca.certificate_uri,
          payloads.tals.at(ca.tal).name};
}

InvalidFile as_left_out(const mesh::Payloads& payloads, const mesh::ServedCa& ca) {
  return {file_of(payloads, ca, {ca.manifest_uri.filename(), ca.manifest}),
          std::string(mesh::too_many_payloads)};
}

/// A VRP for AS0 allows no route (RFC 6483 section 4).
bool allows(const rpki::Vrp& vrp, const rpki::Prefix& route) {
  return vrp.origin != 0 && vrp.prefix.covers(route) && route.length <= vrp.max_length;
}

bool is_earlier(const ValidPayload& a, const ValidPayload& b) {
  const auto* first = std::get_if<rpki::Vrp>(&a.payload);
  const auto* second = std::get_if<rpki::Vrp>(&b.payload);
  if (first == nullptr || second == nullptr) return a.payload < b.payload;
  return std::tie(first->prefix, *first) < std::tie(second->prefix, *second);
}

class PayloadSearch {
 public:
  PayloadSearch(const mesh::Payloads& payloads, const Query& query)
      : payloads_(payloads), query_(query) {}

  FoundPayloads run() {
    if (query_.is_for_resources()) {
      note_cas_with<rpki::Vrp>();
      note_cas_with<rpki::Aspa>();
      note_cas_with<rpki::RouterKey>();
    }
    payloads_.cas.for_each([&](const mesh::CaRow& row) { search(*row.payloads); });
    if (has_exceptions()) {
      add_assertions<rpki::Vrp>();
      add_assertions<rpki::RouterKey>();
    }
    std::ranges::stable_sort(found_.valid, is_earlier);
    std::ranges::stable_sort(found_.more_specific, is_earlier);
    if (payloads_.history) add_history(*payloads_.history);
    return std::move(found_);
  }

 private:
  bool is_more_specific(const rpki::Vrp& vrp) const {
    return query_.prefix && vrp.prefix.length > query_.prefix->length &&
           query_.prefix->covers(vrp.prefix);
  }
  bool is_sought(const rpki::Vrp& vrp) const {
    return query_.prefix ? vrp.prefix.covers(*query_.prefix) || is_more_specific(vrp)
                         : vrp.origin == query_.as_number;
  }
  bool is_sought(const rpki::Aspa& aspa) const {
    return !query_.prefix && aspa.customer == query_.as_number;
  }
  bool is_sought(const rpki::RouterKey& key) const {
    return !query_.prefix && key.as_number == query_.as_number;
  }

  template <typename Payload>
  void note_cas_with() {
    std::size_t others = 0;
    std::get<mesh::PayloadRows<Payload>>(payloads_.rows).for_each([&](const auto& row) {
      if (!is_sought(row.payload)) return;
      // Those that cover a route decide its state, so none of them may be missed.
      if (covers_prefix(row.payload) || ++others <= most_results + 1) cas_.insert(row.ca);
    });
  }

  bool covers_prefix(const AnyPayload& payload) const {
    return query_.prefix && std::get<rpki::Vrp>(payload).prefix.covers(*query_.prefix);
  }

  bool is_named(const mesh::JudgedFile& file) const {
    if (query_.hash) return file.hash == *query_.hash;
    return !query_.uri || query_.uri->filename().empty() || query_.uri->filename() == file.name;
  }

  void search(const mesh::CaPayloads& issued) {
    const mesh::ServedCa& ca = issued.ca;
    if (query_.uri && ca.manifest_uri.directory() != query_.uri->directory()) return;
    if (issued.is_left_out && (query_.uri || ca.authority->resources.overlaps(query_.resources())))
      add(found_.invalid, as_left_out(payloads_, ca));
    if (query_.is_for_resources() && !issued.has_invalid() && !cas_.contains(ca.id)) return;
    for (const mesh::JudgedFile& file : issued.files()) {
      const bool may_be_sought =
          !query_.is_for_resources() || !file.fault.empty() || cas_.contains(ca.id);
      if (!file.attestation.empty() && may_be_sought && is_named(file)) search(ca, file);
    }
  }

  std::string fault_of(const mesh::ServedCa& ca, const mesh::JudgedFile& file,
                       const mesh::Statements& statements) {
    if (!file.fault.empty()) return std::string(file.fault);
    if (!statements.vrps.empty() && payloads_.tals.at(ca.tal).is_as0())
      return "is under an AS0 TAL, whose VRPs are left out";
    if (statements.aspas.empty()) return {};
    if (!overlong_) overlong_ = mesh::customers_with_too_many_providers(payloads_);
    if (!overlong_->contains(statements.aspas.front().customer)) return {};
    return fmt::format("its customer's ASPAs together name over {} providers, so none counts",
                       mesh::most_providers);
  }

  void search(const mesh::ServedCa& ca, const mesh::JudgedFile& file) {
    const auto attestation = mesh::Attestation::decode(file.attestation);
    const mesh::Statements statements = attestation.statements();
    std::vector<AnyPayload> sought;
    const auto take = [&](const auto& all) {
      for (const auto& payload : all) {
        if (!query_.is_for_resources() || is_sought(payload)) sought.emplace_back(payload);
      }
    };
    take(statements.vrps);
    take(statements.aspas);
    take(statements.router_keys);
    if (sought.empty() && query_.is_for_resources()) return;
    const PayloadFile origin = file_of(payloads_, ca, file);
    if (std::string fault = fault_of(ca, file, statements); !fault.empty()) {
      sought.resize(std::min<std::size_t>(sought.size(), 100));
      add(found_.invalid, InvalidFile{origin, std::move(fault), std::move(sought)});
      return;
    }
    const rpki::Validity validity{attestation.validity.from,
                                  std::min(attestation.validity.until, payloads_.expiry_of(ca.id))};
    InvalidFile filtered{origin, "is valid, but a local exception filters it out (slurm)"};
    for (const AnyPayload& payload : sought) {
      if (has_exceptions() &&
          std::visit([&](const auto& it) { return payloads_.exceptions->filters(it); }, payload)) {
        add(filtered.payloads, payload);
      } else {
        add_valid({payload, origin, validity});
      }
    }
    if (!filtered.payloads.empty()) add(found_.invalid, std::move(filtered));
  }

  /// They bear on what routers get, and not on whether a file is valid.
  bool has_exceptions() const { return payloads_.exceptions && query_.is_for_resources(); }

  template <typename Payload>
  void add_assertions() {
    for (const Payload& payload : payloads_.exceptions->assertions<Payload>()) {
      if (is_sought(payload)) add_valid({.payload = payload, .file = {.ta = "slurm"}});
    }
  }

  void add_valid(ValidPayload valid) {
    const auto* vrp = std::get_if<rpki::Vrp>(&valid.payload);
    if (query_.prefix && allows(*vrp, *query_.prefix)) found_.valid_origins.insert(vrp->origin);
    std::vector<ValidPayload>& list =
        vrp != nullptr && is_more_specific(*vrp) ? found_.more_specific : found_.valid;
    add(list, std::move(valid));
  }

  void add_history(const mesh::VrpHistory& history) {
    found_.watched_since = history.complete_since;
    std::map<rpki::Vrp, std::pair<const mesh::VrpEvent*, rpki::Time>> last;
    for (const auto& batch : history.batches) {
      for (const mesh::VrpEvent& event : batch->events) {
        if (query_.is_for_resources() && is_sought(event.vrp))
          last[event.vrp] = {&event, batch->time};
      }
    }
    for (ValidPayload& valid : found_.valid) {
      const auto* vrp = std::get_if<rpki::Vrp>(&valid.payload);
      if (vrp != nullptr && last.contains(*vrp)) valid.since = last.at(*vrp).second;
    }
    for (const auto& [vrp, entry] : last) {
      if (!entry.first->has_come)
        add(found_.withdrawn, WithdrawnVrp{vrp, entry.first->roa, entry.second});
    }
  }

  template <typename Entry>
  void add(std::vector<Entry>& list, Entry entry) {
    if (list.size() < most_results) {
      list.push_back(std::move(entry));
    } else {
      found_.is_truncated = true;
    }
  }

  const mesh::Payloads& payloads_;
  const Query& query_;
  /// Worked out at the first ASPA, since it takes a pass over all of them.
  std::optional<std::set<std::uint32_t>> overlong_;
  /// Those that have a valid payload that is sought.
  std::set<mesh::CaId> cas_;
  FoundPayloads found_{payloads_.is_whole};
};

Json describe_file(const PayloadFile& file) {
  return {{"uri", file.uri}, {"hash", file.hash.base64url()}, {"ca", file.ca}, {"ta", file.ta}};
}

}  // namespace

rpki::Resources Query::resources() const {
  rpki::Resources sought;
  if (prefix) {
    sought[prefix->family].ranges = {prefix->range()};
  } else if (as_number) {
    sought[rpki::Family::asn].ranges = {rpki::as_range(*as_number)};
  }
  return sought;
}

Query Query::parse(std::string_view text) {
  for (const auto& digest : {rpki::Digest::from_base64url(text), rpki::Digest::from_hex(text),
                             rpki::Digest::from(rpki::from_base64(text).value_or(rpki::Bytes()))}) {
    if (digest) return {.hash = digest};
  }
  if (rpki::is_rsync(text)) return {.uri = rpki::RsyncUri(text)};
  if (const std::size_t at = text.find(mesh::paths::objects); at != std::string_view::npos)
    return parse(text.substr(at + mesh::paths::objects.size()));
  if (text.find("://") != std::string_view::npos) {
    rpki::reject(
        "this node has no repository, peer or member at that URL; RPKI objects are named by "
        "rsync:// URIs, even if they are fetched in another way");
  }
  if (const auto route = parse_route(std::string(text))) return *route;
  if (const auto network = rpki::Prefix::parse(text))
    return {.prefix = network, .is_address = text.find('/') == std::string_view::npos};
  if (const auto number = rpki::parse_as_number(text)) return {.as_number = number};
  const bool has_extension =
      text.size() > 4 && text[text.size() - 4] == '.' && rpki::is_letter(text.back());
  if (has_extension && text.find('/') == std::string_view::npos)
    return {.file_name = std::string(text)};
  // As in a validator's cache or log.
  if (const auto place = rpki::RsyncUri::parse(fmt::format("rsync://{}", text));
      place && has_extension)
    return {.uri = place};
  rpki::reject(
      "'{}' is not a SHA-256 hash, an rsync URI, a file name, a prefix, an AS number or a route, "
      "nor anything that the status page shows",
      rpki::printable(text));
}

FoundPayloads search_payloads(const mesh::Payloads& payloads, const Query& query) {
  return PayloadSearch(payloads, query).run();
}

std::vector<InvalidFile> first_invalid_files(const mesh::Payloads& payloads, std::size_t most) {
  std::vector<InvalidFile> files;
  payloads.cas.for_each([&](const mesh::CaRow& row) {
    const mesh::CaPayloads& issued = *row.payloads;
    if (issued.is_left_out && files.size() < most)
      files.push_back(as_left_out(payloads, issued.ca));
    if (files.size() >= most || !issued.has_invalid()) return;
    for (const mesh::JudgedFile& file : issued.files()) {
      if (!file.fault.empty() && files.size() < most)
        files.push_back({file_of(payloads, issued.ca, file), std::string(file.fault)});
    }
  });
  return files;
}

std::string_view bearing_on_route(const AnyPayload& payload, const Query& query) {
  const auto* vrp = std::get_if<rpki::Vrp>(&payload);
  if (!query.is_route() || vrp == nullptr || !vrp->prefix.covers(*query.prefix)) return {};
  if (vrp->origin == 0 || vrp->origin != query.as_number) return "another origin";
  return allows(*vrp, *query.prefix) ? "matches" : "the route is too long";
}

Json describe_invalid_file(const InvalidFile& invalid) {
  Json json = describe_file(invalid.file);
  json.update(
      {{"reason", invalid.reason}, {"payloads", list_of(invalid.payloads, describe_payload)}});
  return json;
}

Json describe_found(const FoundPayloads& found, const Query& query) {
  const auto describe_valid = [&](const ValidPayload& valid) {
    Json entry = describe_payload(valid.payload);
    if (const auto bearing = bearing_on_route(valid.payload, query); !bearing.empty())
      entry["matches"] = bearing == "matches";
    entry["ta"] = valid.file.ta;
    if (valid.is_asserted()) return entry;
    entry.update(describe_file(valid.file));
    entry.update({{"not_before", to_json(valid.validity.from)},
                  {"expires", to_json(valid.validity.until)},
                  {"since", to_json(valid.since)}});
    return entry;
  };
  const auto describe_withdrawn = [](const WithdrawnVrp& gone) {
    Json entry = describe_vrp(gone.vrp);
    entry.update({{"uri", gone.roa}, {"time", to_json(gone.time)}});
    return entry;
  };
  const std::array lists{"vrps", "aspas", "router_keys"};
  Json json{{"complete", found.is_complete}};
  for (const char* list : lists) json[list] = Json::array();
  for (const ValidPayload& valid : found.valid)
    json[lists.at(valid.payload.index())].push_back(describe_valid(valid));
  json.update({{"more_specific", list_of(found.more_specific, describe_valid)},
               {"invalid", list_of(found.invalid, describe_invalid_file)},
               {"withdrawn", list_of(found.withdrawn, describe_withdrawn)},
               {"watched_since", to_json(found.watched_since)},
               {"truncated", found.is_truncated}});
  return json;
}

}  // namespace node
