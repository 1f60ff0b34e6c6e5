#include "mesh/ledger/session.h"

#include <utility>

#include "mesh/gate/removals.h"
#include "store/db/listing.h"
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
      local(database, objects, inputs.folders, settings.limits.object_bytes,
            [this](const rpki::Digest& hash) { found_.push_back(hash); }),
      checks(objects, settings),
      publisher(database, objects, settings.policy),
      gate({settings.policy, settings.limits, database, inputs.offers, inputs.updates,
            inputs.rounds, local, checks, inputs.wants, alerts, log, inputs.blames},
           inputs.anchors,
           {.serve = std::bind_front(&Session::serve, this),
            .withdraw = std::bind_front(&Session::withdraw, this)}),
      absent_files(local, inputs, settings.poll_interval),
      inputs_(inputs),
      policy_(settings.policy) {
  for (const store::Anchor& anchor : publisher.anchors()) {
    if (auto bytes = store::read_object(database, anchor.hash))
      inputs.offer_listed_anchor(store::Object(std::move(*bytes)), {}, "");
  }
  publisher.doubt_all();
  if (settings.payloads) gate.cas().follow_changes();
  store::Listings(database, objects).destroy_unfinished();
  store::set_spooling(database, objects, settings.spools);
  inputs.connect(&gate, &objects);
}

void Session::serve(const CheckedManifest& manifest, rpki::Time expires) {
  publisher.serve(manifest, expires);
  if (policy_.carries(manifest.uri.host())) absent_files.on_served(manifest);
  const rpki::ManifestRef& ref = manifest.ref;
  inputs_.trees.on_served(manifest.uri.host(), ref.hash,
                          inputs_.offers.updates_of(manifest.uri, ref.aki, ref.hash));
}

void Session::withdraw(const rpki::Digest& manifest) {
  publisher.withdraw(manifest);
  if (!publisher.serves(manifest)) absent_files.on_withdrawn(manifest);
  inputs_.trees.on_unserved(manifest);
}

bool Session::judge(rpki::Time now) {
  inputs_.trees.run(objects);
  gate.run(now, cas_per_step);
  for (const rpki::Digest& hash : std::exchange(found_, {})) inputs_.on_arrived(hash);
  if (gate.has_work()) return false;
  if (gate.cas().take_locations_changed()) {
    new_locations = gate.cas().locations();
    if (!policy_.trust_sources) inputs_.trees.set_needed(new_locations->fqdns);
  }
  if (inputs_.trees.has_work()) return false;
  if (gate.is_staging() || inputs_.updates.has_many_deferrals()) gate.release(backlog());
  if (gate.has_work()) return false;
  publish_anchors(now);
  gate.points().note_settled();
  return true;
}

Backlog Session::backlog() {
  Backlog found = inputs_.updates.new_backlog();
  inputs_.trees.add_unfinished_walks(found);
  gate.add_pending_offers(found);
  // One thing that waits can make another wait. Those that wait only for each other end together.
  while (inputs_.updates.add_deferred(found) ||
         add_unserved_offers(found, gate.points().staging(), gate.cas(), gate.parts())) {
  }
  inputs_.updates.forget_deferrals_that_are_over(found);
  return found;
}

std::vector<rpki::Digest> Session::staged_objects() {
  std::vector<rpki::Digest> hashes;
  for (const auto& [id, ca] : gate.points().staging()) {
    for (const StagedPoint& point : ca->staged) {
      hashes.push_back(point.record.hash);
      for (const rpki::ManifestFile& file : point.manifest->content.files)
        hashes.push_back(file.hash);
    }
  }
  std::ranges::sort(hashes);
  return hashes;
}

void Session::publish_anchors(rpki::Time now) {
  std::vector<store::Anchor> chosen;
  for (std::size_t i = 0; i < inputs_.anchors.tals().size(); ++i) {
    const rpki::Tal& tal = inputs_.anchors.tals()[i];
    const Anchors::Choice* choice = inputs_.anchors.choose(i, now);
    if (choice == nullptr) continue;
    const rpki::Digest hash = gate.trust().outgoing_anchor(i).value_or(choice->certificate.hash());
    if (std::ranges::count(publisher.anchors(), hash, &store::Anchor::hash) == 0)
      objects.put(choice->certificate);
    chosen.push_back({tal.key.id(), hash, tal.uris,
                      hash == choice->certificate.hash() ? choice->found_at : rpki::Time()});
  }
  publisher.set_anchors(std::move(chosen));
}

}  // namespace mesh
