#include "mesh/sources/erik/peer.h"

#include <utility>

#include "mesh/tree/documents.h"
#include "rpki/base/error.h"

namespace mesh {
namespace {

constexpr std::uint64_t max_document_size = 1U << 20U;
constexpr std::size_t max_fqdns = 16384;
/// With the longest names.
constexpr std::uint64_t max_heads_size = max_fqdns * 320;
/// A read passes through several members, each of which may hold it for this share of its life.
constexpr int polls_per_read = 8;
/// An announcement may come this much later than the answer to a poll that was made after it.
constexpr Duration announcement_lag = 5s;
constexpr std::size_t max_anchors = 64;
/// How long to believe that a peer has no list of heads, or that its untagged anchors stand.
constexpr Duration long_memory = 1h;

}  // namespace

Request Peer::request(std::string_view path, std::uint64_t max_size) const {
  return {.url = url_ + std::string(path),
          .party = party_,
          .max_size = max_size,
          .compress = context_.settings.use_compression};
}

SourceStatus Peer::status() const {
  SourceStatus status = health_.status(party_ == Party::member ? "member" : "peer");
  // It answers, so there is no cause to back off. But its URL is probably wrong.
  if (is_barren_ && status.state == "ok") {
    status.state = name_of(Fault::failing);
    status.last_error =
        fmt::format("it has no {}, and no index that this node needs", paths::heads);
  }
  return status;
}

void Peer::poll() {
  again_ = std::exchange(polling_, true);
  if (again_) return;
  timer_.stop();
  begin_poll();
}

void Peer::begin_poll() {
  poll_failed_ = has_poll_answer_ = false;
  announced_.clear();
  // With no index to ask for, only a list could bring anything.
  if (context_.runtime.now() < unlisted_until_ && !hooks_.needed().empty()) {
    ask_indexes();
  } else {
    ask_heads();
  }
  if (transfers_.empty()) end_poll();
}

void Peer::on_needs_grown() {
  if (context_.runtime.now() >= unlisted_until_ || health_.is_blocked()) return;
  is_asked_for_more_ = true;
  poll();
}

void Peer::on_announced(const rpki::Fqdn& fqdn, std::optional<rpki::Digest> head, bool has_more) {
  if (heads_.size() < max_fqdns || heads_.contains(fqdn)) {
    if (polling_ && announced_.size() <= heads_.size()) announced_.insert(fqdn);
    set_head(fqdn, head);
  }
  if (unannounced_.contains(fqdn) && unannounced_.at(fqdn) == head) unannounced_.erase(fqdn);
  awaits_more_news_ = has_more;
  if (has_more) return;
  if (may_have_gone_back()) poll();
  // Before a first poll has listed the other heads, this one alone is no state.
  if (!has_poll_news_ && has_listed_heads_) tell_state();
}

/// An old announcement sets one head back and leaves the others, which is no state of the peer's.
/// Nothing tells it from a new one, until the rest come or another poll is answered.
bool Peer::may_have_gone_back() const {
  return context_.runtime.now() < listed_at_ + announcement_lag &&
         std::ranges::any_of(
             unannounced_, [&](const auto& entry) { return head_of(entry.first) != entry.second; });
}

void Peer::tell_state() {
  if (may_have_gone_back()) return;
  if (std::exchange(has_new_state_, false) && hooks_.on_state) hooks_.on_state(*this);
}

PeerState Peer::state() const {
  PeerState state{heads_, indexes_};
  if (unlisted_until_ == Instant()) return state;
  state.asked.emplace();
  for (const auto& [fqdn, poll] : index_polls_) state.asked->insert(fqdn);
  return state;
}

void Peer::get(Request request, std::function<void(Response&)> then) {
  const std::uint64_t number = ++last_transfer_;
  const Instant sent = context_.runtime.now();
  const std::string url = request.url;
  transfers_[number] = fetch(context_.network, std::move(request), [=, this](Response response) {
    transfers_.erase(number);
    const bool answered = response.status == 200 || response.status == 304;
    has_poll_answer_ = has_poll_answer_ || answered;
    if (!response.is_absent() && !response.is_denial() && (response.failure || !answered)) {
      fail(response.failure.bad_body ? Fault::lying : Fault::failing, url, response.trouble());
    } else {
      try {
        then(response);
        if (!poll_failed_ && !response.is_denial())
          health_.note_success(response.body.size(), context_.runtime.now() - sent);
      } catch (const rpki::BadInput& fault) {
        fail(Fault::lying, url, fault.what());
      }
    }
    if (transfers_.empty()) end_poll();
  });
}

void Peer::fail(Fault fault, std::string_view url, std::string_view cause) {
  poll_failed_ = true;
  health_.note_fault(fault, fmt::format("{}: {}", url.substr(url_.size()), cause));
}

void Peer::note_denial(std::string_view path, const Response& response) {
  if (denial_.empty()) denial_ = fmt::format("{}: {}", path, describe_status(response));
}

void Peer::end_poll() {
  if (const std::string denial = std::exchange(denial_, {}); !denial.empty() && !has_poll_answer_) {
    poll_failed_ = true;
    health_.note_fault(Fault::failing, denial);
    // It may have a list of heads after all.
    unlisted_until_ = std::min(unlisted_until_, context_.runtime.now());
  }
  const bool needs_confirming =
      std::exchange(may_be_mixed_, false) && has_poll_news_ && !poll_failed_;
  is_confirming_ = needs_confirming && !is_confirming_;
  if (is_confirming_) {
    begin_poll();
    return;
  }
  polling_ = has_poll_news_ = false;
  is_asked_for_more_ = is_asked_for_more_ && again_;
  polls_.note(context_.runtime.now(), !poll_failed_);
  // The rest of a commit's news comes at once or never, so it is waited for through one poll only.
  if (!std::exchange(awaits_more_news_, false)) tell_state();
  if (auto statement = std::exchange(statement_, {}))
    hooks_.on_statement(*this, std::move(*statement));
  is_barren_ = context_.runtime.now() < unlisted_until_ && heads_.empty();
  const Settings& settings = context_.settings;
  failed_polls_ = poll_failed_ ? failed_polls_ + 1 : 0;
  const Duration wait = poll_failed_ ? settings.retry().after(failed_polls_)
                                     : std::min(settings.peer_interval(), longest_wait_);
  timer_.start(context_.runtime.jitter(wait), [this] { poll(); });
  if (again_) timer_.start({}, [this] { poll(); });
  hooks_.on_polled(*this);
}

void Peer::ask_heads() {
  Request heads = request(paths::heads, max_heads_size);
  heads.if_none_match = heads_etag_;
  get(std::move(heads), [this](const Response& response) { on_heads(response); });
}

void Peer::on_heads(const Response& response) {
  // The path is not Erik's, so other relays may have anything there.
  const bool is_other = response.status == 200 && !has_listed_heads_ && !is_json(response.body);
  if (response.is_denial()) {
    note_denial(paths::heads, response);
    if (has_listed_heads_) return;
  }
  if (response.is_absent() || response.is_denial() || is_other) {
    unlisted_until_ = context_.runtime.now() + long_memory;
    heads_etag_.clear();
    if (hooks_.needed().empty() && !response.is_denial()) {
      context_.log.warning(
          "{}: has no {}, so it can supply no trust anchor and cannot say which FQDNs "
          "it has; see --ta-cert and --fqdn ({})",
          url_, paths::heads, describe_status(response));
    }
    offered_freshness_tag_.clear();
    ask_statement();
    ask_indexes();
    return;
  }
  if (std::exchange(unlisted_until_, {}) != Instant()) has_new_state_ = true;
  if (response.status == 200) {
    take_heads(read_heads(response.body));
    has_listed_heads_ = true;
    has_patches_ = response.has_patches;
    heads_etag_ = response.etag;
    offered_anchors_tag_ = response.anchors_tag;
    offered_freshness_tag_ = response.freshness_tag;
  }
  ask_statement();
  const bool stale = offered_anchors_tag_.empty() && context_.runtime.now() >= anchors_stale_at_;
  if (hooks_.on_anchor && (anchors_tag_ != offered_anchors_tag_ || anchors_missing_ > 0 || stale)) {
    ask_anchors();
  }
}

void Peer::take_heads(const HeadList& heads) {
  if (context_.runtime.now() >= listed_at_ + announcement_lag) unannounced_.clear();
  listed_at_ = context_.runtime.now();
  std::set<rpki::Fqdn> all;
  for (const HeadList* list : {&heads, &std::as_const(heads_)}) {
    for (const auto& [fqdn, head] : *list) all.insert(fqdn);
  }
  for (const rpki::Fqdn& fqdn : all) {
    const auto entry = heads.find(fqdn);
    const auto head = entry == heads.end() ? std::nullopt : std::optional(entry->second);
    if (head == head_of(fqdn)) {
      // The announcements have got here before this answer.
      if (unannounced_.contains(fqdn) && unannounced_.at(fqdn) != head) unannounced_.erase(fqdn);
      continue;
    }
    if (announced_.contains(fqdn)) {
      may_be_mixed_ = true;
    } else {
      has_poll_news_ = true;
      set_head(fqdn, unannounced_[fqdn] = head);
    }
  }
}

void Peer::ask_indexes() {
  const std::set<rpki::Fqdn> needed = hooks_.needed();
  std::erase_if(index_polls_, [&](const auto& entry) { return !needed.contains(entry.first); });
  has_new_state_ = has_new_state_ || index_polls_.size() != needed.size() || needed.empty();
  may_be_mixed_ = needed.size() > 1;
  for (const rpki::Fqdn& fqdn : needed) ask_index(fqdn, index_polls_[fqdn].dialect, true);
}

void Peer::ask_index(const rpki::Fqdn& fqdn, rpki::Dialect dialect, bool may_switch) {
  Request index = request(paths::index(fqdn, dialect), max_document_size);
  if (may_switch) index.if_none_match = index_polls_[fqdn].etag;
  get(std::move(index), [=, this](Response& response) {
    if (response.is_denial()) note_denial(paths::index(fqdn, dialect), response);
    if (!response.is_absent() && !response.is_denial()) {
      on_index(fqdn, dialect, response);
    } else if (may_switch) {
      ask_index(fqdn,
                dialect == rpki::Dialect::current ? rpki::Dialect::early : rpki::Dialect::current,
                false);
    } else if (response.is_absent()) {
      index_polls_[fqdn] = {};
      set_head(fqdn, std::nullopt);
    }
  });
}

void Peer::on_index(const rpki::Fqdn& fqdn, rpki::Dialect dialect, Response& response) {
  if (response.status != 200) return;
  rpki::check_scope(rpki::decode_index(response.body).scope, fqdn);
  index_polls_[fqdn] = {dialect, response.etag};
  auto index = std::make_shared<const store::Object>(response.body);
  if (head_of(fqdn) == index->hash()) return;
  // An index that is new to this node replaces nothing, so it can open no gap.
  has_poll_news_ = has_poll_news_ || heads_.contains(fqdn);
  indexes_[fqdn] = index;
  set_head(fqdn, index->hash());
}

std::optional<rpki::Digest> Peer::head_of(const rpki::Fqdn& fqdn) const {
  const auto entry = heads_.find(fqdn);
  return entry == heads_.end() ? std::nullopt : std::optional(entry->second);
}

std::shared_ptr<const store::Object> Peer::index_at_hand(const rpki::Fqdn& fqdn) const {
  const auto entry = indexes_.find(fqdn);
  return entry == indexes_.end() ? nullptr : entry->second;
}

void Peer::ask_statement() {
  if (!hooks_.on_statement || freshness_tag_ == offered_freshness_tag_) return;
  const auto take = [this, tag = offered_freshness_tag_](std::optional<Statement> statement) {
    freshness_tag_ = tag;
    longest_wait_ = Duration::max();
    for (const auto& [uri, module] : statement ? statement->modules : Freshness()) {
      if (const auto& read = module.own().read)
        longest_wait_ = std::min(
            longest_wait_,
            std::max<Duration>((read->fresh_until - read->started) / polls_per_read, 500ms));
    }
    statement_.emplace(std::move(statement));
  };
  if (offered_freshness_tag_.empty()) {
    take({});
    return;
  }
  get(request(paths::freshness, max_statement_size),
      [take, asked = context_.runtime.now()](const Response& response) {
        take(response.status == 200 ? std::optional(read_statement(response.body, asked))
                                    : std::nullopt);
      });
}

void Peer::ask_anchors() {
  anchors_tag_.reset();
  anchors_missing_ = 0;
  get(request(paths::anchors, max_document_size), [this](const Response& response) {
    // With a tag, it has said that it has the list.
    if (response.is_denial() && !offered_anchors_tag_.empty()) {
      fail(Fault::failing, url_ + std::string(paths::anchors), response.trouble());
      return;
    }
    const auto anchors =
        response.status == 200 ? read_anchors(response.body) : std::vector<store::Anchor>();
    rpki::require(anchors.size() <= max_anchors, "lists more than 64 trust anchors");
    anchors_tag_ = offered_anchors_tag_;
    anchors_stale_at_ = context_.runtime.now() + (anchors.empty() ? Duration(0) : long_memory);
    std::erase_if(anchors_seen_, [&](const store::Anchor& seen) {
      return std::ranges::count(anchors, seen) == 0;
    });
    for (const store::Anchor& anchor : anchors) {
      if (std::ranges::count(anchors_seen_, anchor) == 0) ask_anchor(anchor);
    }
  });
}

void Peer::ask_anchor(const store::Anchor& anchor) {
  const rpki::Digest& hash = anchor.hash;
  ++anchors_missing_;
  get(request(paths::object(hash), max_document_size), [=, this](const Response& response) {
    if (response.is_denial()) {
      fail(Fault::failing, url_ + paths::object(anchor.hash), response.trouble());
      return;
    }
    if (response.status != 200)
      rpki::reject("is a trust anchor that it lists, but it {}", response.trouble());
    store::Object certificate(response.body);
    rpki::require(certificate.hash() == hash, "the bytes do not match the hash");
    anchors_seen_.push_back(anchor);
    --anchors_missing_;
    hooks_.on_anchor(*this, certificate, anchor);
  });
}

void Peer::set_head(const rpki::Fqdn& fqdn, std::optional<rpki::Digest> head) {
  if (head_of(fqdn) == head) return;
  if (head) {
    heads_.insert_or_assign(fqdn, *head);
  } else {
    heads_.erase(fqdn);
    indexes_.erase(fqdn);
  }
  has_new_state_ = true;
}

}  // namespace mesh
