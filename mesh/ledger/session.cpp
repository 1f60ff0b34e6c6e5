#include "mesh/ledger/session.h"

#include "mesh/publish/shares.h"
#include "mesh/tree/patch.h"
#include "rpki/base/object_kind.h"
#include "store/db/unspooled.h"

namespace mesh {
namespace {

/// About 50 ms of work, after which what is wanted so far can be fetched alongside.
constexpr std::size_t cas_per_step = 256;

}  // namespace

Session::Session(store::Database& writer, Inputs& inputs, const Settings& settings, Alerts& alerts,
                 Log& log)
    : database(writer),
      objects(database),
      local(database, objects, inputs.folders, settings.limits.object_bytes),
      checks(objects, settings),
      publisher(database, objects, settings.policy),
      published(settings, inputs.step, inputs.rounds, objects, log,
                std::bind_front(&Session::on_published, this)),
      gate({settings.policy, settings.limits, inputs.step, inputs.anchors, inputs.offers, database,
            local, checks, inputs.wants, published, alerts, log, inputs.blames}),
      absent_files(local, inputs, settings.poll_interval),
      inputs_(inputs),
      settings_(settings) {
  for (const store::Anchor& anchor : publisher.anchors()) {
    if (auto bytes = store::read_object(database, anchor.hash))
      inputs.take(input::AnchorCertificate{store::Object(std::move(*bytes)), "", rpki::Time()});
  }
  publisher.doubt_all();
  store::Listings(database, objects).destroy_unfinished();
  if (!settings.spools) store::drop_unspooled(database, objects, store::last_unspooled(database));
  inputs.connect(&gate);
}

void Session::take(const input::Objects& input) {
  for (const store::Object& object : input.objects) {
    objects.put(object);
    inputs_.on_arrived(object.hash());
  }
}

input::Patch::Answer Session::answer(const input::Patch& query) {
  input::Patch::Answer result;
  const auto put = [&](const store::Object& object, const std::optional<rpki::Digest>& base) {
    result.is_abuse = inputs_.wants.waiters(object.hash()).empty() && !objects.has(object.hash()) &&
                      !unasked_.add(query.peer, object, inputs_.step.now);
    if (result.is_abuse)
      rpki::reject("its patches have brought over {} bytes that nothing needs",
                   settings_.limits.unasked_bytes);
    const rpki::ObjectKind kind = rpki::kind_of(object.bytes());
    const bool is_tree_node =
        kind == rpki::ObjectKind::erik_index || kind == rpki::ObjectKind::erik_partition;
    objects.put(object, is_tree_node ? base : std::nullopt);
    inputs_.on_arrived(object.hash());
    ++result.objects;
    if (kind == rpki::ObjectKind::manifest &&
        result.manifests.size() <= PatchRequest::most_prefixes)
      result.manifests.push_back(PatchRequest::prefix_of(object.hash()));
  };
  try {
    PatchReader{std::bind_front(&store::ObjectWriter::get, &objects), put,
                settings_.limits.object_bytes}
        .read(query.bytes);
  } catch (const rpki::BadInput& fault) {
    result.fault = fault.what();
  }
  return result;
}

input::LoadRepository::Answer Session::answer(const input::LoadRepository& query) {
  RepositoryCopy& copy = repositories
                             .try_emplace(query.source, query.source, query.url, database, objects,
                                          inputs_, settings_.limits)
                             .first->second;
  copy.set_room(query.room);
  return copy.stored();
}

void Session::take(const input::RepositoriesInUse& input) {
  for (const std::string& url : store::list_repositories(database)) {
    const auto unused =
        input.urls.contains(url) ? std::nullopt : store::load_repository(database, url);
    if (!unused) continue;
    store::Listings(database, objects).destroy(unused->list);
    store::erase_repository(database, url);
  }
}

input::SettledFiles::Answer Session::answer(const input::SettledFiles& query) const {
  std::vector<std::string> settled;
  for (const auto& [uri, hash] : query.files) {
    if (inputs_.wants.waiters(hash).empty()) settled.push_back(uri);
  }
  return settled;
}

void Session::take(const input::Note& input) {
  store::save_note(database, input.name, rpki::as_text(input.value));
}

void Session::take(const input::Findings& input) {
  for (const auto& [hash, record] : input.records) objects.save_findings(hash, record);
}

void Session::take(const input::Spooled& input) {
  store::drop_unspooled(database, objects, input.last);
}

std::size_t Session::answer(const input::Forget& query) {
  gate.forget(std::bind_front(&ForgetTarget::covers, &query.target));
  return query.target.mark(database).size();
}

void Session::on_published(const ValidCa& ca, const Point* before,
                           const std::shared_ptr<const Point>& after) {
  if (const Point* either = after ? after.get() : before; either->is_anchor) {
    anchors_.erase(ca.tal);
    if (after) anchors_[ca.tal] = after->ref.hash;
    return;
  }
  if (settings_.payloads) changed_cas[ca.id] = served_ca(ca, after.get());
  if (after.get() == before) return;
  if (before != nullptr) owners.remove(ca, *before, after != nullptr);
  if (after) {
    const bool is_founder = after->is_restored || !inputs_.step.is_serving;
    owners.add(ca, *after, is_founder ? 0 : inputs_.step.number + 1);
    hold(ca, before, *after);
    publisher.serve(after);
    if (settings_.policy.carries(after->uri.host())) absent_files.on_served(*after);
    inputs_.trees.on_served(after->uri.host(), after->ref.hash,
                            inputs_.offers.updates_of(after->uri, ca.key_id, after->ref.hash));
  }
  if (before != nullptr && publisher.withdraw(before->ref.hash)) {
    absent_files.on_withdrawn(before->ref.hash);
    inputs_.trees.on_unserved(before->ref.hash);
  }
}

/// The store holds what is published, so a restart takes up a tree without a gap.
void Session::hold(const ValidCa& ca, const Point* before, const Point& after) {
  if (after.is_restored) return;
  const store::HeldManifest held = held_record(ca, after);
  if (const auto former = before != nullptr ? before->uri : ca.former_place;
      former && former != held.uri)
    store::erase_held(database, {held.aki, held.lineage, *former});
  store::save_held(database, held);
  ++new_manifests;
}

bool Session::judge() {
  inputs_.trees.run();
  gate.run(cas_per_step);
  for (const rpki::Digest& hash : local.take_found()) inputs_.on_arrived(hash);
  if (gate.has_work()) return false;
  follow_locations();
  if (inputs_.trees.has_work() || gate.has_work()) return false;
  published.settle([this] { return backlog(); });
  follow_locations();
  publish_anchors();
  has_settled = true;
  return !gate.has_work();
}

/// A CA that is on its way out may come back under another parent, so its repository is kept.
void Session::follow_locations() {
  std::vector<CaId> leaving;
  published.for_each_leaving([&](const ValidCa& ca, const Point*) { leaving.push_back(ca.id); });
  if (located_at_ == std::pair(gate.cas().moves(), leaving)) return;
  located_at_.emplace(gate.cas().moves(), std::move(leaving));

  std::vector<const ValidCa*> cas;
  published.for_each([&](const ValidCa& ca, const Point*) { cas.push_back(&ca); });
  new_locations = {gate.cas().fqdns(), share_disk(cas, settings_.limits)};
  published.for_each_leaving(
      [&](const ValidCa&, const Point* point) { new_locations->fqdns.insert(point->uri.host()); });
  if (!settings_.policy.trust_sources) inputs_.trees.set_needed(new_locations->fqdns);
}

Backlog Session::backlog() const {
  Backlog found(inputs_.step.sources);
  inputs_.trees.add_unfinished_walks(found);
  gate.add_pending_offers(found);
  return found;
}

Wakes Session::next_wakes() const {
  Wakes wakes = gate.cas().next_wakes();
  wakes.other = std::min(
      {wakes.other, inputs_.anchors.next_change(inputs_.step.time), published.next_expiry()});
  return wakes;
}

void Session::publish_anchors() {
  std::vector<store::Anchor> anchors;
  for (const auto& [index, hash] : anchors_) {
    const rpki::Tal& tal = inputs_.anchors.tals().at(index);
    const Anchors::Choice* choice = inputs_.anchors.choose(index, inputs_.step.time);
    const bool is_chosen = choice != nullptr && choice->certificate.hash() == hash;
    anchors.push_back({tal.key.id(), hash, tal.uris, is_chosen ? choice->found_at : rpki::Time()});
  }
  publisher.set_anchors(std::move(anchors));
}

}  // namespace mesh
