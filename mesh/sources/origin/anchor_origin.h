// A trust anchor's certificate, from the first of its TAL's URIs that gives a good one.
#pragma once

#include "mesh/sources/origin/origin.h"

namespace mesh {

class AnchorOrigin final : public Origin {
 public:
  AnchorOrigin(const OriginParts& parts, rpki::Tal tal);

  void fetch(Done done) override;
  void describe(SourceStatus& status) const override;

 private:
  void try_uri(std::size_t index);
  void on_fetched(std::size_t index, const std::function<rpki::Bytes()>& read);

  const OriginParts& parts_;
  rpki::Tal tal_;
  std::string last_uri_;
  Done done_;
  std::string errors_;
  std::unique_ptr<Transfer> transfer_;
};

}  // namespace mesh
