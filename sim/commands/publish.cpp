#include "sim/commands/commands.h"
#include "sim/commands/live_repository.h"

namespace sim {
namespace {

struct PublishOptions : LiveOptions {
  store::Path tls_cert;
  store::Path tls_key;
  std::uint64_t rsync_port = 8730;
};

node::Options publish_options(PublishOptions& given) {
  node::Options options;
  options.path("out", "DIR", "Where to write tree/, tals/ and rsyncd.conf", given.folder);
  options.count("cas", "CAs, with the trust anchor", given.shape.cas);
  options.count("objects", "Files in all; ten for each CA if only --cas is given",
                given.shape.objects);
  options.real("churn", "PER-SECOND", "New objects a second", given.churn);
  options.count("seed", "Fixes the keys and the shape", given.seed, node::parse_count);
  options.one("listen", "HOST:PORT", "Where to serve RRDP; with https, certificates name it",
              given.listen, node::parse_listen_address,
              [](const http::Url& url) { return url.authority(); });
  options.path("tls-cert", "FILE", "The server's certificate, as PEM", given.tls_cert);
  options.path("tls-key", "FILE", "The server's key, as PEM", given.tls_key);
  options.count("rsync-port", "The port in the rsync URIs, whose host is localhost",
                given.rsync_port);
  return options;
}

int publish(const node::Arguments& arguments) {
  PublishOptions given;
  publish_options(given).read(arguments);
  if (given.folder.empty()) throw node::UsageError("--out DIR is required");
  if (!arguments.has("--objects")) given.shape.objects = given.shape.cas * 10;
  node::as_usage("", [&] { given.shape.check(); });
  given.host = fmt::format("localhost:{}", given.rsync_port);
  node::as_usage("--rsync-port",
                 [&] { return rpki::RsyncUri(fmt::format("rsync://{}/repo", given.host)); });
  if (given.listen.secure) {
    given.tls = node::as_usage("https needs --tls-cert and --tls-key", [&] {
      return http::TlsContext::for_server(given.tls_cert, given.tls_key);
    });
  }
  expect_no_tree(given.folder);

  node::Platform platform({});
  const node::RuntimeStopper stopper(platform.runtime);
  const LiveRepository repository(platform, given);
  const store::Path config = given.folder / "rsyncd.conf";
  store::write_file(config, rpki::as_bytes(rsyncd_config(given.folder / "tree", given.host)));
  fmt::print(
      "TAL    {}\nRRDP   {}\nrsync  rsync://{}/repo/, once you run: rsync --daemon --no-detach "
      "--config={}\n",
      repository.tal_file().string(), repository.notification_url(), given.host, config.string());
  std::ignore = std::fflush(stdout);
  run_until_signalled(platform);
  return 0;
}

}  // namespace

node::Command publish_command() {
  PublishOptions defaults;
  return {.name = "publish",
          .summary = "Publish a changing test RPKI over RRDP, and as a tree for an rsync daemon",
          .flags = publish_options(defaults).flags(),
          .examples =
              {"erikmesh-sim publish --cas 100 --churn 2 --listen 127.0.0.1:8480 --out repository"},
          .run = publish};
}

}  // namespace sim
