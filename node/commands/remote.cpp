#include "node/commands/remote.h"

#include "mesh/tree/documents.h"

namespace node {
namespace {

constexpr std::uint64_t max_remote_size = 256U << 20U;

PullConfig client_config(const Arguments& arguments) {
  PullConfig config{.ca_file = arguments.text("--ca-file")};
  load_trust(config);
  return config;
}

rpki::Bytes body_of(const std::string& url, mesh::Response response) {
  if (response.status == 404) rpki::reject("{}: answered 404", url);
  if (response.failure) rpki::reject("{}: {}", url, response.failure.cause);
  if (response.status != 200)
    rpki::reject("{}: {}", url, mesh::describe_status(response, response.body));
  const std::size_t at = url.find(mesh::paths::objects);
  if (at != std::string::npos && url.substr(at) != mesh::paths::object(rpki::sha256(response.body)))
    rpki::reject("{}: the bytes do not match the hash", url);
  return std::move(response.body);
}

}  // namespace

Remote::Remote(const Arguments& arguments) : platform_(client_config(arguments)) {}

std::optional<rpki::Bytes> Remote::find(const std::string& url) {
  mesh::Response response = platform_.get(url, max_remote_size);
  if (response.status == 404) return std::nullopt;
  return body_of(url, std::move(response));
}

rpki::Bytes Remote::get(const std::string& url) {
  return body_of(url, platform_.get(url, max_remote_size));
}

rpki::Bytes Remote::get_with_refusal(const std::string& url) {
  mesh::Response response = platform_.get(url, max_remote_size);
  if (response.status == 400) return std::move(response.body);
  return body_of(url.substr(0, url.find('?')), std::move(response));
}

}  // namespace node
