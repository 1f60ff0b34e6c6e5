#include "node/platform/http_network.h"

#include <utility>

#include <fmt/core.h>

#include "http/coding.h"
#include "node/config/values.h"
#include "rpki/base/text.h"

namespace node {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t piece_size = 32U << 10U;
/// A compressed body gives the loop back after this much, however little input it came from.
constexpr std::size_t pieces_per_turn = 32;
constexpr std::size_t max_error_body = 4096;
/// A slip at a server must not let its CAs expire.
constexpr std::chrono::hours longest_pause{1};
constexpr std::size_t most_pauses = 1024;

http::Fields headers_for(const mesh::Request& request) {
  http::Fields headers;
  if (!request.if_none_match.empty()) {
    headers.add("if-none-match", request.if_none_match);
  } else if (!request.if_modified_since.empty()) {
    headers.add("if-modified-since", request.if_modified_since);
  }
  if (request.dictionary) {
    headers.add("accept-encoding", "dcz, zstd, gzip");
    headers.add("available-dictionary",
                fmt::format(":{}:", rpki::to_base64(request.dictionary->hash().bytes)));
  } else if (request.compress) {
    headers.add("accept-encoding", "zstd, gzip");
  }
  return headers;
}

mesh::ResponseHead head_of(const http::Url& url, int status, const http::Fields& headers) {
  mesh::ResponseHead head{
      .status = status,
      .location = status / 100 == 3 ? url.resolve(std::string(headers.get("location"))) : "",
      .anchors_tag = std::string(headers.get(anchors_header)),
      .freshness_tag = std::string(headers.get(freshness_header)),
      .has_patches = headers.get(patches_header) == "1"};
  // A file server's validators count whole seconds. A file changed in the second of this response
  // could change again under the same ones (RFC 9110 section 8.8.2.2).
  const std::string_view modified = headers.get("last-modified");
  if (modified.empty() || modified != headers.get("date")) {
    head.etag = headers.get("etag");
    head.last_modified = modified;
  }
  return head;
}

class Resolution final : public mesh::Transfer {
 public:
  explicit Resolution(std::unique_ptr<http::Call> call) : call_(std::move(call)) {}

 private:
  std::unique_ptr<http::Call> call_;
};

}  // namespace

class HttpNetwork::HttpTransfer final : public mesh::Transfer {
 public:
  HttpTransfer(HttpNetwork& network, mesh::Request request, mesh::Receiver receiver)
      : network_(network),
        receiver_(std::make_shared<mesh::Receiver>(std::move(receiver))),
        dictionary_(request.dictionary),
        max_size_(request.max_size),
        limit_key_(request.limit_key),
        is_member_(request.party == mesh::Party::member),
        deadline_(request.endless ? mesh::Instant::max() : now() + network.limits_.total_timeout),
        idle_deadline_(now() + network.limits_.idle_timeout),
        watchdog_(network.runtime_),
        next_turn_(network.runtime_) {
    try {
      url_ = http::Url::parse(request.url);
      if (const mesh::Duration pause = network.pause_left(url_); pause > 0s) {
        next_turn_.start({}, [this, pause] {
          finish({.cause =
                      fmt::format("is not asked for another {}, as it wishes (Retry-After)",
                                  format_duration(std::chrono::ceil<std::chrono::seconds>(pause))),
                  .is_deferred = true});
        });
        return;
      }
      call_ = network.client_->start(
          {url_, headers_for(request), std::move(request.body), std::move(request.address),
           request.party == mesh::Party::stranger, request.needs_new_connection, is_member_},
          {.on_head = [this](int status, const http::Fields& headers) { on_head(status, headers); },
           .on_data = [this](http::ByteView data) { on_data(data); },
           .on_end = [this](const std::string& error) { on_end(error); }});
      watch();
    } catch (const http::NetworkError& error) {
      next_turn_.start({}, [this, cause = std::string(error.what())] { finish({cause}); });
    }
  }

  void set_paused(bool paused) override {
    if (std::exchange(paused_, paused) == paused) return;
    if (paused) {
      paused_at_ = now();
      return;
    }
    if (deadline_ != mesh::Instant::max()) deadline_ += now() - paused_at_;
    idle_deadline_ = now() + network_.limits_.idle_timeout;
    next_turn_.start({}, [this] { pump(); });
  }

  mesh::Duration time_under_way() const override {
    const auto longest =
        std::chrono::ceil<std::chrono::milliseconds>(network_.limits_.total_timeout);
    return call_ ? std::min(call_->time_under_way(), longest) : longest;
  }

 private:
  mesh::Instant now() const { return network_.runtime_.now(); }

  /// Calls the receiver, which may destroy this object. Returns whether it did not.
  template <typename Call>
  bool tell(const Call& call) {
    bool has_survived = false;
    const auto note_survival = lifetime_.guard([&] { has_survived = true; });
    const auto receiver = receiver_;
    call(*receiver);
    note_survival();
    return has_survived;
  }

  /// Time for which the receiver has paused is not the server's, nor is time in the client's queue.
  void watch() {
    const mesh::Limits& limits = network_.limits_;
    const auto longest = std::chrono::ceil<std::chrono::milliseconds>(limits.idle_timeout);
    const mesh::Duration under_way = paused_ ? 0ms : std::min(call_->time_under_way(), longest);
    idle_deadline_ = std::max(idle_deadline_, now() + limits.idle_timeout - under_way);
    const mesh::Instant next = paused_ ? idle_deadline_ : std::min(deadline_, idle_deadline_);
    if (now() < next) {
      watchdog_.start(next - now(), [this] { watch(); });
      return;
    }
    call_->distrust_connection();
    finish({now() >= deadline_ ? fmt::format("took longer than {} (total-timeout)",
                                             format_duration(limits.total_timeout))
                               : fmt::format("sent nothing for {} (idle-timeout)",
                                             format_duration(limits.idle_timeout))});
  }

  void on_head(int status, const http::Fields& headers) {
    idle_deadline_ = now() + network_.limits_.idle_timeout;
    is_error_ = status >= 300;
    if (!is_member_) network_.note_pause(url_, status, headers.get("retry-after"));
    if (!tell([&](const mesh::Receiver& to) { to.on_head(head_of(url_, status, headers)); }) ||
        is_error_)
      return;
    try {
      const http::Coding coding = http::coding_named(headers.get("content-encoding"));
      if (coding == http::Coding::identity) return;
      decoder_ = http::Decoder::make(
          coding, dictionary_ ? http::Dictionary{dictionary_->bytes(), dictionary_->hash().bytes}
                              : http::Dictionary());
    } catch (const http::CodingError& error) {
      finish({error.what(), true});
    }
  }

  void on_data(http::ByteView data) {
    idle_deadline_ = now() + network_.limits_.idle_timeout;
    network_.bytes_received_ += data.size();
    received_ += data.size();
    if (is_error_ && received_ > max_error_body) {
      finish({});
    } else if (decoder_ && received_ / 2 > max_size_ + max_error_body) {
      finish(too_large());  // Padding that decodes to nothing.
    } else if (!decoder_ && !paused_ && input_.empty()) {
      deliver(data);
    } else {
      rpki::append(input_, data);
      pump();
    }
  }

  void on_end(const std::string& error) {
    end_ = error;
    pump();
  }

  void pump() {
    for (std::size_t pieces = 0; !paused_ && (used_ < input_.size() || decoder_full_); ++pieces) {
      if (pieces == pieces_per_turn) {
        next_turn_.start({}, [this] { pump(); });
        break;
      }
      if (!deliver_piece()) return;
    }
    const bool drained = used_ == input_.size() && !decoder_full_;
    if (drained) {
      input_.clear();
      used_ = 0;
    }
    if (call_ && !end_ && std::exchange(call_paused_, !drained) == drained)
      call_->set_paused(!drained);
    if (!drained || !end_ || paused_) return;
    const bool cut_short = end_->empty() && decoder_ && !decoder_->complete();
    finish({cut_short ? "the compressed body is cut short" : *end_, cut_short});
  }

  bool deliver_piece() {
    http::ByteView rest = http::ByteView(input_).subspan(used_);
    if (!decoder_) {
      used_ = input_.size();
      return deliver(rest);
    }
    rpki::Bytes& piece = network_.scratch_;
    piece.resize(piece_size);
    std::size_t size = 0;
    try {
      size = decoder_->decode(rest, piece);
    } catch (const http::CodingError& error) {
      finish({error.what(), true});
      return false;
    }
    used_ = input_.size() - rest.size();
    decoder_full_ = size == piece.size();
    return size == 0 || deliver(http::ByteView(piece).first(size));
  }

  /// Returns whether the transfer goes on.
  bool deliver(http::ByteView data) {
    delivered_ += data.size();
    if (delivered_ <= max_size_ || is_error_)
      return tell([&](const mesh::Receiver& to) { to.on_data(data); });
    finish(too_large());
    return false;
  }

  mesh::Failure too_large() const {
    return {.cause = fmt::format("the body is larger than the {} bytes allowed{}", max_size_,
                                 limit_key_.empty() ? "" : fmt::format(" ({})", limit_key_)),
            .bad_body = true,
            .too_large = true};
  }

  void finish(const mesh::Failure& failure) {
    call_.reset();
    watchdog_.stop();
    next_turn_.stop();
    input_.clear();
    used_ = 0;
    decoder_full_ = false;
    end_.reset();
    tell([&](const mesh::Receiver& to) { to.on_end(failure); });
  }

  HttpNetwork& network_;
  std::shared_ptr<mesh::Receiver> receiver_;
  mesh::Lifetime lifetime_;
  std::shared_ptr<const store::Object> dictionary_;
  std::uint64_t max_size_;
  std::string_view limit_key_;
  http::Url url_;
  /// A member announces when it is ready, so its Retry-After is not waited out.
  bool is_member_;
  mesh::Instant deadline_;
  mesh::Instant idle_deadline_;

  bool is_error_ = false;
  std::unique_ptr<http::Decoder> decoder_;
  /// The decoder filled its last piece, so it may have more without more input.
  bool decoder_full_ = false;
  rpki::Bytes input_;
  std::size_t used_ = 0;
  std::uint64_t received_ = 0;
  std::uint64_t delivered_ = 0;
  std::optional<std::string> end_;
  bool paused_ = false;
  mesh::Instant paused_at_;
  bool call_paused_ = false;

  mesh::Timer watchdog_;
  mesh::Timer next_turn_;
  std::unique_ptr<http::Call> call_;
};

void HttpNetwork::note_pause(const http::Url& url, int status, std::string_view retry_after) {
  if (retry_after.empty() || (status != 429 && status != 503)) return;
  const std::chrono::seconds asked = http::parse_retry_after(retry_after, runtime_.wall_seconds());
  std::erase_if(pauses_, [&](const auto& entry) { return entry.second <= runtime_.now(); });
  pauses_[status == 429 || pauses_.size() >= most_pauses ? url.origin() : url.str()] =
      runtime_.now() + std::clamp<std::chrono::seconds>(asked, 0s, longest_pause);
}

mesh::Duration HttpNetwork::pause_left(const http::Url& url) const {
  if (pauses_.empty()) return {};
  mesh::Instant until = runtime_.now();
  for (const std::string& name : {url.origin(), url.str()}) {
    if (pauses_.contains(name)) until = std::max(until, pauses_.at(name));
  }
  return until - runtime_.now();
}

std::unique_ptr<mesh::Transfer> HttpNetwork::start(mesh::Request request, mesh::Receiver receiver) {
  ++requests_sent_;
  return std::make_unique<HttpTransfer>(*this, std::move(request), std::move(receiver));
}

std::unique_ptr<mesh::Transfer> HttpNetwork::resolve(const std::string& url, OnResolved done) {
  return std::make_unique<Resolution>(client_->resolve(
      http::Url::parse(url).host, [done = std::move(done)](const http::Resolved& resolved) {
        std::set<std::string> addresses;
        for (const http::Address& address : resolved.addresses) addresses.insert(address.host());
        done({addresses.begin(), addresses.end()}, resolved.error);
      }));
}

}  // namespace node
