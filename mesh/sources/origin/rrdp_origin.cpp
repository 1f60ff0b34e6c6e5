#include "mesh/sources/origin/rrdp_origin.h"

#include <utility>

#include "mesh/sources/origin/download.h"
#include "rpki/base/text.h"

namespace mesh {
namespace {

constexpr std::uint64_t max_notification_size = 16U << 20U;
constexpr std::size_t most_remembered_deltas = 1000;
constexpr std::uint64_t most_reported_skips = 10;
/// A server in trouble is asked for the deltas so often before it is asked for the snapshot.
constexpr unsigned most_delta_troubles = 3;

}  // namespace

void RrdpOrigin::describe(SourceStatus& status) const {
  if (!held_) return;
  status.details = {{"session", held_->session},
                    {"serial", held_->serial},
                    {"objects", held_->objects},
                    {"last_update", last_update_},
                    {"last_snapshot_reason", last_snapshot_reason_}};
}

void RrdpOrigin::on_missing_file(const Want& file) {
  if (held_) repair_.note_missing(file, held_->patched);
}

template <typename Query>
void RrdpOrigin::ask_ledger(Query query, std::function<void(typename Query::Answer)> then) {
  const auto on_answer = [this, then](std::optional<typename Query::Answer> answer) {
    if (answer) {
      then(std::move(*answer));
    } else {
      finish_without_store();
    }
  };
  ledger_queue_.ask(std::move(query), lifetime_.guard(on_answer));
}

void RrdpOrigin::fetch(Done done) {
  done_ = std::move(done);
  bytes_ = 0;
  is_repairing_ = is_deferred_ = false;
  ask_ledger(input::LoadRepository{id_, url_, room_}, [this](input::LoadRepository::Answer held) {
    if (!held_ && held) repair_.remember_lacking(held->lacking);
    held_ = std::move(held);
    ask_notification();
  });
}

void RrdpOrigin::ask_notification() {
  Request request{.url = url_, .party = party_, .max_size = max_notification_size};
  if (held_ && !repair_.is_due(context_.runtime.now()) &&
      !has_limit_risen(*held_, context_.settings.limits)) {
    request.if_none_match = held_->etag;
    request.if_modified_since = held_->last_modified;
  }
  transfer_ = std::make_unique<Download>(
      context_.network, std::move(request), collect([this](const Response& response) {
        try {
          on_notification(response);
        } catch (const rpki::BadInput& fault) {
          finish(fmt::format("the notification: {}", fault.what()));
        }
      }));
}

void RrdpOrigin::on_notification(const Response& response) {
  bytes_ += response.body.size();
  if (response.status == 304 && held_) {
    planner_.on_unchanged();
    finish({});
    return;
  }
  is_deferred_ = response.failure.is_deferred;
  if (response.failure || response.status != 200) {
    // When the whole server comes back, its snapshot is worth a try at once.
    if (!is_deferred_) snapshot_failures_ = 0;
    throw rpki::BadInput(response.trouble());
  }
  const rpki::Notification notification = rpki::parse_notification(response.body);
  check_same_origin(notification, url_);

  plan_ = planner_.plan(held_, notification, context_.settings.limits);
  if (plan_.step == RrdpPlan::Step::wait) {
    last_update_ = "waiting: " + plan_.reason;
    finish({});
    return;
  }

  next_ = held_.value_or(store::RepositoryRecord());
  next_.session = notification.session;
  next_.serial = notification.snapshot.serial;
  next_.etag = response.etag;
  next_.last_modified = response.last_modified;
  next_.snapshot = notification.snapshot.hash;
  next_.lacking = repair_.lacking();
  if (takes_snapshot()) next_.deltas.clear();
  for (const rpki::RrdpFile& delta :
       std::span(notification.deltas)
           .last(std::min(notification.deltas.size(), most_remembered_deltas))) {
    next_.deltas[delta.serial] = delta.hash;
  }
  while (next_.deltas.size() > most_remembered_deltas) next_.deltas.erase(next_.deltas.begin());
  snapshot_ = notification.snapshot;

  if (plan_.step == RrdpPlan::Step::nothing) {
    ledger_queue_.post(input::RepositoryState{id_, next_});
    review_missing_files();
  } else {
    start_update();
  }
}

void RrdpOrigin::start_update() {
  if (takes_snapshot() && !is_repairing_ && snapshot_failures_ > 0 &&
      context_.runtime.now() < next_snapshot_) {
    finish(snapshot_fault_);
    return;
  }
  if (takes_snapshot()) {
    next_.left_out_above = 0;
    last_snapshot_reason_ = plan_.reason;
    context_.log.at(held_ ? Level::info : Level::debug, "{}: taking the snapshot: {}", url_,
                    plan_.reason);
  }
  files_done_ = 0;
  skipped_ = 0;
  allowance_ = budget_.left();
  deadline_ = context_.runtime.now() + context_.settings.limits.total_timeout;
  ledger_queue_.post(input::BeginUpdate{id_, takes_snapshot()});
  next_file();
}

void RrdpOrigin::next_file() {
  const Limits& limits = context_.settings.limits;
  const rpki::RrdpFile& file = plan_.files.at(files_done_);
  const auto take = [this](rpki::RrdpChange change) {
    if (change.content && plan_.step == RrdpPlan::Step::deltas)
      repair_.note_published(change.uri.str());
    changes_.push_back({std::move(change.uri), change.old_hash, std::nullopt});
    if (change.content) changes_.back().object.emplace(std::move(*change.content));
  };
  const auto skip = [this](const std::string& why) {
    next_.left_out_above = context_.settings.limits.object_bytes;
    if (++skipped_ <= most_reported_skips) context_.log.warning("{}: left out: {}", url_, why);
  };
  changes_.clear();
  head_ = {};
  reader_ = std::make_shared<rpki::RrdpReader>(
      takes_snapshot() ? rpki::RrdpReader::Kind::snapshot : rpki::RrdpReader::Kind::delta,
      next_.session, file, limits.object_bytes, rpki::RrdpReader::Sink{take, skip});
  transfer_ = std::make_unique<Download>(
      context_.network,
      Request{.url = file.url,
              .party = party_,
              .max_size = allowance_,
              .limit_key = limits.key_of_room(room_)},
      Receiver{.on_head = [this](const ResponseHead& head) { head_ = head; },
               .on_data = [this](rpki::ByteView data) { on_data(data); },
               .on_end = [this](const Failure& failure) { on_file_end(failure); }});
}

void RrdpOrigin::on_data(rpki::ByteView data) {
  if (head_.status != 200) return;
  bytes_ += data.size();
  allowance_ -= data.size();
  budget_.spend(data.size());
  try {
    reader_->feed(data);
  } catch (const rpki::BadInput& fault) {
    on_update_failed(fault.what());
    return;
  }
  hand_over(false);
  if (!ledger_queue_.is_congested()) return;
  transfer_->set_paused(true);
  ledger_queue_.when_relieved(lifetime_.guard([this] {
    if (transfer_) transfer_->set_paused(false);
  }));
}

void RrdpOrigin::hand_over(bool ends_file) {
  if (changes_.empty() && !ends_file) return;
  for (const input::UpdateFiles::File& change : changes_) {
    ledger_queue_.weigh(sizeof change + change.uri.str().size() +
                        (change.object ? change.object->bytes().size() : 0));
  }
  ledger_queue_.ask(input::UpdateFiles{id_, std::exchange(changes_, {}), ends_file},
                    lifetime_.guard([this, reading = std::weak_ptr(reader_)](
                                        std::optional<input::UpdateFiles::Answer> taken) {
                      if (!taken && !reading.expired()) finish_without_store();
                    }));
}

void RrdpOrigin::on_file_end(const Failure& failure) {
  is_deferred_ = failure.is_deferred;
  try {
    if (failure || head_.status != 200)
      throw rpki::BadInput(failure ? failure.cause : describe_status(head_));
    reader_->finish();
    rpki::require(files_done_ + 1 == plan_.files.size() || context_.runtime.now() < deadline_,
                  "the run of deltas takes too long (total-timeout)");
  } catch (const rpki::BadInput& fault) {
    on_update_failed(fault.what(), head_.is_trouble() || (failure && !failure.bad_body));
    return;
  }
  hand_over(true);
  ++files_done_;
  if (files_done_ < plan_.files.size()) {
    next_file();
  } else {
    commit();
  }
}

void RrdpOrigin::commit() {
  reader_.reset();
  next_.lacking = repair_.lacking();
  ask_ledger(input::EndUpdate{id_, next_}, [this](input::EndUpdate::Answer result) {
    if (const auto* fault = std::get_if<std::string>(&result)) {
      on_update_failed(*fault);
      return;
    }
    planner_.on_updated(held_, next_);
    delta_troubles_ = snapshot_failures_ = 0;
    held_ = std::get<store::RepositoryRecord>(std::move(result));
    last_update_ = takes_snapshot() ? "snapshot" : rpki::counted(plan_.files.size(), "delta");
    review_missing_files();
  });
}

void RrdpOrigin::on_update_failed(const std::string& cause, bool may_pass) {
  ledger_queue_.post(input::AbandonUpdate{id_});
  if (is_repairing_) {
    // The deltas work, so the repository as a whole must not be backed off from.
    repair_.note_failure(context_.runtime.now(), context_.settings.poll_interval);
    last_update_ = fmt::format("the repair by snapshot {} has failed: {}", snapshot_.url, cause);
    context_.log.warning("{}: {}", url_, last_update_);
    finish({});
    return;
  }
  if (takes_snapshot()) {
    snapshot_fault_ = fmt::format("the snapshot {}: {}", snapshot_.url, cause);
    // It costs the server nothing to say that a file is not there yet.
    if (!is_deferred_ && !head_.is_absent()) {
      const Duration interval = context_.settings.poll_interval;
      next_snapshot_ =
          context_.runtime.now() + Backoff{interval, interval * 16}.after(++snapshot_failures_);
    }
    finish(snapshot_fault_);
    return;
  }
  const std::string which = files_done_ < plan_.files.size()
                                ? fmt::format("delta {}", plan_.files[files_done_].serial)
                                : "the deltas";
  if (may_pass && !is_deferred_) ++delta_troubles_;
  if (is_deferred_ || (may_pass && delta_troubles_ < most_delta_troubles)) {
    finish(fmt::format("{}: {}", which, cause));
    return;
  }
  fall_back(fmt::format("{}: {}", which, cause));
}

/// Asks which of the missing files the gate no longer waits for.
void RrdpOrigin::review_missing_files() {
  if (repair_.missing().empty()) {
    repair_or_finish({});
  } else {
    ask_ledger(input::SettledFiles{repair_.missing()},
               std::bind_front(&RrdpOrigin::repair_or_finish, this));
  }
}

/// A repair comes after the pending deltas, since those may bring the files.
void RrdpOrigin::repair_or_finish(const std::vector<std::string>& settled) {
  repair_.strike(settled);
  if (is_repairing_) repair_.note_outcome(!settled.empty(), context_.runtime.now());
  if (takes_snapshot()) repair_.on_snapshot();
  is_repairing_ = repair_.is_due(context_.runtime.now());
  if (is_repairing_) {
    fall_back("a manifest lists files that the deltas did not bring");
  } else {
    finish({});
  }
}

void RrdpOrigin::fall_back(std::string reason) {
  plan_ = {RrdpPlan::Step::snapshot, {snapshot_}, std::move(reason)};
  start_update();
}

void RrdpOrigin::finish_without_store() {
  finish("not read while this node's store is failing", true);
}

void RrdpOrigin::finish(std::string error, bool is_local) {
  transfer_.reset();
  reader_.reset();
  std::exchange(done_, {})({std::move(error), false, bytes_, is_local, is_deferred_});
}

}  // namespace mesh
