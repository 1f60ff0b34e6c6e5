// One file from an origin's web server, following redirects that stay on that origin (RFC 9674).
#pragma once

#include "mesh/host/network.h"

namespace mesh {

class Download final : public Transfer {
 public:
  /// The receiver hears only of the last response.
  Download(Network& network, Request request, Receiver receiver);

  void set_paused(bool paused) override;

 private:
  void start();
  void follow_redirect();

  Network& network_;
  Request request_;
  Receiver receiver_;
  std::string redirect_;
  unsigned redirects_ = 0;
  std::unique_ptr<Transfer> transfer_;
};

}  // namespace mesh
