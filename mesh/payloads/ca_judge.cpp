#include "mesh/payloads/ca_judge.h"

#include <utility>

namespace mesh {
namespace {

/// About a tenth of a second of work.
constexpr std::size_t bytes_per_batch = 2U << 20U;

constexpr std::size_t bytes_per_payload = 100;

Issuer issuer_of(const ServedCa& ca) {
  return {ca.authority->key.id(), ca.authority};
}

/// A CA may name its manifest a.roa and later list it, and the gate's record of it is no
/// attestation.
std::string record_place(const rpki::RsyncUri& uri) {
  return "attestation " + uri.str();
}

/// When its verdict could next change by time alone.
rpki::Time next_edge_of(const Attestation& attestation, rpki::Time now) {
  return attestation.defect.empty() ? attestation.validity.next_edge(now) : rpki::Time::max();
}

}  // namespace

rpki::Digest home_of(const ServedCa& ca) {
  rpki::Bytes text = rpki::to_bytes(digest_of(issuer_of(ca)).bytes);
  rpki::append(text, rpki::as_bytes(ca.manifest_uri.directory().str()));
  return rpki::sha256(text);
}

void CaJudge::add(ServedCa ca, const CaPayloads* earlier) {
  if (!reading_) reading_.emplace(tools_.database);
  const Issuer issuer = issuer_of(ca);
  Draft& draft = batch_.emplace_back(Draft{std::move(ca), issuer});
  // Of another host's files, the store has only those that the chain needs.
  if (!tools_.settings.policy.carries(draft.ca.manifest_uri.host())) return;

  const auto known = earlier != nullptr ? earlier->files() : std::vector<JudgedFile>();
  rpki::ManifestContent manifest = rpki::read_manifest_content(read(draft.ca.manifest));
  for (rpki::ManifestFile& listed : manifest.files) {
    const auto kind = kind_by_name(listed.name);
    if (!kind) continue;
    const auto same = std::ranges::lower_bound(known, listed.name, {}, &JudgedFile::name);
    const bool is_known =
        same != known.end() && same->name == listed.name && same->hash == listed.hash;
    File& file = draft.files.emplace_back(File{std::move(listed)});
    if (is_known) {
      file.attestation = rpki::to_bytes(same->attestation);
      file.known_fault = same->fault;
    } else {
      learn_of(file, *kind, draft);
    }
    // One manifest can list gigabytes.
    if (queued_bytes_ < bytes_per_batch * 2) continue;
    pool_.finish();
    queued_bytes_ = 0;
    tools_.keep({});
    weigh(draft);
    if (draft.weight > most_for_one_ca(tools_)) break;
  }
  if (batch_bytes_ >= bytes_per_batch) finish_batch();
}

rpki::Bytes CaJudge::read(const rpki::Digest& hash) {
  auto bytes = store::read_object(tools_.database, hash, store::Visibility::any);
  if (!bytes)
    throw store::StoreError(fmt::format("object {} has left the store", hash.base64url()));
  batch_bytes_ += bytes->size();
  return std::move(*bytes);
}

void CaJudge::learn_of(File& file, AttestationKind kind, const Draft& draft) {
  const rpki::Digest& hash = file.listed.hash;
  rpki::RsyncUri place = draft.ca.manifest_uri.sibling(file.listed.name);
  if (const auto sealed = store::read_findings(tools_.database, hash)) {
    if (auto fields =
            unseal({tools_.settings.release, hash, record_place(place), draft.issuer}, *sealed)) {
      queued_bytes_ += fields->size();
      batch_bytes_ += fields->size();
      file.attestation = std::move(*fields);
      return;
    }
  }
  rpki::Bytes encoded = read(hash);
  if (kind == AttestationKind::router_certificate && !rpki::is_router_certificate(encoded)) return;
  file.is_newly_examined = true;
  ++examined_;
  queued_bytes_ += encoded.size();
  pool_.add([&file, &draft, kind, encoded = std::move(encoded), place = std::move(place)] {
    file.attestation = examine(kind, encoded, place, *draft.ca.authority).encode();
  });
}

void CaJudge::weigh(Draft& draft) {
  for (; draft.files_weighed < draft.files.size(); ++draft.files_weighed) {
    const rpki::Bytes& fields = draft.files[draft.files_weighed].attestation;
    if (fields.empty()) continue;
    const Statements said = Attestation::decode(fields).statements();
    std::size_t count = said.vrps.size() + said.router_keys.size();
    for (const rpki::Aspa& aspa : said.aspas) count += aspa.providers.size();
    draft.weight += std::max({count, fields.size() / bytes_per_payload, std::size_t{1}});
  }
}

void CaJudge::finish_batch() {
  pool_.finish();
  NewFindings findings;
  for (Draft& draft : std::exchange(batch_, {})) {
    const CaId id = draft.ca.id;
    done_.push_back({id, std::make_shared<const CaPayloads>(judge_files(draft, findings))});
  }
  batch_bytes_ = queued_bytes_ = 0;
  reading_.reset();
  tools_.keep(std::move(findings));
}

CaPayloads CaJudge::judge_files(Draft& draft, NewFindings& findings) {
  weigh(draft);
  CaPayloads result{.ca = std::move(draft.ca), .weight = draft.weight};
  if (draft.weight >
      std::min(most_for_one_ca(tools_), tools_.settings.limits.payloads - weight_kept_))
    return result.left_out();
  weight_kept_ += draft.weight;
  const ServedCa& ca = result.ca;
  std::optional<rpki::Crl> crl;
  rpki::der::Writer packed;
  for (const File& file : draft.files) {
    const auto& [name, hash] = file.listed;
    std::string fault;
    if (!file.attestation.empty()) {
      if (!crl) crl = rpki::parse_crl(read(ca.crl));
      const Attestation attestation = Attestation::decode(file.attestation);
      fault = judge(attestation, *ca.authority, *crl, now_);
      if (const auto range = tals_[ca.tal].constraints->breach_by(attestation.resources);
          range && fault.empty())
        fault = fmt::format("claims {}, which {}.constraints does not allow", *range,
                            tals_[ca.tal].name);
      auto& counts = fault.empty() ? result.counts.valid : result.counts.invalid;
      ++counts.at(static_cast<std::size_t>(attestation.kind));
      result.next_edge = std::min(result.next_edge, next_edge_of(attestation, now_));
      if (file.is_newly_examined && attestation.defect.empty()) {
        const std::string place = record_place(ca.manifest_uri.sibling(name));
        findings.emplace_back(
            hash, seal({tools_.settings.release, hash, place, draft.issuer}, file.attestation));
      }
    }
    if (!fault.empty() && fault != file.known_fault)
      tools_.log.warning("{}: gives no payload: {}", ca.manifest_uri.sibling(name).str(), fault);
    pack(packed, {name, hash, fault, file.attestation});
  }
  result.packed_files = packed.take();
  result.packed_files.shrink_to_fit();
  return result;
}

std::vector<CaRow> CaJudge::finish() {
  finish_batch();
  return std::move(done_);
}

}  // namespace mesh
