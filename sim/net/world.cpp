#include "sim/net/world.h"

#include "mesh/tree/documents.h"
#include "rpki/base/der.h"
#include "sim/net/virtual_disk.h"
#include "store/base/difference.h"

namespace sim {
namespace {

constexpr std::size_t kept_log_lines = 500;
/// Small, since the virtual disk is memory too.
constexpr std::uint64_t store_cache_bytes = 320U << 10U;

/// A small body that unpacks to 30 MB which nothing needs.
http::ResponsePtr padded_patch(std::string_view path) {
  rpki::der::Writer patch;
  for (int i = 0; i < 650; ++i) {
    patch.sequence([&] {
      patch.octets({});
      patch.octets(
          store::difference_from({}, rpki::as_bytes(fmt::format("{:45000}{}{}", "", path, i))));
    });
  }
  return std::make_shared<http::Response>(http::Response{.body = patch.take()});
}

}  // namespace

struct VirtualNode::Process final : mesh::Log, http::Handler {
  explicit Process(VirtualNode& on)
      : owner(on),
        runtime(on.world_.new_runtime(on.host_)),
        network(runtime, on.world_.network().make_client(on.host_), on.settings.limits) {
    runtime.set_skew(on.skew_);
  }

  bool shows(mesh::Level level) const override {
    return level >= mesh::Level::info || owner.world_.trace;
  }

  void write(mesh::Level level, std::string_view message) override {
    const LogLine line{owner.world_.scheduler().elapsed(), std::string(message)};
    if (owner.world_.trace) owner.world_.trace(owner, line);
    if (level >= mesh::Level::info) owner.log_.push_back(line);
    if (owner.log_.size() > kept_log_lines) owner.log_.pop_front();
  }

  http::ResponsePtr handle(http::Exchange& exchange) override {
    const std::string_view path = exchange.request().path();
    const bool wants_data = path.starts_with(mesh::paths::objects) ||
                            path.starts_with(mesh::paths::erik) ||
                            path.starts_with(mesh::paths::patches);
    const Misbehaviour how = owner.misbehaviour;
    if (how == Misbehaviour::corrupts && wants_data)
      return std::make_shared<http::Response>(http::Response{.body = http::Bytes(100, 0x30)});
    if (how == Misbehaviour::withholds && wants_data) return http::plain_response(404, "not found");
    if (how == Misbehaviour::stalls && wants_data) {
      exchange.defer();
      return nullptr;
    }
    if (how == Misbehaviour::pads_patches && path.starts_with(mesh::paths::patches))
      return padded_patch(path);
    if (how == Misbehaviour::keeps_quiet && path.starts_with(mesh::paths::freshness))
      return http::plain_response(404, "not found");
    return router->handle(exchange);
  }

  void on_response(const http::Request& request, const http::Address& client,
                   const http::Response& response) override {
    router->on_response(request, client, response);
  }

  VirtualNode& owner;
  VirtualRuntime& runtime;
  node::HttpNetwork network;
  std::unique_ptr<node::Node> node;
  std::unique_ptr<http::Handler> router;
  mesh::SourceId feed = 0;
};

VirtualNode::VirtualNode(World& world, std::string name, mesh::Settings given)
    : settings(std::move(given)),
      world_(world),
      name_(std::move(name)),
      host_(world.network().add_host(name_)) {
  advertise = url();
  world.random().fill(identity.bytes);
  wipe_store();
}

VirtualNode::~VirtualNode() = default;

void VirtualNode::wipe_store() {
  store = store::Store::in_memory({store_cache_bytes, virtual_disk()});
  store->writer().execute("PRAGMA journal_mode = MEMORY");
}

void VirtualNode::start() {
  if (process_) end_process(false);
  Process& process = *(process_ = std::make_unique<Process>(*this));
  process.node = std::make_unique<node::Node>(
      mesh::Environment{process.runtime, process.network, process, store}, settings,
      node::NodeOptions{.name = name_,
                        .cache_bytes = cache_bytes,
                        .scratch = std::filesystem::temp_directory_path(),
                        .spool = spool});
  process.router = process.node->make_handler();
  process.feed = relay().new_source_id();
  world_.network().power_up(host_, &process);

  std::optional<mesh::GossipSettings> gossip;
  if (!membership.keys.empty())
    gossip = {.identity = identity, .name = name_, .url = advertise, .membership = membership};
  process.node->start(url(), std::move(gossip));
  const auto tell = [this](const mesh::View& view) {
    if (on_view) on_view(view);
  };
  relay().on_view(tell);
  tell(*relay().view().get());
}

void VirtualNode::halt(Halt how) {
  if (!process_) return;
  if (how != Halt::leave || node().gossip() == nullptr) {
    end_process(how == Halt::power_cut);
    return;
  }
  end_process_after(std::chrono::seconds(1));
  node().gossip()->leave([this] { end_process_after(std::chrono::milliseconds(1)); });
}

void VirtualNode::end_process_after(mesh::Duration delay) {
  process_->runtime.schedule(delay, [this] {
    Scheduler::run_alone([this] {
      if (process_) end_process(false);
    });
  });
}

void VirtualNode::end_process(bool silently) {
  process_->runtime.stop();
  world_.network().halt(host_, silently);
  process_.reset();
}

void VirtualNode::set_skew(mesh::Duration skew) {
  skew_ = skew;
  if (process_) process_->runtime.set_skew(skew);
}

node::Node& VirtualNode::node() const {
  return *process_->node;
}

const node::HttpNetwork& VirtualNode::network() const {
  return process_->network;
}

void VirtualNode::feed(const std::vector<FileChange>& changes) {
  mesh::input::Objects objects;
  mesh::input::Offers offers{process_->feed};
  for (const FileChange& change : changes) {
    if (change.after) objects.objects.push_back(*change.after);
    if (!change.uri.str().ends_with(".mft")) continue;
    if (change.before) offers.withdrawn.push_back({change.uri, change.before->hash()});
    if (change.after) offers.offered.push_back({change.uri, change.after->hash()});
  }
  relay().ledger_queue().post(std::move(objects));
  relay().ledger_queue().post(std::move(offers));
}

void VirtualNode::feed_anchor(const Blob& certificate) {
  relay().ledger_queue().post(mesh::input::AnchorCertificate{*certificate, "the feed"});
}

void VirtualNode::note_reads(const std::set<std::string>& names) {
  const mesh::Instant now = process_->runtime.now();
  const mesh::Read read{now, now + (settings.poll_interval * (mesh::polls_of_grace + 1))};
  for (const std::string& name : names)
    relay().ledger_queue().post(mesh::input::OriginRead{process_->feed, name, read});
}

World::World(std::uint64_t seed, rpki::Time start, unsigned threads)
    : random_(seed), scheduler_(start, threads), network_(scheduler_, random_.fork()) {}

World::~World() {
  for (VirtualNode& node : nodes_) node.halt(Halt::power_cut);
  network_.shut_down();
  scheduler_.clear();
}

VirtualNode& World::add_node(const std::string& name, const mesh::Settings& settings) {
  return nodes_.emplace_back(*this, name, settings);
}

VirtualRuntime& World::new_runtime(std::optional<HostId> host) {
  return runtimes_.emplace_back(
      scheduler_, host ? network_.timeline_of(*host) : scheduler_.common(), random_.fork());
}

HostId World::add_server(const std::string& name, std::shared_ptr<http::Handler> handler) {
  const HostId host = network_.add_host(name);
  network_.power_up(host, servers_.emplace_back(std::move(handler)).get());
  return host;
}

}  // namespace sim
