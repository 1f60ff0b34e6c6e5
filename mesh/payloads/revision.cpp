#include "mesh/payloads/revision.h"

#include "mesh/payloads/reader.h"
#include "mesh/publish/shares.h"

namespace mesh {
namespace {

template <typename Payload>
using RowList = std::vector<PayloadRow<Payload>>;
using RowLists = std::tuple<RowList<rpki::Vrp>, RowList<rpki::Aspa>, RowList<rpki::RouterKey>>;

RowLists rows_of(const std::vector<CaRow>& cas) {
  RowLists lists;
  std::size_t most = 0;
  for (const CaRow& row : cas) most += row.payloads->is_left_out ? 0 : row.payloads->weight;
  std::get<RowList<rpki::Vrp>>(lists).reserve(most);
  for (const auto& [id, payloads] : cas) {
    const ServedCa& ca = payloads->ca;
    for (const JudgedFile& file : payloads->files()) {
      if (file.attestation.empty() || !file.fault.empty()) continue;
      const Attestation attestation = Attestation::decode(file.attestation);
      const auto add = [&]<typename Payload>(std::vector<Payload>& said) {
        for (Payload& payload : said) {
          std::get<RowList<Payload>>(lists).push_back(
              {std::move(payload), ca.tal, ca.id, attestation.validity.until});
        }
      };
      Statements statements = attestation.statements();
      add(statements.vrps);
      add(statements.aspas);
      add(statements.router_keys);
    }
  }
  return lists;
}

/// Leaves in the two lists only the rows that have really gone and come.
template <typename Payload>
void edit_rows(Payloads& payloads, RowLists& removed, RowLists& added) {
  auto& gone = std::get<RowList<Payload>>(removed);
  auto& come = std::get<RowList<Payload>>(added);
  for (RowList<Payload>* list : {&gone, &come}) {
    std::ranges::sort(*list);
    list->erase(std::ranges::unique(*list).begin(), list->end());
  }
  const RowList<Payload> before = gone;
  std::erase_if(gone, [&](const auto& row) { return std::ranges::binary_search(come, row); });
  std::erase_if(come, [&](const auto& row) { return std::ranges::binary_search(before, row); });
  std::get<PayloadRows<Payload>>(payloads.rows).edit(gone, come);
}

/// Counts, by `step`, each VRP among `rows` that `other` does not have.
void count_vrps(const RowList<rpki::Vrp>& rows, const Payloads& other, int step, Payloads& into) {
  const auto& others = std::get<PayloadRows<rpki::Vrp>>(other.rows);
  const PayloadRow<rpki::Vrp>* last = nullptr;
  for (const auto& row : rows) {
    const bool is_next_vrp = last == nullptr || last->payload != row.payload;
    const bool is_next_tal = is_next_vrp || last->tal != row.tal;
    last = &row;
    const auto* anywhere = others.lower_bound({row.payload});
    if (is_next_vrp && (anywhere == nullptr || anywhere->payload != row.payload))
      into.all_vrps += step;
    const auto* here = others.lower_bound({row.payload, row.tal});
    if (!is_next_tal || (here != nullptr && here->payload == row.payload && here->tal == row.tal))
      continue;
    into.tals.at(row.tal).vrps += step;
    if (row.payload.origin == 0) into.tals.at(row.tal).as0_vrps += step;
  }
}

void count_attestations(const std::vector<CaRow>& cas, int step, Payloads& into) {
  for (const auto& [id, payloads] : cas) {
    AttestationCounts& sums = into.tals.at(payloads->ca.tal).counts;
    for (std::size_t kind = 0; kind < attestation_names.size(); ++kind) {
      sums.valid.at(kind) += step * payloads->counts.valid.at(kind);
      sums.invalid.at(kind) += step * payloads->counts.invalid.at(kind);
    }
  }
}

Payloads replace_cas(const Payloads& before, const std::vector<CaRow>& outgoing,
                     const std::vector<CaRow>& incoming) {
  Payloads after = before;
  after.cas.edit(outgoing, incoming);
  for (const CaRow& row : outgoing) after.weight -= row.payloads->weight;
  for (const CaRow& row : incoming) after.weight += row.payloads->weight;
  count_attestations(outgoing, -1, after);
  count_attestations(incoming, +1, after);
  RowLists removed = rows_of(outgoing);
  RowLists added = rows_of(incoming);
  edit_rows<rpki::Vrp>(after, removed, added);
  edit_rows<rpki::Aspa>(after, removed, added);
  edit_rows<rpki::RouterKey>(after, removed, added);
  count_vrps(std::get<RowList<rpki::Vrp>>(removed), after, -1, after);
  count_vrps(std::get<RowList<rpki::Vrp>>(added), before, +1, after);
  for (const CaRow& row : incoming) {
    after.next_edge = std::min(after.next_edge, row.payloads->next_edge);
    after.first_expiry = std::min(after.first_expiry, row.payloads->ca.expires);
  }
  return after;
}

rpki::Time first_expiry_among(const SharedRows<CaRow>& cas) {
  rpki::Time first = rpki::Time::max();
  cas.for_each([&](const CaRow& row) { first = std::min(first, row.payloads->ca.expires); });
  return first;
}

/// Adds to `cas` those that have a file whose date has passed. Returns the next date of the others.
rpki::Time add_due(const Payloads& payloads, rpki::Time now, std::map<CaId, const ServedCa*>& cas) {
  if (now < payloads.next_edge) return payloads.next_edge;
  rpki::Time next_edge = rpki::Time::max();
  payloads.cas.for_each([&](const CaRow& row) {
    if (row.payloads->next_edge <= now) {
      cas.try_emplace(row.id, &row.payloads->ca);
    } else {
      next_edge = std::min(next_edge, row.payloads->next_edge);
    }
  });
  return next_edge;
}

/// The CAs that are left out and should not be, or the other way round.
std::vector<CaRow> find_misplaced(const SharedRows<CaRow>& cas, const PayloadTools& tools) {
  std::deque<ValidCa> chain;
  std::vector<const ValidCa*> claimants;
  cas.for_each([&](const CaRow& row) {
    const ServedCa& ca = row.payloads->ca;
    claimants.push_back(
        &chain.emplace_back(ValidCa{.id = ca.id, .parent_id = ca.parent, .lineage = home_of(ca)}));
  });
  std::vector<CaRow> misplaced;
  std::uint64_t room = tools.settings.limits.payloads;
  share_out(claimants, [&](const ValidCa& ca) {
    const CaRow& row = *cas.lower_bound({ca.id});
    const bool fits = row.payloads->weight <= std::min(room, most_for_one_ca(tools));
    if (fits) room -= row.payloads->weight;
    if (fits == row.payloads->is_left_out) misplaced.push_back(row);
    return row.payloads->weight;
  });
  std::ranges::sort(misplaced, {}, &CaRow::id);
  return misplaced;
}

Payloads share_room(const Payloads& payloads, rpki::Time now, const PayloadTools& tools) {
  const std::vector<CaRow> outgoing = find_misplaced(payloads.cas, tools);
  CaJudge judge(tools, payloads.tals, now);
  std::vector<CaRow> incoming;
  for (const auto& [id, issued] : outgoing) {
    if (issued->is_left_out) {
      judge.add(issued->ca, nullptr);
    } else {
      incoming.push_back({id, std::make_shared<CaPayloads>(issued->left_out())});
    }
  }
  std::ranges::copy(judge.finish(), std::back_inserter(incoming));
  std::ranges::sort(incoming, {}, &CaRow::id);
  return replace_cas(payloads, outgoing, incoming);
}

void warn_of_long_provider_lists(const Payloads& payloads, Log& log) {
  for (const std::uint32_t customer : customers_with_too_many_providers(payloads))
    log.error("the ASPAs of AS{} name over {} providers, so none counts", customer, most_providers);
}

}  // namespace

Payloads revise(const Payloads& before, const ChainChange& change, rpki::Time now,
                const PayloadTools& tools) {
  // Null for a CA that goes.
  std::map<CaId, const ServedCa*> cas;
  for (const auto& [id, ca] : change.cas) cas.emplace(id, ca ? &*ca : nullptr);
  Payloads base = change.new_tals ? Payloads() : before;
  for (const rpki::Tal& tal : change.new_tals.value_or(std::vector<rpki::Tal>()))
    base.tals.push_back({tal.name, std::make_shared<rpki::Constraints>(tal.constraints)});
  base.next_edge = add_due(base, now, cas);

  std::vector<CaRow> outgoing;
  for (const auto& [id, ca] : cas) {
    if (base.find(id) != nullptr) outgoing.push_back(*base.cas.lower_bound({id}));
  }
  // A subtree that has grown anew has new CAs, but mostly the same files.
  std::map<rpki::Digest, const CaPayloads*> by_home;
  const auto remember = [&](const CaRow& row) {
    by_home.emplace(home_of(row.payloads->ca), row.payloads.get());
  };
  if (change.new_tals) before.cas.for_each(remember);
  std::ranges::for_each(outgoing, remember);

  CaJudge judge(tools, base.tals, now);
  for (const auto& [id, ca] : cas) {
    if (ca == nullptr) continue;
    const auto earlier = by_home.find(home_of(*ca));
    judge.add(*ca, earlier != by_home.end() ? earlier->second : nullptr);
  }
  const std::vector<CaRow> incoming = judge.finish();

  Payloads after = replace_cas(base, outgoing, incoming);
  if (std::max(base.weight, after.weight) > tools.settings.limits.payloads)
    after = share_room(after, now, tools);
  for (const CaRow& row : incoming) {
    if (const ServedCa& ca = row.payloads->ca; after.find(ca.parent) == nullptr)
      after.tals.at(ca.tal).repository = repository_of(*ca.authority);
    if (after.find(row.id)->is_left_out)
      tools.log.warning("{}: {}", row.payloads->ca.manifest_uri.str(), too_many_payloads);
  }
  // The CA that set this date has usually been reissued since.
  if (now > after.first_expiry) after.first_expiry = first_expiry_among(after.cas);
  after.vrps = std::ranges::any_of(after.tals, &TalPayloads::is_as0)
                   ? std::ssize(list_all<rpki::Vrp>(after))
                   : after.all_vrps;
  after.chain_change = change.number;
  after.is_whole = change.is_whole;
  after.revision = before.revision + 1;
  after.examined = before.examined + judge.examined();
  const auto has_aspa = [](const CaRow& row) {
    return row.payloads->counts.valid[static_cast<std::size_t>(AttestationKind::aspa)] > 0;
  };
  if (std::ranges::any_of(incoming, has_aspa)) warn_of_long_provider_lists(after, tools.log);
  return after;
}

}  // namespace mesh
