#include "sim/experiment/light_validator.h"

#include <utility>

#include "http/coding.h"
#include "mesh/sources/origin/rrdp_plan.h"
#include "mesh/tree/patch.h"
#include "mesh/tree/paths.h"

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

/// The requests of one sync, on connections of their own. It is over when none is under way.
class LightValidator : public VirtualValidator {
 public:
  LightValidator(World& world, HostId host)
      : world_(world), host_(host), patience_(world.new_runtime(host)) {}

  void sync(Done done) final {
    done_ = std::move(done);
    report_ = {};
    before_ = world_.network().traffic(host_);
    client_ = world_.network().make_client(host_, false);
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

  void get(const std::string& url, http::Fields headers, Body body, OnResponse then) {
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
        client_->start({http::Url::parse(url), std::move(headers)}, {on_head, on_data, on_end});
    wait_for_more();
  }

 private:
  void wait_for_more() {
    patience_.start(calls_.empty() ? 0s : patience(), [this] { finish(); });
  }

  void finish() {
    calls_.clear();
    client_.reset();
    report_.succeeded = has_succeeded();
    report_.add_traffic(before_, world_.network().traffic(host_));
    std::exchange(done_, {})(report_);
  }

  World& world_;
  HostId host_;
  Done done_;
  SyncReport report_;
  HostTraffic before_;
  std::unique_ptr<http::Client> client_;
  std::map<std::uint64_t, std::unique_ptr<http::Call>> calls_;
  std::uint64_t last_call_ = 0;
  mesh::Timer patience_;
};

/// Asks every relay for its heads and trust anchors, and the first that has a new head for a patch.
class LightErikValidator final : public LightValidator {
 public:
  LightErikValidator(World& world, HostId host, std::vector<std::string> relays)
      : LightValidator(world, host), relays_(std::move(relays)) {}

 private:
  struct Offer {
    std::string relay;
    rpki::Digest head;
  };

  void begin() override {
    offers_.clear();
    has_answer_ = false;
    for (const std::string& relay : relays_) {
      get(relay + std::string(mesh::paths::heads), compressed(), Body::kept,
          [this, &relay](const LightResponse& response) {
            if (response.status != 200) return;
            ask_anchors(relay);
            on_heads(relay, mesh::read_heads(response.decoded_body()));
          });
    }
  }

  bool has_succeeded() const override { return has_answer_ && offers_.empty(); }
  mesh::Duration patience() const override {
    return has_succeeded() ? node::relay_patience : LightValidator::patience();
  }

  void ask_anchors(const std::string& relay) {
    get(relay + std::string(mesh::paths::anchors), compressed(), Body::kept,
        [this, &relay](const LightResponse& response) {
          if (response.status != 200) return;
          for (const store::Anchor& anchor : mesh::read_anchors(response.decoded_body()))
            get(relay + mesh::paths::object(anchor.hash), compressed(), Body::dropped,
                [](const LightResponse&) {});
        });
  }

  void on_heads(const std::string& relay, const mesh::HeadList& heads) {
    has_answer_ = true;
    if (heads_.empty()) heads_ = heads;
    for (const auto& [fqdn, head] : heads) {
      if (!heads_.contains(fqdn)) {
        take_without_patch(fqdn, head);
      } else if (heads_.at(fqdn) != head && !report().heads.contains(fqdn)) {
        offers_[fqdn].push_back({relay, head});
        if (offers_[fqdn].size() == 1) ask_patch(fqdn);
      }
    }
  }

  void ask_patch(const rpki::Fqdn& fqdn) {
    const Offer& offer = offers_.at(fqdn).front();
    get(offer.relay + mesh::PatchRequest{heads_.at(fqdn), offer.head}.path(), {}, Body::dropped,
        [this, fqdn](const LightResponse& response) { on_patch(fqdn, response); });
  }

  void on_patch(const rpki::Fqdn& fqdn, const LightResponse& response) {
    std::vector<Offer>& offers = offers_.at(fqdn);
    const rpki::Digest head = offers.front().head;
    offers.erase(offers.begin());
    if (response.status == 200 && response.size < mesh::most_patch_bytes) {
      take(fqdn, head);
    } else if (!offers.empty()) {
      ask_patch(fqdn);
    } else if (response.status == 200 || response.status == 410) {
      take_without_patch(fqdn, head);
    }
  }

  void take(const rpki::Fqdn& fqdn, const rpki::Digest& head) {
    heads_[fqdn] = report().heads[fqdn] = head;
    offers_.erase(fqdn);
  }

  void take_without_patch(const rpki::Fqdn& fqdn, const rpki::Digest& head) {
    ++report().walks_left_out;
    take(fqdn, head);
  }

  std::vector<std::string> relays_;
  mesh::HeadList heads_;
  /// For each FQDN that is behind, the relays left to ask. The first is being asked.
  std::map<rpki::Fqdn, std::vector<Offer>> offers_;
  bool has_answer_ = false;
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

std::unique_ptr<VirtualValidator> make_light_erik_validator(World& world, HostId host,
                                                            std::vector<std::string> relays) {
  return std::make_unique<LightErikValidator>(world, host, std::move(relays));
}

std::unique_ptr<VirtualValidator> make_light_rrdp_validator(World& world, HostId host,
                                                            const Repositories& repositories,
                                                            mesh::SharedChecks& parsed) {
  return std::make_unique<LightRrdpValidator>(world, host, repositories, parsed);
}

}  // namespace sim
