// A patch brings objects that nobody has asked for. Nearly all of an honest one's are served a
// moment later. This counts those that are not, so that a peer cannot fill the store with them.
#pragma once

#include <map>

#include "mesh/host/settings.h"
#include "store/db/objects.h"

namespace mesh {

class UnaskedBytes {
 public:
  /// An object that nothing refers to stays in the store for the grace period.
  UnaskedBytes(store::Database& database, const Settings& settings)
      : database_(database), settings_(settings) {}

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
  const Settings& settings_;
  std::map<std::string, Account> accounts_;
  Instant next_sweep_{};
};

}  // namespace mesh
