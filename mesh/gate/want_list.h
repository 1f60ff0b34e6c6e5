// The objects that something is waiting for. The fetcher is told of each change, in order.
#pragma once

#include <memory>

#include "mesh/gate/offers.h"
#include "store/db/objects.h"

namespace mesh {

using WaiterId = std::uint64_t;

struct Supplier {
  SourceId source;
  /// What this source said the size is; 0 if it did not say.
  std::uint64_t size = 0;
};

struct Want {
  /// A relay may serve a point without an inessential file, so lacking one is no fault.
  enum class Kind : std::uint8_t { tree_node, manifest, crl, file, inessential };

  rpki::Digest hash;
  Kind kind;
  rpki::Fqdn fqdn;
  /// What to call it in messages.
  std::string name;
  /// The sources that ought to have it.
  std::vector<Supplier> suppliers;
  /// An older version that they probably have too.
  std::shared_ptr<const store::Object> base;
};

struct WantChange {
  rpki::Digest hash;
  /// Empty if it is no longer wanted.
  std::optional<Want> want;
};

/// No source could supply a wanted object. The fetcher still tries again later.
struct Unavailable {
  rpki::Digest hash;
  std::string cause;
  /// Its sources work, and still do not send it. Otherwise the failure may well pass.
  bool is_for_good = false;
  /// Those sources. Another may have offered it since.
  std::vector<SourceId> asked;
};

class WantList {
 public:
  WaiterId new_waiter() { return ++last_waiter_; }

  /// Each call must be matched by `drop` or `settle`.
  void add(WaiterId waiter, Want want);
  void drop(WaiterId waiter, const rpki::Digest& hash);
  /// The object has come. Returns who was waiting.
  std::vector<WaiterId> settle(const rpki::Digest& hash);
  void clear();

  std::vector<WaiterId> waiters(const rpki::Digest& hash) const;
  std::size_t size() const { return waiters_.size(); }
  /// Whether something was added since the last `take_changes`.
  bool has_news() const;
  std::vector<WantChange> take_changes();

 private:
  WaiterId last_waiter_ = 0;
  std::map<rpki::Digest, std::vector<WaiterId>> waiters_;
  std::vector<WantChange> changes_;
};

}  // namespace mesh
