// The part of a response's body that has yet to be sent, whether it is in memory or has a source.
#pragma once

#include "http/message.h"

namespace http {

class OutgoingBody {
 public:
  struct Piece {
    /// Valid until the next call. Empty with `more`, if the source has nothing yet.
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
      buffer_.resize(most);
      const BodySource::Chunk chunk = response_->source->read(buffer_, wake_);
      if (chunk.size == 0) buffer_ = {};  // A stream that waits needs no buffer.
      return {ByteView(buffer_).first(chunk.size), chunk.state};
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
  Bytes buffer_;
};

}  // namespace http
