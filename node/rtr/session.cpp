#include "node/rtr/session.h"

#include <fmt/core.h>

#include "mesh/vouch/survey.h"
#include "node/routes/payloads_route.h"
#include "rpki/base/text.h"

namespace node::rtr {
namespace {

constexpr std::size_t serial_query_size = 12;
constexpr std::size_t largest_pdu = 65'535;

std::uint32_t number_at(rpki::ByteView pdu, std::size_t offset, std::size_t size) {
  return static_cast<std::uint32_t>(rpki::big_endian(pdu.subspan(offset, size)));
}

std::string describe_error_report(rpki::ByteView pdu) {
  const std::size_t text_at = pdu.size() < 12 ? pdu.size() : std::size_t{16} + number_at(pdu, 8, 4);
  return fmt::format("it reports error {}: {}", number_at(pdu, 2, 2),
                     rpki::printable(rpki::as_text(pdu.subspan(std::min(text_at, pdu.size())))));
}

/// One region's trouble must not hold the others' changes back.
bool are_most_anchors_unread(const mesh::Payloads& payloads, const mesh::View& view,
                             const mesh::Runtime& runtime) {
  const auto unread = std::ranges::count_if(payloads.tals, [&](const mesh::TalPayloads& tal) {
    const auto* freshness =
        tal.repository && view.survey ? view.survey->find(*tal.repository) : nullptr;
    return freshness == nullptr ||
           !freshness->is_fresh(runtime.now(), mesh::oldest_copy(runtime.wall_seconds()));
  });
  return unread * 2 > std::ssize(payloads.tals);
}

}  // namespace

std::size_t Session::waiting_size() const {
  if (input_.size() < header_size) return 0;
  const std::size_t length = number_at(input_, 4, 4);
  const bool is_report = PduType{input_[1]} == PduType::error_report;
  if (length < header_size || length > (is_report ? largest_pdu : serial_query_size))
    return header_size;
  return input_.size() >= length ? length : 0;
}

void Session::work(const Supply& supply, std::size_t room, rpki::Bytes& out) {
  if (const std::size_t size = waiting_size(); size > 0 && !answer_) {
    take(std::span(input_).first(size), supply, out);
    input_.erase(input_.begin(), input_.begin() + static_cast<std::ptrdiff_t>(size));
  }
  if (answer_) go_on(supply, room, {out, *version_});
}

void Session::take(rpki::ByteView pdu, const Supply& supply, rpki::Bytes& out) {
  const PduWriter writer{out, version_.value_or(std::min(pdu[0], highest_version))};
  const PduType type{pdu[1]};
  const std::size_t length = number_at(pdu, 4, 4);
  if (type == PduType::error_report) {
    ending_ = describe_error_report(pdu);
  } else if (version_ && pdu[0] != version_) {
    fail(version_ == 0 ? ErrorCode::unsupported_version : ErrorCode::unexpected_version, pdu,
         "the version has changed within a session", writer);
  } else if (pdu[0] > highest_version) {
    fail(ErrorCode::unsupported_version, pdu, "this cache speaks the versions 0 to 2", writer);
    if (length == pdu.size()) ending_.clear();  // It may ask again, in a lower one.
  } else if (type != PduType::serial_query && type != PduType::reset_query) {
    const bool is_known = type <= PduType::aspa && pdu[1] != 5;
    fail(is_known ? ErrorCode::invalid_request : ErrorCode::unsupported_pdu_type, pdu,
         "that is not a query", writer);
  } else if (length != (type == PduType::serial_query ? serial_query_size : header_size)) {
    fail(ErrorCode::corrupt_data, pdu, "the query has the wrong length", writer);
  } else {
    version_ = pdu[0];
    begin_answer(pdu, supply, writer);
  }
}

void Session::begin_answer(rpki::ByteView query, const Supply& supply, const PduWriter& writer) {
  if (supply.cache == nullptr) {
    writer.write_error(ErrorCode::no_data_available, query, supply.lack);
    return;
  }
  const Cache& cache = *supply.cache;
  const std::uint16_t session = cache.session(writer.version);
  std::shared_ptr<const Pdus> pdus = cache.everything();
  if (PduType{query[1]} == PduType::serial_query) {
    const bool is_our_session = number_at(query, 2, 2) == session;
    // On a new connection, it is one from before a restart.
    if (!is_our_session && serial_) {
      fail(ErrorCode::corrupt_data, query, "the session ID has changed", writer);
      return;
    }
    pdus = is_our_session ? cache.changes_since(number_at(query, header_size, 4)) : nullptr;
  }
  if (!pdus) {
    writer.write(PduType::cache_reset, 0);
    return;
  }
  writer.write(PduType::cache_response, session);
  answer_ = std::make_unique<Answer>(Answer{std::move(pdus), session, cache.serial()});
}

void Session::go_on(const Supply& supply, std::size_t room, const PduWriter& writer) {
  const auto write_all = [&](auto& cursor) {
    for (; cursor.get() != nullptr && writer.out.size() < room; cursor.advance())
      writer.write(*cursor.get());
    return cursor.get() == nullptr;
  };
  if (!write_all(answer_->vrps) || !write_all(answer_->keys) || !write_all(answer_->aspas)) return;
  const auto seconds = [](std::chrono::seconds interval) {
    return static_cast<std::uint32_t>(interval.count());
  };
  serial_ = answer_->serial;
  if (writer.version == 0) {
    writer.write(PduType::end_of_data, answer_->session, {*serial_});
  } else {
    writer.write(PduType::end_of_data, answer_->session,
                 {*serial_, seconds(supply.refresh_interval), seconds(retry_interval),
                  seconds(expire_interval)});
  }
  answer_.reset();
}

bool Session::notify(const Cache& cache, rpki::Bytes& out) const {
  if (!version_ || serial_ == cache.serial() || has_work() || !ending_.empty()) return false;
  PduWriter{out, *version_}.write(PduType::serial_notify, cache.session(*version_),
                                  {cache.serial()});
  return true;
}

void Session::fail(ErrorCode code, rpki::ByteView pdu, std::string text, const PduWriter& writer) {
  writer.write_error(code, pdu, text);
  ending_ = std::move(text);
}

Feed::Feed(const mesh::Relay& relay, std::chrono::seconds refresh_interval)
    : relay_(relay),
      cache_(static_cast<std::uint16_t>(relay.context().runtime.random_below(1U << 16U)),
             static_cast<std::uint32_t>(relay.context().runtime.random_below(1U << 30U))),
      supply_{.refresh_interval = refresh_interval} {}

const Supply& Feed::refresh() {
  const bool has_had_data = cache_.payloads() != nullptr;
  const std::string_view lack = find_lack();
  if (has_had_data && lack != supply_.lack) {
    mesh::Log& log = relay_.context().log;
    if (lack.empty()) {
      log.info("routers get data again");
    } else {
      log.warning("routers get no data: {}", lack);
    }
  }
  supply_.lack = lack;
  supply_.cache = supply_.lack.empty() ? &cache_ : nullptr;
  return supply_;
}

std::string_view Feed::find_lack() {
  const mesh::Context& context = relay_.context();
  const auto view = relay_.view().get();
  if (!view->is_ready() || context.alerts.is_raised(mesh::AlertKind::payloads_failing, ""))
    return "the node is not ready";
  // While new TALs are taken up, the last whole set stands.
  if (auto latest = relay_.payloads()->latest(); latest->is_whole) cache_.update(std::move(latest));
  if (!cache_.payloads()) return "the payloads are not complete yet";
  // Recorded data, which is judged at a fixed time, does not grow old.
  if (context.settings.policy.at) return {};
  if (has_decayed(*cache_.payloads(), context.runtime.wall_seconds()))
    return "most of the payloads have expired";
  if (are_most_anchors_unread(*cache_.payloads(), *view, context.runtime))
    return "most trust anchors' repositories have not been read lately";
  return {};
}

}  // namespace node::rtr
