// An RRDP repository (RFC 8182). Files are parsed as they arrive and their objects go straight to
// the store, so memory does not depend on their size.
#pragma once

#include "mesh/sources/origin/origin.h"
#include "mesh/sources/origin/rrdp_plan.h"

namespace mesh {

class RrdpOrigin final : public Origin {
 public:
  RrdpOrigin(const OriginParts& parts, SourceId id, std::string url, Party party)
      : context_(parts.context),
        ledger_queue_(parts.ledger_queue),
        id_(id),
        url_(std::move(url)),
        party_(party) {}

  void fetch(Done done) override;
  void set_room(std::uint64_t bytes) override { room_ = bytes; }
  void describe(SourceStatus& status) const override;
  std::string progress() const override { return fmt::format("{} kB so far", bytes_ / 1000); }
  bool has_data() const override { return held_.has_value(); }
  void on_missing_file(const Want& file) override;

 private:
  /// Ends the round instead of calling `then` if the store fails.
  template <typename Query>
  void ask_ledger(Query query, std::function<void(typename Query::Answer)> then);
  void ask_notification();
  void on_notification(const Response& response);
  bool takes_snapshot() const { return plan_.step == RrdpPlan::Step::snapshot; }
  void start_update();
  void next_file();
  void on_data(rpki::ByteView data);
  void on_file_end(const Failure& failure);
  void hand_over(bool ends_file);
  void commit();
  void on_update_failed(const std::string& cause, bool may_pass = false);
  void review_missing_files();
  void repair_or_finish(const std::vector<std::string>& settled);
  /// Takes the snapshot in place of what was planned.
  void fall_back(std::string reason);
  void finish(std::string error, bool is_local = false);
  void finish_without_store();

  const Context& context_;
  LedgerQueue& ledger_queue_;
  SourceId id_;
  std::string url_;
  Party party_;
  std::optional<store::RepositoryRecord> held_;
  RrdpPlanner planner_;
  RrdpRepair repair_;
  std::uint64_t room_ = 0;
  Budget budget_{context_, room_};
  /// Both in a row. The notification costs little, so it is polled while the snapshot must wait.
  unsigned delta_troubles_ = 0;
  unsigned snapshot_failures_ = 0;
  Instant next_snapshot_{};
  std::string snapshot_fault_;
  std::string last_update_;
  std::string last_snapshot_reason_;

  // The round under way.
  Done done_;
  std::uint64_t bytes_ = 0;
  /// What is left of the size limit, which a run of deltas shares.
  std::uint64_t allowance_ = 0;
  Instant deadline_{};
  store::RepositoryRecord next_;
  rpki::RrdpFile snapshot_;
  RrdpPlan plan_{};
  bool is_repairing_ = false;
  bool is_deferred_ = false;
  std::size_t files_done_ = 0;
  ResponseHead head_;
  /// Shared, so that a late answer from the ledger can tell whether its file is still being read.
  std::shared_ptr<rpki::RrdpReader> reader_;
  std::vector<input::UpdateFiles::File> changes_;
  std::uint64_t skipped_ = 0;
  std::unique_ptr<Transfer> transfer_;
  Lifetime lifetime_;
};

}  // namespace mesh
