#include "mesh/ledger/session.h"

#include <utility>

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
      local(objects, inputs.folders, settings.limits.object_bytes,
            [this](const rpki::Digest& hash) { found_.push_back(hash); }),
      publisher(database, objects, settings.policy),
      gate({settings.policy, settings.limits, database, inputs.offers, local, inputs.wants, alerts,
            log, inputs.blames},
           inputs.anchors,
           {.serve = [this](const CheckedManifest& manifest) { publisher.serve(manifest); },
            .withdraw = [this](const rpki::Digest& manifest) { publisher.withdraw(manifest); }}),
      inputs_(inputs) {
  for (const store::Anchor& anchor : publisher.anchors()) {
    if (auto bytes = store::read_object(database, anchor.hash))
      inputs.offer_anchor(store::Object(std::move(*bytes)), "");
  }
  publisher.doubt_all();
  store::Listings(database, objects).destroy_unfinished();
  store::set_spooling(database, objects, settings.spools);
  inputs.connect(&gate, &objects);
}

bool Session::judge(rpki::Time now) {
  inputs_.trees.run(objects);
  gate.run(now, cas_per_step);
  for (const rpki::Digest& hash : std::exchange(found_, {})) inputs_.on_arrived(hash);
  if (gate.has_work() || inputs_.trees.has_work()) return false;
  publish_anchors(now);
  return true;
}

void Session::publish_anchors(rpki::Time now) {
  std::vector<store::Anchor> chosen;
  for (std::size_t i = 0; i < inputs_.anchors.tals().size(); ++i) {
    const rpki::Tal& tal = inputs_.anchors.tals()[i];
    const Anchors::Choice* choice = inputs_.anchors.choose(i, now);
    if (choice == nullptr) continue;
    const rpki::Digest& hash = choice->certificate.hash();
    if (std::ranges::count(publisher.anchors(), hash, &store::Anchor::hash) == 0)
      objects.put(choice->certificate);
    chosen.push_back({tal.key.id(), hash, tal.uris});
  }
  publisher.set_anchors(std::move(chosen));
}

}  // namespace mesh
