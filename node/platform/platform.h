// The loop, runtime and network of a real process, wired together.
#pragma once

#include "node/config/config.h"
#include "node/platform/http_network.h"
#include "node/platform/uv_runtime.h"

namespace node {

struct Platform {
  explicit Platform(const PullConfig& config);

  /// Runs the loop until the response is whole.
  mesh::Response get(const std::string& url, std::uint64_t max_size);

  http::Loop loop;
  UvRuntime runtime{loop};
  HttpNetwork network;
};

/// Stops a runtime on leaving a scope. Declare it after whatever the runtime's work refers to.
class RuntimeStopper {
 public:
  explicit RuntimeStopper(UvRuntime& runtime) : runtime_(runtime) {}
  RuntimeStopper(const RuntimeStopper&) = delete;
  RuntimeStopper& operator=(const RuntimeStopper&) = delete;
  ~RuntimeStopper() { runtime_.stop(); }

 private:
  UvRuntime& runtime_;
};

class SignalWatch {
 public:
  SignalWatch(http::Loop& loop, int signal, http::Task task);

 private:
  http::Task task_;
  http::Handle<uv_signal_t> handle_;
};

}  // namespace node
