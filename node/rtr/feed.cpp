#include "node/rtr/feed.h"

#include "mesh/vouch/survey.h"
#include "node/routes/payloads_route.h"

namespace node::rtr {
namespace {

/// One region's trouble must not hold the others' changes back.
bool are_most_anchors_unread(const mesh::Payloads& payloads, const mesh::View& view,
                             const mesh::Runtime& runtime) {
  const auto unread = std::ranges::count_if(payloads.tals, [&](const mesh::TalPayloads& tal) {
    const auto* freshness =
        tal.repository && view.survey ? view.survey->find(*tal.repository) : nullptr;
    return freshness == nullptr ||
           !freshness->is_fresh(runtime.now(), mesh::oldest_copy(runtime.wall_seconds()));
  });
  return unread * 2 > std::ssize(payloads.tals);
}

}  // namespace

Feed::Feed(const mesh::Relay& relay, std::chrono::seconds refresh_interval)
    : relay_(relay),
      cache_(static_cast<std::uint16_t>(relay.context().runtime.random_below(1U << 16U)),
             static_cast<std::uint32_t>(relay.context().runtime.random_below(1U << 30U))),
      supply_{.refresh_interval = refresh_interval} {}

const Supply& Feed::refresh() {
  supply_.lack = find_lack();
  supply_.cache = supply_.lack.empty() ? &cache_ : nullptr;
  return supply_;
}

std::string_view Feed::find_lack() {
  const mesh::Context& context = relay_.context();
  const auto view = relay_.view().get();
  if (!view->is_ready() || context.alerts.is_raised(mesh::AlertKind::payloads_failing, ""))
    return "the node is not ready";
  // While new TALs are taken up, the last whole set stands.
  if (auto latest = relay_.payloads()->latest(); latest->is_whole) cache_.update(std::move(latest));
  if (!cache_.payloads()) return "the payloads are not complete yet";
  // Recorded data, which is judged at a fixed time, does not grow old.
  if (context.settings.policy.at) return {};
  if (has_decayed(*cache_.payloads(), context.runtime.wall_seconds()))
    return "most of the payloads have expired";
  if (are_most_anchors_unread(*cache_.payloads(), *view, context.runtime))
    return "most trust anchors' repositories have not been read lately";
  return {};
}

}  // namespace node::rtr
