#include "mesh/sources/origin/anchor_origin.h"

#include <utility>

#include "mesh/sources/origin/download.h"
#include "mesh/sources/origin/rsync_origin.h"

namespace mesh {
namespace {

constexpr std::uint64_t max_anchor_size = 1U << 20U;

}  // namespace

AnchorOrigin::AnchorOrigin(const OriginParts& parts, rpki::Tal tal)
    : parts_(parts), tal_(std::move(tal)) {
  // HTTPS first (RFC 8630 section 2.2).
  std::ranges::stable_partition(tal_.uris, rpki::is_https);
}

void AnchorOrigin::describe(SourceStatus& status) const {
  status.kind = "trust-anchor";
  status.details = {{"tal", tal_.name}, {"fetched_from", last_uri_}};
}

void AnchorOrigin::fetch(Done done) {
  done_ = std::move(done);
  errors_.clear();
  try_uri(0);
}

// The operator chose the TAL, so its URIs may name private addresses.
void AnchorOrigin::try_uri(std::size_t index) {
  const std::string& uri = tal_.uris.at(index);
  if (rpki::is_https(uri)) {
    const auto on_response = [this, index](const Response& response) {
      on_fetched(index, [&] {
        if (response.failure || response.status != 200) throw rpki::BadInput(response.trouble());
        return response.body;
      });
    };
    transfer_ = std::make_unique<Download>(parts_.context.network,
                                           Request{.url = uri, .max_size = max_anchor_size},
                                           collect(on_response));
    return;
  }
  const RsyncJob job{rpki::RsyncUri(uri), parts_.mirror_of(tal_.key.id().hex()), Party::named};
  transfer_ = start_rsync(parts_, job, [this, index, job](const Result& end) {
    on_fetched(index, [&] {
      if (!end.error.empty()) throw rpki::BadInput(end.error);
      return store::read_file(job.tree / job.uri.tree_path(), max_anchor_size);
    });
  });
}

void AnchorOrigin::on_fetched(std::size_t index, const std::function<rpki::Bytes()>& read) {
  Result result;
  try {
    const store::Object certificate(read());
    const rpki::Authority anchor =
        rpki::check_trust_anchor(rpki::parse_certificate(certificate.bytes()), tal_.key);
    const rpki::Time now =
        parts_.context.settings.policy.at.value_or(parts_.context.runtime.wall_seconds());
    parts_.ledger_queue.post(input::AnchorCertificate{certificate});
    if (const auto fault = rpki::date_fault(anchor.validity, now)) throw rpki::BadInput(*fault);
    last_uri_ = tal_.uris[index];
    result.bytes = certificate.bytes().size();
  } catch (const std::runtime_error& fault) {
    if (tal_.uris.size() > 1)
      errors_ += fmt::format("{}{}: ", index == 0 ? "" : "; ", tal_.uris[index]);
    errors_ += fault.what();
    if (index + 1 < tal_.uris.size()) {
      try_uri(index + 1);
      return;
    }
    result.error = errors_;
  }
  std::exchange(done_, {})(result);
}

}  // namespace mesh
