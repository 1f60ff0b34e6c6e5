// A patch brings objects that nobody has asked for. Nearly all of an honest one's are served a
// moment later. This counts those that are not, so that a peer cannot fill the store with them.
#pragma once

#include <map>

#include "mesh/host/runtime.h"
#include "store/db/objects.h"

namespace mesh {

class UnaskedBytes {
 public:
  /// For each peer. It is more than the largest patch has.
  static constexpr std::uint64_t most = 200'000'000;

  /// An object that nothing refers to stays in the store for `grace`.
  UnaskedBytes(store::Database& database, Duration grace) : database_(database), grace_(grace) {}

  /// Returns false, and does not count it, if the peer has no room for it.
  bool add(const std::string& peer, const store::Object& object, Instant now);

 private:
  struct Entry {
    rpki::Digest hash;
    std::size_t size;
    Instant added;
  };
  struct Account {
    std::vector<Entry> entries;
    std::uint64_t bytes = 0;
  };

  void strike_off(Account& account, Instant now);

  store::Database& database_;
  Duration grace_;
  std::map<std::string, Account> accounts_;
  Instant next_sweep_{};
};

}  // namespace mesh
