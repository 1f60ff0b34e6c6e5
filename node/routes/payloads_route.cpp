#include "node/routes/payloads_route.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "mesh/ledger/readiness.h"
#include "mesh/payloads/reader.h"
#include "node/json.h"
#include "node/routes/erik_routes.h"
#include "node/version.h"
#include "rpki/base/text.h"

namespace node {
namespace {

Json describe_metadata(const mesh::Payloads& payloads, const mesh::Policy& policy) {
  Json metadata{{"generator", fmt::format("erikmesh {}", version())},
                {"buildtime", rpki::to_rfc3339(payloads.made_at)},
                {"tals", payloads.tals.size()},
                {"uniquevrps", payloads.vrps}};
  if (payloads.exceptions)
    metadata["uniquevrps"] =
        mesh::list_all<rpki::Vrp>(payloads, mesh::Reading::with_exceptions).size();
  if (policy.at) metadata["at"] = to_json(policy.at);
  if (!policy.fqdns.empty()) metadata["fqdns"] = names_of(policy.fqdns);
  return metadata;
}

class PayloadsBody final : public http::BodySource {
 public:
  PayloadsBody(std::shared_ptr<const mesh::Payloads> payloads, const Json& metadata, rpki::Time now)
      : payloads_(std::move(payloads)),
        vrps_(*payloads_, now, mesh::Reading::with_exceptions),
        aspas_(*payloads_, now, mesh::Reading::with_exceptions),
        router_keys_(*payloads_, now, mesh::Reading::with_exceptions),
        text_(fmt::format("{{\"metadata\":{},\n\"roas\":[", metadata.dump())) {
    for (const mesh::TalPayloads& tal : payloads_->tals)
      quoted_tals_.emplace_back(rpki::trim(to_text(tal.name)));
  }

  Chunk read(std::span<std::uint8_t> into, const std::function<void()>& /*wake*/) override {
    while (text_.size() < into.size() && list_ != List::none) write_next();
    const std::size_t size = std::min(text_.size(), into.size());
    std::ranges::copy(rpki::as_bytes(text_).first(size), into.begin());
    text_ = text_.substr(size);
    return {size, text_.empty() && list_ == List::none ? State::ended : State::more};
  }

 private:
  enum class List : std::uint8_t { vrps, aspas, router_keys, none };

  void write_next() {
    if (list_ == List::vrps) {
      write_from(vrps_, "\n],\"aspas\":[", List::aspas);
    } else if (list_ == List::aspas) {
      write_from(aspas_, "\n],\"bgpsec_keys\":[", List::router_keys);
    } else {
      write_from(router_keys_, "\n]}\n", List::none);
    }
  }

  template <typename Payload>
  void write_from(mesh::PayloadReader<Payload>& reader, std::string_view end, List next) {
    const auto entry = reader.next();
    if (!entry) {
      text_ += end;
      list_ = next;
      is_first_ = true;
      return;
    }
    text_ += std::exchange(is_first_, false) ? "\n{" : ",\n{";
    write_fields(entry->payload);
    if (entry->is_asserted()) {
      text_ += R"(,"ta":"slurm"})";
      return;
    }
    fmt::format_to(std::back_inserter(text_), R"(,"ta":{},"expires":{}}})",
                   quoted_tals_.at(entry->tal), rpki::to_unix(entry->expires));
  }

  void write_fields(const rpki::Vrp& vrp) {
    fmt::format_to(std::back_inserter(text_), R"("asn":{},"prefix":"{}","maxLength":{})",
                   vrp.origin, vrp.prefix.str(), vrp.max_length);
  }

  void write_fields(const rpki::Aspa& aspa) {
    fmt::format_to(std::back_inserter(text_), R"("customer_asid":{},"providers":[{}])",
                   aspa.customer, fmt::join(aspa.providers, ","));
  }

  void write_fields(const rpki::RouterKey& key) {
    fmt::format_to(std::back_inserter(text_), R"("asn":{},"ski":"{:02X}","pubkey":"{}")",
                   key.as_number, fmt::join(key.id.bytes, ""), rpki::to_base64(key.info));
  }

  std::shared_ptr<const mesh::Payloads> payloads_;
  mesh::PayloadReader<rpki::Vrp> vrps_;
  mesh::PayloadReader<rpki::Aspa> aspas_;
  mesh::PayloadReader<rpki::RouterKey> router_keys_;
  std::vector<std::string> quoted_tals_;
  /// Written, and not yet read.
  std::string text_;
  List list_ = List::vrps;
  bool is_first_ = true;
};

}  // namespace

bool has_decayed(const mesh::Payloads& payloads, rpki::Time now) {
  // The count below takes tens of milliseconds at the real RPKI's size.
  if (now <= payloads.first_expiry) return payloads.cas.lower_bound({}) == nullptr;
  std::uint64_t all = 0;
  std::uint64_t current = 0;
  payloads.cas.for_each([&](const mesh::CaRow& row) {
    ++all;
    current += payloads.expiry_of(row.id) >= now ? 1U : 0U;
  });
  return !mesh::is_most(current, all);
}

http::ResponsePtr answer_payloads(const mesh::Relay& relay, const http::Request& request,
                                  std::string_view process_tag) {
  if (relay.payloads() == nullptr)
    return http::plain_response(404, "this relay does not validate payloads; see --payloads");
  auto payloads = relay.payloads()->latest();
  const mesh::Context& context = relay.context();
  if (!payloads->is_whole || !relay.view().get()->is_ready() ||
      context.alerts.is_raised(mesh::AlertKind::payloads_failing, ""))
    return not_ready_response("the payloads are not complete");
  http::Response response{
      .headers = {{"content-type", "application/json"},
                  {"cache-control", "no-cache"},
                  {"etag", fmt::format("\"{}-{}\"", process_tag, payloads->revision)}}};
  if (auto unchanged = http::unless_modified(request, response.headers)) return unchanged;
  const mesh::Policy& policy = context.settings.policy;
  const rpki::Time now = policy.at.value_or(context.runtime.wall_seconds());
  if (has_decayed(*payloads, now)) return not_ready_response("most of the payloads have expired");
  const Json metadata = describe_metadata(*payloads, policy);
  response.source = std::make_shared<PayloadsBody>(std::move(payloads), metadata, now);
  return std::make_shared<http::Response>(std::move(response));
}

}  // namespace node
