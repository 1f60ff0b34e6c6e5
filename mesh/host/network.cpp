#include "mesh/host/network.h"

#include <fmt/core.h>

#include "rpki/base/text.h"

namespace mesh {
namespace {

std::string_view meaning_of(int status) {
  if (status == 401) return "the server asks for credentials";
  if (status == 403) return "access is forbidden";
  return status == 407 ? "the proxy asks for credentials" : "";
}

}  // namespace

std::string describe_status(const ResponseHead& head, rpki::ByteView body) {
  if (!head.location.empty()) {
    return fmt::format("answered {}, a redirect to {}, which is not followed", head.status,
                       rpki::printable(head.location));
  }
  std::string_view said = rpki::trim(rpki::as_text(body));
  if (said.empty() || said.starts_with('<')) said = meaning_of(head.status);
  if (said.empty()) return fmt::format("answered {}", head.status);
  return fmt::format("answered {}: {}", head.status, rpki::printable(said));
}

std::string Response::trouble() const {
  return failure ? failure.cause : describe_status(*this);
}

Receiver collect(std::function<void(Response)> done) {
  auto response = std::make_shared<Response>();
  return {
      .on_head =
          [response](const ResponseHead& head) { static_cast<ResponseHead&>(*response) = head; },
      .on_data = [response](rpki::ByteView data) { rpki::append(response->body, data); },
      .on_end =
          [response, done = std::move(done)](const Failure& failure) {
            response->failure = failure;
            done(std::move(*response));
          }};
}

std::unique_ptr<Transfer> fetch(Network& network, Request request,
                                std::function<void(Response)> done) {
  return network.start(std::move(request), collect(std::move(done)));
}

}  // namespace mesh
