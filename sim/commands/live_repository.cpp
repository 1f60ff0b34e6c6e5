#include "sim/commands/live_repository.h"

#include <csignal>

#include "sim/process.h"

namespace sim {
namespace {

http::Url with_port(http::Url url) {
  if (url.port == 0) url.port = free_port();
  return url;
}

RpkiOptions live_rpki_options(const LiveOptions& options, const http::Url& url,
                              const std::string& notification_url) {
  RpkiOptions rpki{.host = options.host, .key_seed = options.seed};
  if (!url.secure) return rpki;
  // rpki-client wants one file name in all of a TAL's URIs.
  rpki.https_uri = fmt::format("{}/{}.cer", url.str(), rpki.name);
  for (const std::string& host : host_names(rpki, options.shape.fqdns))
    rpki.notifications[host] = notification_url;
  return rpki;
}

}  // namespace

LiveRepository::LiveRepository(node::Platform& platform, const LiveOptions& options)
    : runtime_(platform.runtime),
      folder_(options.folder),
      rate_(options.churn),
      url_(with_port(options.listen)),
      publisher_(std::make_shared<RrdpPublisher>(url_.str())),

      rpki_(runtime_.wall_seconds(), live_rpki_options(options, url_, notification_url())),
      churn_(rpki_, {}, Random(options.seed)),
      server_(platform.loop, {.endpoints = {{url_}}, .tls = options.tls},
              [this] { return make_rrdp_handler({publisher_}); }),
      timer_(runtime_) {
  Random random(options.seed);
  populate(rpki_, options.shape, random);
  const std::vector<FileChange> files = rpki_.publish();
  write_changes(files, folder_ / "tree");
  publisher_->publish(files);
  publisher_->add_file(fmt::format("/{}.cer", rpki_.options().name),
                       rpki_.files().at(rpki_.anchor().certificate_uri()));
  store::write_file(tal_file(), rpki::as_bytes(rpki_.tal_text()));
  if (rate_ > 0) timer_.start(std::chrono::seconds(1), [this] { step(); });
}

void LiveRepository::step() {
  const std::vector<FileChange> changes = churn_.step(runtime_.wall_seconds());
  write_changes(changes, folder_ / "tree");
  publisher_->publish(changes);
  timer_.start(churn_.wait_after(changes, rate_), [this] { step(); });
}

void run_until_signalled(node::Platform& platform) {
  std::list<node::SignalWatch> watches;
  for (const int number : {SIGINT, SIGTERM, SIGHUP})
    watches.emplace_back(platform.loop, number, [&] { platform.loop.stop(); });
  platform.loop.run();
}

}  // namespace sim
