// Passes messages on, and keeps a copy of them for the next recording round.
#pragma once

#include <mutex>

#include "mesh/host/log.h"
#include "mesh/host/runtime.h"

namespace node {

class RoundLog final : public mesh::Log {
 public:
  RoundLog(mesh::Log& next, mesh::Runtime& runtime, bool keeps)
      : next_(next), runtime_(runtime), keeps_(keeps) {}

  bool shows(mesh::Level level) const override { return keeps(level) || next_.shows(level); }
  void write(mesh::Level level, std::string_view message) override;

  /// The lines since the last call.
  std::string take();

 private:
  bool keeps(mesh::Level level) const { return keeps_ && level >= mesh::Level::info; }

  mesh::Log& next_;
  mesh::Runtime& runtime_;
  bool keeps_;
  std::mutex mutex_;
  std::string lines_;
  std::uint64_t dropped_ = 0;
};

}  // namespace node
