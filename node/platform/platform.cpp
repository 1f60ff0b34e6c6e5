#include "node/platform/platform.h"

namespace node {

Platform::Platform(const PullConfig& config)
    : network(runtime, http::make_curl_client(loop, config.client_options()), config.relay.limits) {
}

mesh::Response Platform::get(const std::string& url, std::uint64_t max_size) {
  mesh::Response result;
  const auto transfer =
      mesh::fetch(network, {.url = url, .max_size = max_size}, [&](mesh::Response response) {
        result = std::move(response);
        loop.stop();
      });
  loop.run();
  return result;
}

SignalWatch::SignalWatch(http::Loop& loop, int signal, http::Task task)
    : task_(std::move(task)),
      handle_(this, [&](uv_signal_t* watch) { return uv_signal_init(loop.raw(), watch); }) {
  const auto on_signal = [](uv_signal_t* watch, int) {
    http::Loop::guard(watch->loop, static_cast<SignalWatch*>(watch->data)->task_);
  };
  http::check_uv(uv_signal_start(handle_.get(), on_signal, signal), "watch for signals");
}

}  // namespace node
