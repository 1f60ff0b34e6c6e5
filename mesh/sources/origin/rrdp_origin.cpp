#include "mesh/sources/origin/rrdp_origin.h"

#include <utility>

#include "mesh/sources/origin/download.h"
#include "rpki/base/text.h"

namespace mesh {
namespace {

constexpr std::uint64_t max_notification_size = 16U << 20U;
constexpr std::size_t most_remembered_deltas = 1000;
constexpr std::uint64_t most_reported_skips = 10;
/// Between snapshots taken because files are missing: the fault may well be the CA's own.
constexpr Duration repair_spacing = 1h;

}  // namespace

RrdpOrigin::RrdpOrigin(const OriginParts& parts, SourceId id, std::string url, Party party)
    : context_(parts.context),
      ledger_queue_(parts.ledger_queue),
      id_(id),
      url_(std::move(url)),
      party_(party),
      copy_(std::make_shared<RepositoryCopy>(id, url_, context_.settings.limits)) {}

RrdpOrigin::~RrdpOrigin() {
  ledger_queue_.post([copy = copy_, id = id_](Ledger& ledger) {
    ledger.inputs().remove_source(id);
    copy->abandon(ledger);
  });
}

void RrdpOrigin::describe(SourceStatus& status) const {
  status.kind = "rrdp";
  if (!held_) return;
  status.details = {{"session", held_->session},
                    {"serial", held_->serial},
                    {"objects", held_->objects},
                    {"last_update", last_update_},
                    {"last_snapshot_reason", last_snapshot_reason_}};
}

void RrdpOrigin::on_missing_file() {
  if (held_ && held_->patched && context_.runtime.now() >= next_repair_) wants_snapshot_ = true;
}

void RrdpOrigin::fetch(Done done) {
  done_ = std::move(done);
  bytes_ = 0;
  using Held = std::optional<store::RepositoryRecord>;
  ledger_queue_.ask<Held>([copy = copy_](Ledger& ledger) { return copy->load(ledger); },
                          while_alive([this](std::optional<Held> held) {
                            if (!held) {
                              finish("the store cannot be written");
                              return;
                            }
                            held_ = std::move(*held);
                            ask_notification();
                          }));
}

void RrdpOrigin::ask_notification() {
  Request request{.url = url_, .party = party_, .max_size = max_notification_size};
  if (held_ && !wants_snapshot_) {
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
    finish({});
    return;
  }
  if (response.failure || response.status != 200) throw rpki::BadInput(response.trouble());
  const rpki::Notification notification = rpki::parse_notification(response.body);
  check_same_origin(notification, url_);

  next_ = held_.value_or(store::RepositoryRecord());
  next_.session = notification.session;
  next_.serial = notification.snapshot.serial;
  next_.etag = response.etag;
  next_.last_modified = response.last_modified;
  next_.deltas.clear();
  for (const rpki::RrdpFile& delta :
       std::span(notification.deltas)
           .last(std::min(notification.deltas.size(), most_remembered_deltas))) {
    next_.deltas[delta.serial] = delta.hash;
  }
  snapshot_ = notification.snapshot;

  RrdpPlan plan = plan_update(held_, notification, context_.settings.limits);
  if (plan.step == RrdpPlan::Step::wait) {
    last_update_ = "waiting: " + plan.reason;
    finish({});
  } else if (std::exchange(wants_snapshot_, false) && plan.step != RrdpPlan::Step::snapshot) {
    next_repair_ = context_.runtime.now() + repair_spacing;
    start_update({RrdpPlan::Step::snapshot,
                  {snapshot_},
                  "a manifest lists files that the deltas did not bring"});
  } else if (plan.step == RrdpPlan::Step::nothing) {
    ledger_queue_.post(
        [copy = copy_, state = next_](Ledger& ledger) { copy->touch(ledger, state); });
    finish({});
  } else {
    start_update(std::move(plan));
  }
}

void RrdpOrigin::start_update(RrdpPlan plan) {
  plan_ = std::move(plan);
  const bool whole = plan_.step == RrdpPlan::Step::snapshot;
  if (whole) {
    last_snapshot_reason_ = plan_.reason;
    context_.log.at(held_ ? Level::info : Level::debug, "{}: taking the snapshot: {}", url_,
                    plan_.reason);
  }
  files_done_ = 0;
  skipped_ = 0;
  allowance_ = context_.settings.limits.bulk_bytes;
  deadline_ = context_.runtime.now() + context_.settings.limits.total_timeout;
  ledger_queue_.post([copy = copy_, whole](Ledger& ledger) { copy->begin(ledger, whole); });
  next_file();
}

void RrdpOrigin::next_file() {
  const Limits& limits = context_.settings.limits;
  const rpki::RrdpFile& file = plan_.files.at(files_done_);
  const auto take = [this](rpki::RrdpChange change) {
    changes_.push_back({std::move(change.uri), change.old_hash, std::nullopt});
    if (change.content) changes_.back().object.emplace(std::move(*change.content));
  };
  const auto skip = [this](const std::string& why) {
    if (++skipped_ <= most_reported_skips) context_.log.warning("{}: left out: {}", url_, why);
  };
  changes_.clear();
  head_ = {};
  reader_ = std::make_unique<rpki::RrdpReader>(
      plan_.step == RrdpPlan::Step::snapshot ? rpki::RrdpReader::Kind::snapshot
                                             : rpki::RrdpReader::Kind::delta,
      next_.session, file, limits.object_bytes, rpki::RrdpReader::Sink{take, skip});
  transfer_ = std::make_unique<Download>(
      context_.network,
      Request{
          .url = file.url, .party = party_, .max_size = allowance_, .limit_key = "max-bulk-size"},
      Receiver{.on_head = [this](const ResponseHead& head) { head_ = head; },
               .on_data = [this](rpki::ByteView data) { on_data(data); },
               .on_end = [this](const Failure& failure) { on_file_end(failure); }});
}

void RrdpOrigin::on_data(rpki::ByteView data) {
  if (head_.status != 200) return;
  bytes_ += data.size();
  allowance_ -= data.size();
  try {
    reader_->feed(data);
  } catch (const rpki::BadInput& fault) {
    on_update_failed(fault.what());
    return;
  }
  hand_over();
  if (!ledger_queue_.is_congested()) return;
  transfer_->set_paused(true);
  ledger_queue_.when_relieved(while_alive([this] {
    if (transfer_) transfer_->set_paused(false);
  }));
}

void RrdpOrigin::hand_over() {
  if (changes_.empty()) return;
  for (const RepositoryCopy::Change& change : changes_) {
    ledger_queue_.weigh(sizeof change + change.uri.str().size() +
                        (change.object ? change.object->bytes().size() : 0));
  }
  ledger_queue_.post([copy = copy_, changes = std::exchange(changes_, {})](Ledger& ledger) {
    copy->stage(ledger, changes);
  });
}

void RrdpOrigin::on_file_end(const Failure& failure) {
  try {
    if (failure || head_.status != 200)
      throw rpki::BadInput(failure ? failure.cause : describe_status(head_));
    reader_->finish();
    rpki::require(files_done_ + 1 == plan_.files.size() || context_.runtime.now() < deadline_,
                  "the run of deltas takes too long (total-timeout)");
  } catch (const rpki::BadInput& fault) {
    on_update_failed(fault.what());
    return;
  }
  hand_over();
  ++files_done_ < plan_.files.size() ? next_file() : commit();
}

void RrdpOrigin::commit() {
  using Committed = std::pair<std::string, std::optional<store::RepositoryRecord>>;
  ledger_queue_.ask<Committed>(
      [copy = copy_, state = next_](Ledger& ledger) {
        std::string fault = copy->commit(ledger, state);
        return Committed(std::move(fault), copy->load(ledger));
      },
      while_alive([this](std::optional<Committed> result) {
        if (!result) {
          finish("the store cannot be written");
        } else if (!result->first.empty()) {
          on_update_failed(result->first);
        } else {
          held_ = std::move(result->second);
          last_update_ = plan_.step == RrdpPlan::Step::snapshot
                             ? "snapshot"
                             : rpki::counted(plan_.files.size(), "delta");
          finish({});
        }
      }));
}

void RrdpOrigin::on_update_failed(const std::string& cause) {
  ledger_queue_.post([copy = copy_](Ledger& ledger) { copy->abandon(ledger); });
  if (plan_.step == RrdpPlan::Step::snapshot) {
    finish(fmt::format("the snapshot {}: {}", snapshot_.url, cause));
    return;
  }
  const std::string which = files_done_ < plan_.files.size()
                                ? fmt::format("delta {}", plan_.files[files_done_].serial)
                                : "the deltas";
  start_update({RrdpPlan::Step::snapshot, {snapshot_}, fmt::format("{}: {}", which, cause)});
}

void RrdpOrigin::finish(std::string error) {
  transfer_.reset();
  reader_.reset();
  std::exchange(done_, {})({std::move(error), bytes_});
}

}  // namespace mesh
