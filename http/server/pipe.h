// A response body that one thread writes while the server sends it.
#pragma once

#include <mutex>

#include "http/message.h"

namespace http {

class Pipe {
 public:
  /// `on_gone` is called, on any thread, when the server lets go of the body.
  Pipe(std::size_t max_unsent, std::function<void()> on_gone);
  Pipe(const Pipe&) = delete;
  Pipe& operator=(const Pipe&) = delete;
  /// Ends the body.
  ~Pipe();

  /// The end for the response. Call once.
  std::shared_ptr<BodySource> source();
  /// If the client is too far behind, the body fails instead.
  void write(ByteView bytes);

 private:
  struct Shared;
  class Source;

  std::shared_ptr<Shared> shared_;
  std::size_t max_unsent_;
  std::function<void()> on_gone_;
};

}  // namespace http
