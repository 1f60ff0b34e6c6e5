#include "node/platform/rsync_runner.h"

#include <utility>

#include "node/config/values.h"
#include "node/platform/child_process.h"
#include "node/platform/confinement.h"
#include "rpki/base/text.h"

namespace node {
namespace {

/// Files that vanish in mid-transfer are normal in a live repository.
constexpr int rsync_files_vanished = 24;
constexpr int rsync_partial_transfer = 23;
constexpr std::size_t most_addresses = 16;

bool is_set(const char* variable) {
  const char* value = secure_getenv(variable);
  return value != nullptr && *value != '\0';
}

std::int64_t whole_seconds(mesh::Duration duration) {
  return std::chrono::ceil<std::chrono::seconds>(duration).count();
}

}  // namespace

class RsyncRunner::Run final : public mesh::Transfer {
 public:
  Run(RsyncRunner& runner, mesh::RsyncJob job, mesh::Origin::Done done)
      : runner_(runner), job_(std::move(job)), done_(std::move(done)), timer_(runner.loop_) {
    // A proxy resolves the name itself, and may be the only one that can.
    const bool has_proxy = is_set("RSYNC_PROXY") || is_set("RSYNC_CONNECT_PROG");
    needs_look_up_ = !has_proxy;
    if (has_proxy || job_.party != mesh::Party::stranger) sources_.push_back(job_.uri.str());
    timer_.start({}, [this] { try_next(); });
  }

 private:
  /// rsync stops at the first address that stalls, so after a failure it is given each in turn.
  void try_next() {
    if (tried_ < sources_.size()) {
      run();
    } else if (std::exchange(needs_look_up_, false)) {
      lookup_.emplace(runner_.loop_, job_.uri.host().str(), 0,
                      [this](const http::Resolved& resolved) { on_resolved(resolved); });
    } else {
      finish(error_);
    }
  }

  /// A stranger is reached only by the addresses that were checked here, so a second look-up cannot
  /// send rsync elsewhere.
  void on_resolved(const http::Resolved& resolved) {
    if (tried_ > 0 && resolved.addresses.size() <= 1) {
      finish(error_);
      return;
    }
    error_ = resolved.error;
    const std::string_view port_and_path =
        job_.uri.tree_path().substr(job_.uri.tree_path().find_first_of(":/"));
    for (const http::Address& address : resolved.addresses) {
      if (job_.party == mesh::Party::stranger && !address.is_public()) {
        error_ = fmt::format("{} is at {}, which is not a public address", job_.uri.host().str(),
                             address.host());
      } else if (sources_.size() < most_addresses) {
        sources_.push_back(fmt::format("rsync://{}{}",
                                       http::Url{.host = address.host(), .port = 80}.authority(),
                                       port_and_path));
      }
    }
    try_next();
  }

  std::vector<std::string> arguments(const store::Path& destination) const {
    const mesh::Limits& limits = runner_.limits_;
    return {runner_.program_,
            job_.uri.filename().empty() ? "--recursive" : "--dirs",
            "--times",
            "--modify-window=-1",
            "--delete",
            "--no-motd",
            "--chmod=D755,F644",
            "--exclude=.*",
            "--out-format=%l",
            fmt::format("--max-size={}", limits.object_bytes),
            fmt::format("--contimeout={}", whole_seconds(limits.connect_timeout)),
            fmt::format("--timeout={}", whole_seconds(limits.idle_timeout)),
            "--",
            sources_.at(tried_ - 1),
            destination.string()};
  }

  void run() {
    ++tried_;
    const mesh::Limits& limits = runner_.limits_;
    const store::Path destination = job_.tree / job_.uri.directory().tree_path();
    cause_.clear();
    try {
      store::make_folder(destination);
      spawn_confined(job_.tree, runner_.secrets_, [&] {
        child_ = std::make_unique<ChildProcess>(
            runner_.loop_, arguments(destination),
            ChildProcess::Events{
                .on_output_line = [this](std::string_view line) { count_file(line); },
                .on_error_line = [this](std::string_view line) { note(rpki::printable(line)); },
                .on_exit = [this](int status) { on_exit(status); }});
      });
    } catch (const std::runtime_error& error) {
      finish(error.what());
      return;
    }
    timer_.start(std::chrono::ceil<std::chrono::milliseconds>(limits.total_timeout),
                 [this, &limits] {
                   abort(fmt::format("took longer than {} (total-timeout)",
                                     format_duration(limits.total_timeout)));
                 });
  }

  void note(std::string cause) {
    if (cause_.empty()) cause_ = std::move(cause);
  }

  void count_file(std::string_view line) {
    const mesh::Limits& limits = runner_.limits_;
    bytes_ += std::min(rpki::parse_number<std::uint64_t>(line).value_or(0), limits.object_bytes);
    const std::uint64_t room = std::min(job_.room, limits.bulk_bytes);
    if (++files_ > limits.repository_objects || bytes_ > room)
      abort("sends more than " + limits.describe_room(room));
  }

  void abort(std::string cause) {
    cause_ = std::move(cause);
    aborted_ = true;
    child_->kill();
  }

  void on_exit(int status) {
    timer_.stop();
    if (!aborted_ && (status == 0 || status == rsync_files_vanished)) {
      finish({});
      return;
    }
    error_ = aborted_ ? cause_ : fmt::format("rsync exited with status {}: {}", status, cause_);
    was_costly_ = aborted_ || files_ > 0 || status == rsync_partial_transfer;
    if (was_costly_) {
      finish(error_);
    } else {
      try_next();
    }
  }

  void finish(const std::string& error) { std::exchange(done_, {})({error, was_costly_}); }

  RsyncRunner& runner_;
  mesh::RsyncJob job_;
  mesh::Origin::Done done_;
  std::vector<std::string> sources_;
  std::size_t tried_ = 0;
  bool needs_look_up_ = false;
  /// The first complaint of this run of rsync, and what the job ends with if no later run works.
  std::string cause_;
  std::string error_;
  bool aborted_ = false;
  bool was_costly_ = false;
  std::uint64_t files_ = 0;
  std::uint64_t bytes_ = 0;
  http::Timer timer_;
  std::optional<http::Lookup> lookup_;
  std::unique_ptr<ChildProcess> child_;
};

std::unique_ptr<mesh::Transfer> RsyncRunner::start(const mesh::RsyncJob& job,
                                                   mesh::Origin::Done done) {
  return std::make_unique<Run>(*this, job, std::move(done));
}

}  // namespace node
