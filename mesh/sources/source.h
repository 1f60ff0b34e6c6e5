// A source is anything that manifests and files come from. There are three families:
//
//   erik/    Other relays (*peers*), read through their Erik trees
//   origin/  Publication servers (*origins*), read by RRDP or rsync
//   local/   Folders and archives on this machine
//
// A source lives on the loop, has a SourceId, and posts to the ledger's Inputs. It *offers* each
// manifest that it has by place and hash, and withdraws the offer when that changes. It supplies
// bytes in one of three ways: unasked (`take`), from a folder (`set_folder`), or when the gate
// wants them (the Fetcher). It checks only its own protocol. What is served is for the gate to
// decide.
//
// One source's offers never replace another's, and a source that fails withdraws nothing.
//
// This file has what all sources share: the record of how each behaves, which decides how long it
// is left alone after a fault, and which the status page shows.
#pragma once

#include <variant>

#include "mesh/gate/offers.h"
#include "mesh/host/context.h"

namespace mesh {

enum class Fault : std::uint8_t {
  /// It could not be reached, or answered with an error.
  failing,
  /// Another source delivered first, long after this one was asked.
  stalling,
  /// It lacks an object that it offered.
  withholding,
  /// It sent wrong bytes, or offered what no honest relay would.
  lying,
};

std::string_view name_of(Fault fault);

struct SourceStatus {
  bool is_in_trouble() const { return state != "ok" && state != "starting"; }
  bool is_repository() const { return kind == "rrdp" || kind == "rsync"; }

  std::string name;
  std::string kind;
  /// "starting", "ok", or the name of a fault.
  std::string state;
  std::string last_error;
  std::optional<rpki::Time> last_error_time;
  std::optional<rpki::Time> last_success;
  std::optional<Duration> latency;
  std::uint64_t requests = 0;
  std::uint64_t errors = 0;
  std::uint64_t bytes = 0;
  /// What only this kind of source has.
  std::map<std::string, std::variant<std::string, std::uint64_t, double>> details;
};

/// What a source may still send. Whatever it sends stays in the store for a grace period, needed or
/// not, so it gets twice `limit` in that time.
class Budget {
 public:
  Budget(const Context& context, const std::uint64_t& limit) : context_(context), limit_(limit) {}

  /// For one response.
  std::uint64_t left() const;
  void spend(std::uint64_t bytes);

 private:
  const Context& context_;
  const std::uint64_t& limit_;
  /// When all that it has sent is paid for.
  Instant full_at_ = context_.runtime.now();
};

class Health {
 public:
  Health(const Context& context, std::string name)
      : context_(context), status_{.name = std::move(name)} {}

  const std::string& name() const { return status_.name; }

  void note_success(std::uint64_t bytes, std::optional<Duration> latency = {});
  /// A peer has sent an object that a manifest lists, which may yet be refused.
  void note_object(std::uint64_t bytes, Duration latency);
  void note_bytes(std::uint64_t bytes) { status_.bytes += bytes; }
  void note_fault(Fault fault, const std::string& error);
  /// This node could not use the source, by no fault of the source's.
  void note_local_fault(const std::string& error);
  /// Ends a wait, for when the operator asks or the source shows itself alive.
  void forgive_failures() { blocked_until_ = {}; }
  /// Takes over the distrust that the same source earned under an earlier link.
  void inherit(const Health& earlier);

  /// Nothing is asked of it just now.
  bool is_blocked() const { return blocked_until_ > context_.runtime.now(); }
  /// It is asked only for what no other source offers.
  bool is_passed_over() const { return distrusted_until_ > context_.runtime.now(); }
  Duration latency() const { return status_.latency.value_or(200ms); }

  Budget& bulk_budget() { return bulk_budget_; }
  SourceStatus status(std::string kind) const;

 private:
  const Context& context_;
  SourceStatus status_;
  Budget bulk_budget_{context_, context_.settings.limits.bulk_bytes};
  Budget total_budget_{context_, context_.settings.limits.stored_bytes};
  unsigned failures_ = 0;
  unsigned faults_in_a_row_ = 0;
  unsigned offences_ = 0;
  Fault offence_ = Fault::failing;
  Instant blocked_until_{};
  Instant distrusted_until_{};
};

/// How a source's polls have ended. A node is ready only when each source has had one.
struct PollRecord {
  void note(Instant now, bool has_succeeded) {
    if (has_succeeded && failed_at) recovered_at = now;
    works = has_succeeded;
    failed_at = has_succeeded ? std::nullopt : std::optional(now);
  }

  bool works = false;
  std::optional<Instant> failed_at;
  Instant recovered_at{};
};

/// Hears a source's id, its record, and a function that gives its name and how far a poll has got.
using VisitPolls =
    std::function<void(SourceId, const PollRecord&, const std::function<std::string()>&)>;

}  // namespace mesh
