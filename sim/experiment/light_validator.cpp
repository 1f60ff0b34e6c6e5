#include "sim/experiment/light_validator.h"

#include <utility>

#include "http/coding.h"
#include "mesh/sources/origin/rrdp_plan.h"
#include "mesh/tree/documents.h"
#include "mesh/tree/patch.h"
#include "node/client/relays.h"
#include "sim/experiment/tree_validator.h"

namespace sim {
namespace {

struct LightResponse {
  rpki::Bytes decoded_body() const {
    const auto decoder = http::Decoder::make(http::coding_named(headers.get("content-encoding")));
    rpki::Bytes plain;
    std::array<std::uint8_t, 4096> piece{};
    http::ByteView rest = body;
    for (std::size_t filled = piece.size(); filled == piece.size();) {
      filled = decoder->decode(rest, piece);
      rpki::append(plain, std::span(piece).first(filled));
    }
    return plain;
  }

  /// 0 unless the response is whole.
  int status = 0;
  http::Fields headers;
  std::uint64_t size = 0;
  /// Empty unless it was to be kept.
  rpki::Bytes body;
};

/// The requests of one sync. It is over when none is under way.
class LightValidator {
 public:
  LightValidator(World& world, HostId host)
      : world_(world), host_(host), patience_(world.new_runtime(host)) {}
  virtual ~LightValidator() = default;

  void sync(OnSynced done) {
    done_ = std::move(done);
    report_ = {};
    begin();
  }

 protected:
  enum class Body : std::uint8_t { kept, dropped };
  using OnResponse = std::function<void(const LightResponse&)>;

  virtual void begin() = 0;
  virtual bool has_succeeded() const = 0;
  /// How long to wait for more, when nothing comes.
  virtual mesh::Duration patience() const { return mesh::Limits().idle_timeout; }

  static http::Fields compressed() { return {{"accept-encoding", "zstd, gzip"}}; }
  SyncReport& report() { return report_; }

  /// Each `process` has connections of its own.
  void get(const std::string& url, http::Fields headers, Body body, OnResponse then,
           std::size_t process = 0) {
    std::unique_ptr<http::Client>& client = clients_[process];
    if (!client) client = world_.network().make_client(host_);
    const std::uint64_t number = ++last_call_;
    const auto response = std::make_shared<LightResponse>();
    const auto on_head = [response](int status, const http::Fields& fields) {
      *response = {status, fields};
    };
    const auto on_data = [this, response, body](http::ByteView data) {
      response->size += data.size();
      if (body == Body::kept) rpki::append(response->body, data);
      wait_for_more();
    };
    const auto on_end = [this, number, response, then = std::move(then)](const std::string& error) {
      if (!error.empty()) response->status = 0;
      calls_.erase(number);
      then(*response);
      wait_for_more();
    };
    calls_[number] =
        client->start({http::Url::parse(url), std::move(headers)}, {on_head, on_data, on_end});
    wait_for_more();
  }

 private:
  void wait_for_more() {
    patience_.start(calls_.empty() ? 0s : patience(), [this] { finish(); });
  }

  void finish() {
    calls_.clear();
    clients_.clear();
    report_.succeeded = has_succeeded();
    std::exchange(done_, {})(report_);
  }

  World& world_;
  HostId host_;
  OnSynced done_;
  SyncReport report_;
  std::map<std::size_t, std::unique_ptr<http::Client>> clients_;
  std::map<std::uint64_t, std::unique_ptr<http::Call>> calls_;
  std::uint64_t last_call_ = 0;
  mesh::Timer patience_;
};

/// Makes the stand-in's calls, for each trust anchor and each module. A call asks every relay for
/// its freshness and trust anchors, and the first that answers for a patch.
class LightErikValidator final : public LightValidator {
 public:
  LightErikValidator(World& world, HostId host, std::vector<std::string> relays,
                     const Workload& workload)
      : LightValidator(world, host), relays_(std::move(relays)) {
    const TreeValidator validator(workload.tals());
    for (const rpki::RsyncUri& uri : validator.anchor_uris()) calls_.push_back({uri.host(), true});
    for (const std::string& name : workload.hosts()) calls_.push_back({rpki::Fqdn(name), false});
  }

 private:
  struct Call {
    rpki::Fqdn host;
    bool is_for_anchor;
    std::optional<rpki::Digest> head;
    bool has_answer = false;
    bool is_done = false;
  };

  void begin() override {
    for (std::size_t number = 0; number < calls_.size(); ++number) {
      Call& call = calls_[number];
      call.has_answer = call.is_done = false;
      for (std::size_t relay = 0; relay < relays_.size(); ++relay) {
        get(fmt::format("{}{}/{}", relays_[relay], mesh::paths::freshness, call.host.str()),
            compressed(), Body::kept,
            std::bind_front(&LightErikValidator::on_statement, this, number, relay), number);
        get(
            relays_[relay] + std::string(mesh::paths::anchors), compressed(), Body::dropped,
            [](const LightResponse&) {}, number);
      }
    }
  }

  bool has_succeeded() const override { return std::ranges::all_of(calls_, &Call::is_done); }

  mesh::Duration patience() const override {
    const node::Relays::Waits waits;
    if (has_succeeded()) return waits.grace;
    return std::ranges::any_of(calls_, &Call::has_answer) ? LightValidator::patience()
                                                          : waits.longest;
  }

  void on_statement(std::size_t number, std::size_t relay, const LightResponse& response) {
    Call& call = calls_[number];
    if (response.status != 200 || std::exchange(call.has_answer, true)) return;
    const mesh::HeadList heads = mesh::read_statement(response.decoded_body(), {}).heads;
    const auto head = heads.contains(call.host) ? std::optional(heads.at(call.host)) : std::nullopt;
    if (call.is_for_anchor || !head || !call.head || call.head == head) {
      take(call, head);
      return;
    }
    get(
        relays_[relay] + mesh::PatchRequest{*call.head, *head}.path(), {}, Body::dropped,
        [this, &call, head](const LightResponse& patch) {
          if (patch.status != 200 && patch.status != 410) return;
          if (patch.status == 410 || patch.size >= mesh::most_patch_bytes)
            ++report().walks_left_out;
          take(call, head);
        },
        number);
  }

  void take(Call& call, const std::optional<rpki::Digest>& head) {
    call.is_done = true;
    if (call.is_for_anchor || !head) return;
    call.head = report().heads[call.host] = *head;
  }

  std::vector<std::string> relays_;
  std::vector<Call> calls_;
};

/// Asks all repositories at once, and takes the files that the shipped client's plan names.
class LightRrdpValidator final : public LightValidator {
 public:
  LightRrdpValidator(World& world, HostId host, const Repositories& repositories,
                     mesh::SharedChecks& parsed)
      : LightValidator(world, host), repositories_(repositories), parsed_(parsed) {
    for (std::string& url : repositories.notification_urls()) copies_.push_back({std::move(url)});
  }

 private:
  struct Copy {
    std::string url;
    /// These three are of the last update that was whole.
    std::string session;
    std::uint64_t serial = 0;
    std::string etag;
  };
  struct Update {
    Copy next;
    /// The last is fetched first.
    std::vector<rpki::RrdpFile> files;
  };

  void begin() override {
    unfinished_ = copies_.size();
    for (Copy& copy : copies_) {
      http::Fields headers = compressed();
      if (!copy.etag.empty()) headers.add("if-none-match", copy.etag);
      get(copy.url, std::move(headers), Body::kept, [this, &copy](const LightResponse& response) {
        if (response.status == 304) --unfinished_;
        if (response.status == 200) on_notification(copy, response);
      });
    }
  }

  bool has_succeeded() const override { return unfinished_ == 0; }

  void on_notification(Copy& copy, const LightResponse& response) {
    const auto notification = parsed_.answer(rpki::sha256(response.body), [&] {
      return rpki::parse_notification(response.decoded_body());
    });
    const auto update = std::make_shared<Update>(
        Update{{copy.url, notification->session, notification->snapshot.serial,
                std::string(response.headers.get("etag"))}});
    if (!copy.session.empty()) {
      store::RepositoryRecord held;
      held.session = copy.session;
      held.serial = copy.serial;
      update->files = mesh::RrdpPlanner().plan(held, *notification, {}).files;
      std::ranges::reverse(update->files);
    }
    advance(copy, update);
  }

  void advance(Copy& copy, const std::shared_ptr<Update>& update) {
    if (update->files.empty()) {
      copy = update->next;
      const std::string host = http::Url::parse(copy.url).host;
      report().whole_until[rpki::Fqdn(host)] =
          repositories_.whole_until(host, copy.session, copy.serial);
      --unfinished_;
      return;
    }
    get(update->files.back().url, compressed(), Body::dropped,
        [this, &copy, update](const LightResponse& response) {
          update->files.pop_back();
          if (response.status == 200) advance(copy, update);
        });
  }

  const Repositories& repositories_;
  mesh::SharedChecks& parsed_;
  std::vector<Copy> copies_;
  std::size_t unfinished_ = 0;
};

}  // namespace

Sync make_light_erik_validator(World& world, HostId host, std::vector<std::string> relays,
                               const Workload& workload) {
  return std::bind_front(&LightErikValidator::sync, std::make_shared<LightErikValidator>(
                                                        world, host, std::move(relays), workload));
}

Sync make_light_rrdp_validator(World& world, HostId host, const Repositories& repositories,
                               mesh::SharedChecks& parsed) {
  return std::bind_front(&LightRrdpValidator::sync,
                         std::make_shared<LightRrdpValidator>(world, host, repositories, parsed));
}

}  // namespace sim
