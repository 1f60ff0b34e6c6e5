#include "mesh/sources/origin/download.h"

#include <utility>

#include <fmt/core.h>

#include "rpki/base/text.h"
#include "rpki/base/uri.h"

namespace mesh {
namespace {

constexpr unsigned most_redirects = 5;

}  // namespace

Download::Download(Network& network, Request request, Receiver receiver)
    : network_(network), request_(std::move(request)), receiver_(std::move(receiver)) {
  start();
}

void Download::set_paused(bool paused) {
  transfer_->set_paused(paused);
}

// The callbacks hold copies of the receiver's, since those may destroy this object.
void Download::start() {
  Receiver last_only;
  last_only.on_head = [this, on_head = receiver_.on_head](const ResponseHead& head) {
    if (head.status / 100 == 3) redirect_ = head.location;
    if (redirect_.empty()) on_head(head);
  };
  last_only.on_data = [this, on_data = receiver_.on_data](rpki::ByteView data) {
    if (redirect_.empty()) on_data(data);
  };
  last_only.on_end = [this, on_end = receiver_.on_end](const Failure& failure) {
    if (redirect_.empty()) {
      on_end(failure);
    } else {
      follow_redirect();
    }
  };
  transfer_ = network_.start(request_, std::move(last_only));
}

void Download::follow_redirect() {
  const std::string next = std::exchange(redirect_, {});
  const auto on_end = receiver_.on_end;
  if (rpki::web_origin_of(next) != rpki::web_origin_of(request_.url)) {
    on_end({fmt::format("redirects to {}, which is on another origin (RFC 9674 section 3.2)",
                        rpki::printable(next))});
  } else if (++redirects_ > most_redirects) {
    on_end({"redirects too many times"});
  } else {
    request_.url = next;
    start();
  }
}

}  // namespace mesh
