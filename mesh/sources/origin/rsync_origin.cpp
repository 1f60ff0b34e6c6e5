#include "mesh/sources/origin/rsync_origin.h"

#include <utility>

namespace mesh {
namespace {

class NoRsync final : public Transfer {
 public:
  NoRsync(Runtime& runtime, Origin::Done done) : timer_(runtime) {
    timer_.start({}, [done = std::move(done)] { done({"this node has no rsync program to run"}); });
  }

 private:
  Timer timer_;
};

bool exceeds_limits(const RsyncJob& job, const Limits& limits) {
  std::uint64_t entries = 0;
  std::uint64_t bytes = 0;
  std::error_code error;
  for (std::filesystem::recursive_directory_iterator entry(job.tree, error), end;
       !error && entry != end; entry.increment(error)) {
    std::error_code no_size;
    if (const std::uint64_t size = entry->file_size(no_size); !no_size) bytes += size;
    if (++entries > limits.repository_objects || bytes > job.room) return true;
  }
  return false;
}

/// A server can make rsync say anything, so its words do not count.
bool is_full_disk(const std::string& error, const store::Path& folder, const Limits& limits) {
  std::error_code unknown;
  return !error.empty() && std::filesystem::space(folder, unknown).available < limits.object_bytes;
}

}  // namespace

std::unique_ptr<Transfer> start_rsync(const OriginParts& parts, const RsyncJob& job,
                                      Origin::Done done) {
  if (parts.rsync != nullptr) return parts.rsync->start(job, std::move(done));
  return std::make_unique<NoRsync>(parts.context.runtime, std::move(done));
}

void RsyncOrigin::fetch(Done done) {
  // The mirror would take the room that the store needs to recover.
  if (parts_.context.alerts.is_raised(AlertKind::store_failing, "")) {
    parts_.context.runtime.post(lifetime_.guard([done] {
      done({.error = "not read while this node's store is failing", .is_local = true});
    }));
    return;
  }
  // rsync passes over a file whose size and time are the same, and many servers refuse --checksum.
  for (const store::Path& file : std::exchange(suspects_, {})) {
    std::error_code absent;
    std::filesystem::last_write_time(file, std::filesystem::file_time_type::clock::now(), absent);
  }
  transfer_ = start_rsync(
      parts_, job_, [this, done = std::move(done)](const Result& end) { check_mirror(end, done); });
}

/// The runner limits only what one run brings, and a server could add that much each time.
void RsyncOrigin::check_mirror(const Result& end, const Done& done) {
  const auto result = std::make_shared<Result>(end);
  const auto check = [result, job = job_, limits = parts_.context.settings.limits] {
    result->is_local = is_full_disk(result->error, job.tree.parent_path(), limits);
    if (!exceeds_limits(job, limits)) return;
    std::error_code ignored;
    std::filesystem::remove_all(job.tree, ignored);
    *result = {.error = "the module exceeds " + limits.describe_room(job.room), .was_costly = true};
  };
  // What a failed copy did bring is worth a look: the gate takes only points that are whole.
  const auto scan = [this, done, result] {
    folder_.scan([done, result](const std::string& scan_error) {
      if (result->error.empty()) result->error = scan_error;
      done(*result);
    });
  };
  parts_.context.runtime.offload(Lane::chores, check, lifetime_.guard(scan));
}

void RsyncOrigin::on_missing_file(const Want& file) {
  constexpr std::size_t most_suspects = 4096;
  if (const auto uri = rpki::RsyncUri::parse(file.name); uri && suspects_.size() < most_suspects)
    suspects_.insert(job_.tree / uri->tree_path());
}

void RsyncOrigin::describe(SourceStatus& status) const {
  status.details["manifests"] = folder_.manifests();
}

}  // namespace mesh
