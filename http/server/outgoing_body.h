// The part of a response's body that has yet to be sent, whether it is in memory or has a source.
#pragma once

#include <mutex>

#include "http/message.h"

namespace http {

class OutgoingBody {
 public:
  struct Piece {
    /// Valid until the next call on this thread, for any body. Empty with `more`, if the source has
    /// nothing yet.
    ByteView bytes;
    BodySource::State state;
  };

  OutgoingBody() = default;
  /// `wake` is needed only if the response has a source.
  OutgoingBody(ResponsePtr response, std::function<void()> wake)
      : response_(std::move(response)), wake_(std::move(wake)) {}

  explicit operator bool() const { return response_ != nullptr; }
  std::size_t held_bytes() const { return response_ ? response_->body.size() : 0; }

  Piece next(std::size_t most) {
    using State = BodySource::State;
    if (response_->source) {
      // Shared, so that streams whose client has stopped reading hold none.
      thread_local Bytes buffer;
      buffer.resize(most);
      const BodySource::Chunk chunk = response_->source->read(buffer, wake_);
      return {ByteView(buffer).first(chunk.size), chunk.state};
    }
    const ByteView rest = ByteView(response_->body).subspan(sent_);
    const ByteView piece = rest.first(std::min(most, rest.size()));
    sent_ += piece.size();
    return {piece, piece.size() == rest.size() ? State::ended : State::more};
  }

 private:
  ResponsePtr response_;
  std::function<void()> wake_;
  std::size_t sent_ = 0;
};

/// A response body that one thread writes while the server sends it.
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

  std::shared_ptr<Shared> shared_;
  std::size_t max_unsent_;
  std::function<void()> on_gone_;
};

}  // namespace http
