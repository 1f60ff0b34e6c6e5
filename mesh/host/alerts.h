// Conditions that an operator should know of. Any thread may raise, clear or list them.
#pragma once

#include <array>
#include <map>
#include <mutex>
#include <vector>

#include "mesh/host/log.h"
#include "mesh/host/runtime.h"

namespace mesh {

enum class AlertKind : std::uint8_t {
  manifest_conflict,
  manifest_filename_changed,
  trust_anchor_missing,
  store_failing,
  store_damaged,
  join_refused,
  duplicate_identity,
  spool_failing,
  clock_jumped,
  reload_failed,
  join_failing,
  payloads_failing,
  trust_anchors_differ,
  tls_certificate_expiring,
  clocks_differ,
  duplicate_tal,
};

constexpr std::array<std::string_view, 16> alert_names{
    "manifest-conflict",    "manifest-filename-changed",
    "trust-anchor-missing", "store-failing",
    "store-damaged",        "join-refused",
    "duplicate-identity",   "spool-failing",
    "clock-jumped",         "reload-failed",
    "join-failing",         "payloads-failing",
    "trust-anchors-differ", "tls-certificate-expiring",
    "clocks-differ",        "duplicate-tal"};

inline std::string_view name_of(AlertKind kind) {
  return alert_names.at(static_cast<std::size_t>(kind));
}

struct Alert {
  AlertKind kind;
  std::string uri;
  std::string message;
  rpki::Time since;
  /// For an event rather than a state: when it leaves the list.
  std::optional<Instant> until;
};

class Alerts {
 public:
  using Counts = std::array<std::uint64_t, alert_names.size()>;

  Alerts(Runtime& runtime, Log& log) : runtime_(runtime), log_(log) {}

  /// A state, which stands until it is cleared. It is logged when it is new.
  void raise(AlertKind kind, const std::string& uri, std::string message);
  /// An event, which stands for a while.
  void announce(AlertKind kind, const std::string& uri, std::string message,
                Duration shown = std::chrono::hours(24));
  void clear(AlertKind kind, const std::string& uri);
  /// Raises these states, which are messages by URI, and clears all others of the kind.
  void raise_only(AlertKind kind, const std::map<std::string, std::string>& messages);
  void clear_all(AlertKind kind) { raise_only(kind, {}); }

  bool is_raised(AlertKind kind, const std::string& uri) const;
  std::vector<Alert> list() const;
  /// How many of each kind there have been.
  Counts totals() const;

 private:
  void add(Alert alert);
  bool is_over(const Alert& alert) const { return alert.until && *alert.until <= runtime_.now(); }

  Runtime& runtime_;
  Log& log_;
  mutable std::mutex mutex_;
  std::map<std::pair<AlertKind, std::string>, Alert> standing_;
  Counts totals_{};
};

}  // namespace mesh
