#include "mesh/host/alerts.h"

#include <algorithm>

namespace mesh {
namespace {

/// One CA's many children must not fill the memory, nor crowd out the other kinds.
constexpr std::ptrdiff_t max_listed_of_a_kind = 1000;

}  // namespace

void Alerts::raise(AlertKind kind, const std::string& uri, std::string message) {
  add({kind, uri, std::move(message), runtime_.wall_seconds(), std::nullopt});
}

void Alerts::announce(AlertKind kind, const std::string& uri, std::string message, Duration shown) {
  add({kind, uri, std::move(message), runtime_.wall_seconds(), runtime_.now() + shown});
}

void Alerts::add(Alert alert) {
  const std::scoped_lock lock(mutex_);
  std::erase_if(standing_, [&](const auto& entry) { return is_over(entry.second); });
  const std::pair key(alert.kind, alert.uri);
  const auto known = standing_.find(key);
  if (known != standing_.end() && known->second.message == alert.message) {
    known->second.until = alert.until;
    return;
  }
  ++totals_.at(static_cast<std::size_t>(alert.kind));
  log_.warning("alert {}: {}{}{}", name_of(alert.kind), alert.uri, alert.uri.empty() ? "" : ": ",
               alert.message);
  const auto same_kind = [&](const auto& entry) { return entry.first.first == key.first; };
  if (known != standing_.end() ||
      std::ranges::count_if(standing_, same_kind) < max_listed_of_a_kind) {
    standing_.insert_or_assign(key, std::move(alert));
  }
}

void Alerts::clear(AlertKind kind, const std::string& uri) {
  const std::scoped_lock lock(mutex_);
  if (!standing_.empty()) standing_.erase({kind, uri});
}

void Alerts::raise_only(AlertKind kind, const std::map<std::string, std::string>& messages) {
  std::unique_lock lock(mutex_);
  std::erase_if(standing_, [&](const auto& entry) {
    return entry.second.kind == kind && !messages.contains(entry.second.uri);
  });
  lock.unlock();
  for (const auto& [uri, message] : messages) raise(kind, uri, message);
}

bool Alerts::is_raised(AlertKind kind, const std::string& uri) const {
  const std::scoped_lock lock(mutex_);
  return standing_.contains({kind, uri});
}

std::vector<Alert> Alerts::list() const {
  const std::scoped_lock lock(mutex_);
  std::vector<Alert> alerts;
  for (const auto& [key, alert] : standing_) {
    if (!is_over(alert)) alerts.push_back(alert);
  }
  return alerts;
}

Alerts::Counts Alerts::totals() const {
  const std::scoped_lock lock(mutex_);
  return totals_;
}

}  // namespace mesh
