// A failure of the disk or of what is on it, as opposed to bad input from a source.
#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>

namespace store {

class StoreError : public std::runtime_error {
 public:
  enum class Cause : std::uint8_t { other, disk_full, damaged, in_use };

  explicit StoreError(const std::string& message, Cause cause = Cause::other)
      : std::runtime_error(message), cause_(cause) {}

  Cause cause() const { return cause_; }

 private:
  Cause cause_;
};

}  // namespace store
