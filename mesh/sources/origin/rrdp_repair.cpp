#include "mesh/sources/origin/rrdp_repair.h"

#include <utility>

namespace mesh {
namespace {

constexpr std::size_t most_remembered_files = 4096;
constexpr Backoff repair_spacing{std::chrono::hours(1), std::chrono::hours(24)};

}  // namespace

void RrdpRepair::note_missing(const Want& file, bool is_patched) {
  if (!is_patched) {
    note_lacking(file.name);
  } else if (!lacking_.contains(file.name) && missing_.size() < most_remembered_files) {
    missing_.insert_or_assign(file.name, file.hash);
  }
}

void RrdpRepair::note_lacking(const std::string& uri) {
  if (lacking_.size() == most_remembered_files) lacking_.erase(lacking_.begin());
  lacking_.insert(uri);
}

void RrdpRepair::strike(const std::vector<std::string>& uris) {
  for (const std::string& uri : uris) missing_.erase(uri);
}

void RrdpRepair::on_snapshot() {
  for (const auto& [uri, hash] : std::exchange(missing_, {})) note_lacking(uri);
}

void RrdpRepair::note_failure(Instant now, Duration poll_interval) {
  not_before_ = now + Backoff{poll_interval, poll_interval * 64}.after(++failed_repairs_);
}

void RrdpRepair::note_outcome(bool has_mended, Instant now) {
  failed_repairs_ = 0;
  useless_repairs_ = has_mended ? 0 : useless_repairs_ + 1;
  not_before_ = has_mended ? now : now + repair_spacing.after(useless_repairs_);
}

}  // namespace mesh
