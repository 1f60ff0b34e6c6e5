// Runs the system's rsync program: without a shell, in a process group of its own, for regular
// files only, within sizes and a deadline that we enforce ourselves. It can write only its mirror.
#pragma once

#include "http/client/client.h"
#include "mesh/sources/origin/origin.h"

namespace node {

class RsyncRunner final : public mesh::Rsync {
 public:
  RsyncRunner(http::Loop& loop, std::string program, const mesh::Limits& limits)
      : loop_(loop), program_(std::move(program)), limits_(limits) {}

  std::unique_ptr<mesh::Transfer> start(const mesh::RsyncJob& job,
                                        mesh::Origin::Done done) override;
  /// Later runs cannot read this file, or anything in this folder but their own mirror.
  void hide(const store::Path& secret) { secrets_.insert(secret); }

 private:
  class Run;

  http::Loop& loop_;
  std::string program_;
  mesh::Limits limits_;
  std::set<store::Path> secrets_;
};

}  // namespace node
