#include "mesh/ledger/store_recovery.h"

#include <utility>

namespace mesh {
namespace {

constexpr Backoff store_retry{std::chrono::seconds(1), std::chrono::seconds(60)};

}  // namespace

void StoreRecovery::on_failure(const store::StoreError& error) {
  if (error.cause() == store::StoreError::Cause::damaged) {
    is_damaged_ = true;
    alerts_.announce(AlertKind::store_damaged, "", error.what());
  } else {
    alerts_.raise(AlertKind::store_failing, "", error.what());
  }
  retry_at_ = runtime_.now() + store_retry.after(++failures_);
  try {
    roll_back();
  } catch (const store::StoreError& second) {
    log_.error("{}", second.what());
  }
}

store::Database& StoreRecovery::begin() {
  if (is_damaged_) {
    const std::uint64_t saved = store_.salvage();
    log_.warning("the store was rebuilt from the {} objects that could be read", saved);
    is_damaged_ = false;
    ++generation_;
  }
  roll_back();
  store_.writer().run("BEGIN");
  return store_.writer();
}

void StoreRecovery::on_committed(bool is_fetching) {
  // A small commit may fit on a disk that is too full for what is still on its way.
  const bool has_recovered = !is_fetching || runtime_.now() > retry_at_ + store_retry.longest;
  if (has_recovered && std::exchange(failures_, 0) > 0) alerts_.clear(AlertKind::store_failing, "");
}

void StoreRecovery::roll_back() {
  if (store_.writer().in_transaction()) store_.writer().run("ROLLBACK");
}

}  // namespace mesh
