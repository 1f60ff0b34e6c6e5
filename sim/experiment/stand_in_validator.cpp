#include "sim/experiment/stand_in_validator.h"

#include <list>
#include <unordered_map>

#include <sys/stat.h>

#include "node/stand_in/call.h"

namespace sim {
namespace {

/// As rpki-client has it.
constexpr std::size_t calls_at_once = 16;
constexpr std::uint64_t largest_file = 1U << 30U;

struct NoLog final : mesh::Log {
  bool shows(mesh::Level /*level*/) const override { return false; }
  void write(mesh::Level /*level*/, std::string_view /*message*/) override {}
};

class StandInValidator {
 public:
  StandInValidator(World& world, HostId host, StandInSetup setup)
      : world_(world), host_(host), setup_(std::move(setup)), runtime_(world.new_runtime(host)) {}

  void sync(OnSynced done) {
    done_ = std::move(done);
    report_ = {.succeeded = true, .folder = setup_.folder};
    asked_.clear();
    setup_.twin.fetch(setup_.workload.files(), setup_.can_reach, runtime_.now());
    for (const rpki::RsyncUri& uri : setup_.validator.anchor_uris()) ask(uri);
    // Without TALs there is no chain to name the modules.
    if (asked_.empty()) {
      for (const auto& [uri, blob] : setup_.workload.files()) modules_.insert(uri.module());
    }
    for (const rpki::RsyncUri& module : modules_) ask(module);
    next_.start({}, [this] { advance(); });
  }

 private:
  using Stamp = std::tuple<ino_t, off_t, time_t, time_t, long>;

  /// One run of erikmesh-rsync, with connections of its own.
  struct Process {
    explicit Process(StandInValidator& owner)
        : network(owner.runtime_, owner.world_.network().make_client(owner.host_),
                  owner.setup_.settings.limits),
          alerts(owner.runtime_, log),
          context{owner.runtime_, network, log, alerts, owner.setup_.settings} {}

    NoLog log;
    node::HttpNetwork network;
    mesh::Alerts alerts;
    mesh::Context context;
    std::optional<node::Call> call;
    bool has_ended = false;
  };

  store::Path path_of(const rpki::RsyncUri& uri) const { return setup_.folder / uri.tree_path(); }

  void ask(const rpki::RsyncUri& uri) {
    if (asked_.insert(uri).second) queue_.push_back(uri);
  }

  void advance() {
    processes_.remove_if([](const Process& process) { return process.has_ended; });
    if (processes_.empty() && queue_.empty()) validate();
    for (; processes_.size() < calls_at_once && !queue_.empty(); queue_.pop_front())
      start(queue_.front());
    if (!processes_.empty()) return;
    std::exchange(done_, {})(report_);
  }

  void start(const rpki::RsyncUri& source) {
    const node::RsyncCall call{source.str(),
                               {.destination = path_of(source.directory()), .deletes = true}};
    store::make_folder(call.given.destination);
    Process& process = processes_.emplace_back(*this);
    const node::Call::Settings settings{
        mesh::default_max_age, store::Path(setup_.folder).concat(".state"),
        std::bind_front(&StandInValidator::run_real_rsync, this, source)};
    process.call.emplace(process.context, settings, call,
                         [this, &process](const node::CallOutcome& outcome) {
                           process.has_ended = true;
                           report_.succeeded = report_.succeeded && outcome.status == 0;
                           next_.start({}, [this] { advance(); });
                         });
  }

  node::RsyncOutcome run_real_rsync(const rpki::RsyncUri& source,
                                    const std::vector<rpki::RsyncUri>& directories) {
    if (!setup_.can_reach(source.host())) return {35, "the connection timed out"};
    if (source == source.module() && directories.empty()) ++report_.whole_modules;
    const auto is_asked_for = [&](const rpki::RsyncUri& uri) {
      return directories.empty() ? uri.str().starts_with(source.str())
                                 : std::ranges::count(directories, uri.directory()) > 0;
    };
    const Files& files = setup_.workload.files();
    for (const rpki::RsyncUri& uri : files_in(setup_.folder, "")) {
      if (is_asked_for(uri) && !files.contains(uri)) std::filesystem::remove(path_of(uri));
    }
    for (const auto& [uri, blob] : files) {
      const Blob held = is_asked_for(uri) ? read(uri) : blob;
      if (held && held->hash() == blob->hash()) continue;
      std::filesystem::remove_all(path_of(uri));  // As with --delete, even a folder makes way.
      store::write_file(path_of(uri), blob->bytes());
    }
    return {};
  }

  /// Reading every file in every run would take most of a large experiment's time.
  Blob read(const rpki::RsyncUri& uri) {
    const std::string path = (setup_.folder.native() + '/').append(uri.tree_path());
    struct stat status{};
    if (stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) return nullptr;
    const Stamp stamp{status.st_ino, status.st_size, status.st_mtime, status.st_ctim.tv_sec,
                      status.st_ctim.tv_nsec};
    auto& [known, blob] = contents_[path];
    if (std::exchange(known, stamp) == stamp) return blob;
    blob = make_blob(store::read_file(path, largest_file));
    // Validators would otherwise each hold a copy of the RPKI.
    const Files& files = setup_.workload.files();
    if (files.contains(uri) && files.at(uri)->hash() == blob->hash()) blob = files.at(uri);
    return blob;
  }

  /// It may turn up modules that have yet to be asked for.
  void validate() {
    Validation found = setup_.validator.run(std::bind_front(&StandInValidator::read, this),
                                            runtime_.wall_seconds());
    modules_ = std::move(found.modules);
    // A hostile CA's own hosts have nothing that the twin gets.
    std::erase_if(modules_, [hosts = setup_.workload.hosts()](const rpki::RsyncUri& module) {
      return std::ranges::count(hosts, module.host().str()) == 0;
    });
    for (const rpki::RsyncUri& module : modules_) ask(module);
    if (!queue_.empty()) return;
    report_.fault = setup_.twin.compare(found.vrps, setup_.validator, runtime_.wall_seconds());
    report_.agrees_with_twin = setup_.twin.agrees();
  }

  World& world_;
  HostId host_;
  StandInSetup setup_;
  VirtualRuntime& runtime_;
  mesh::Timer next_{runtime_};
  /// Those that the last run found.
  std::set<rpki::RsyncUri> modules_;
  std::set<rpki::RsyncUri> asked_;
  std::unordered_map<std::string, std::pair<Stamp, Blob>> contents_;
  std::deque<rpki::RsyncUri> queue_;
  std::list<Process> processes_;
  OnSynced done_;
  SyncReport report_;
};

}  // namespace

Sync make_stand_in_validator(World& world, HostId host, StandInSetup setup) {
  return std::bind_front(&StandInValidator::sync,
                         std::make_shared<StandInValidator>(world, host, std::move(setup)));
}

}  // namespace sim
