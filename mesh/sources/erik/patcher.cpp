#include "mesh/sources/erik/patcher.h"

#include <utility>

namespace mesh {
namespace {

constexpr Duration rest_after_failure = 1min;
/// The peer lacks an index, or is busy. That says nothing of its next patch.
constexpr std::array passing_statuses{410, 429};

}  // namespace

void Patcher::consider(HeadMove move, Peer& peer) {
  if (!context_.settings.policy.carries(move.fqdn)) return;
  fetcher_.hold(move.patch.to);
  Line& line = lines_.try_emplace(move.fqdn, context_.runtime).first->second;
  line.jobs.push_back({std::move(move), &peer});
  due_.push_back(&line);
}

void Patcher::dispatch() {
  for (Line* line : std::exchange(due_, {})) advance(*line);
}

bool Patcher::is_worth_asking(const Line& line, const Job& job) const {
  if (job.peer == nullptr || !job.peer->has_patches() || job.peer->health().is_blocked() ||
      job.peer->health().is_passed_over())
    return false;
  const auto rest = not_before_.find(job.peer->id());
  const PatchRequest& patch = job.move.patch;
  return (rest == not_before_.end() || context_.runtime.now() >= rest->second) &&
         fetcher_.wants(patch.to) && patch.except.size() <= PatchRequest::most_prefixes &&
         !(job.move.is_from_own_head && patch.from == line.own_head);
}

void Patcher::advance(Line& line) {
  while (!line.started && !line.jobs.empty()) {
    if (is_worth_asking(line, line.jobs.front())) {
      send(line);
    } else {
      drop_first(line);
    }
  }
  if (line.jobs.empty()) line.silent.reset();
  if (!line.transfer || line.jobs.size() < 2) return;
  // Another peer waits, so this one has only as long as for any object.
  line.patience.start(
      *line.started + line.jobs.front().peer->patience() - context_.runtime.now(), [this, &line] {
        if (line.head.status == 0)
          line.silent = {line.jobs.front().peer, context_.runtime.now() - *line.started};
        end_transfer(line, false);
      });
}

void Patcher::send(Line& line) {
  const auto& [move, peer] = line.jobs.front();
  line.started = context_.runtime.now();
  line.head = {};
  Request request =
      peer->request(move.patch.path(), most_patch_bytes + context_.settings.limits.object_bytes);
  request.compress = false;
  line.transfer = context_.network.start(
      std::move(request),
      {.on_head = [&line](const ResponseHead& head) { line.head = head; },
       .on_data = [&line](rpki::ByteView data) { rpki::append(line.body, data); },
       .on_end = [this, &line](const Failure& failure) { end_transfer(line, !failure); }});
}

/// What has come of a patch is of use even if it is not whole.
void Patcher::end_transfer(Line& line, bool is_whole) {
  line.transfer.reset();
  line.patience.stop();
  rpki::Bytes body = std::exchange(line.body, {});
  const auto& [move, peer] = line.jobs.front();
  if (is_whole && line.head.status == 200) {
    const Duration taken = context_.runtime.now() - *line.started;
    peer->health().note_success(body.size(), taken);
    // A large patch is slow from anyone.
    if (const auto silent = std::exchange(line.silent, {}); silent && silent->waited > taken)
      silent->peer->health().note_fault(Fault::stalling, "its patch: another peer sent one first");
  } else if (peer != nullptr && std::ranges::count(passing_statuses, line.head.status) == 0) {
    not_before_[peer->id()] = context_.runtime.now() + rest_after_failure;
  }
  if (line.head.status != 200) {
    on_taken(line, {});
    return;
  }
  if (move.is_from_own_head) line.own_head = move.patch.from;
  ledger_queue_.weigh(body.size());
  ledger_queue_.ask(
      input::Patch{peer != nullptr ? peer->url() : "", std::move(body)},
      [this, &line](const std::optional<input::Patch::Answer>& result) {
        // The wants that it has settled must be struck off before the rest are fetched.
        context_.runtime.post([this, &line, taken = result.value_or(input::Patch::Answer())] {
          on_taken(line, taken);
        });
      });
}

void Patcher::on_taken(Line& line, const input::Patch::Answer& result) {
  objects_ += result.objects;
  if (Peer* peer = line.jobs.front().peer; peer != nullptr && !result.fault.empty()) {
    // It may only have a higher limit on objects than this node. The walk finds out a liar.
    context_.log.debug("{}: its patch: {}; fetching the objects one by one instead", peer->url(),
                       result.fault);
    not_before_[peer->id()] = context_.runtime.now() + rest_after_failure;
    if (result.is_abuse) peer->health().note_fault(Fault::lying, result.fault);
  }
  line.started.reset();
  drop_first(line);
  for (Job& job : line.jobs)
    job.move.patch.except.insert(result.manifests.begin(), result.manifests.end());
  advance(line);
}

void Patcher::drop_first(Line& line) {
  const rpki::Digest index = line.jobs.front().move.patch.to;
  line.jobs.pop_front();
  fetcher_.release(index);
}

void Patcher::remove_peer(SourceId id) {
  not_before_.erase(id);
  for (auto& [fqdn, line] : lines_) {
    if (line.silent && line.silent->peer->id() == id) line.silent.reset();
    for (Job& job : line.jobs) {
      if (job.move.source == id) job.peer = nullptr;
    }
    if (line.transfer && line.jobs.front().peer == nullptr) end_transfer(line, false);
  }
}

}  // namespace mesh
