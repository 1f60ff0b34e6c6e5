// What all CAs of one test RPKI share: its options, its clock and its supply of keys.
#pragma once

#include <map>

#include "sim/ca/objects.h"

namespace sim {

struct RpkiOptions {
  /// Of the TAL and of the trust anchor's certificate.
  std::string name = "test";
  /// `host[:port]` of the trust anchor's repository.
  std::string host = "rpki.example.net";
  /// RRDP notification URLs, for the hosts that have one.
  std::map<std::string, std::string> notifications;
  /// Put first in the TAL, if set.
  std::string https_uri;
  std::uint64_t key_seed = 1;
  /// EE certificates take their keys in turn from this many. Real ones each have their own, which
  /// matters only when whole repositories are compressed.
  std::size_t ee_keys = 4;
  std::uint64_t vrps_per_roa = 1;
  std::chrono::seconds manifest_lifetime = std::chrono::days(7);
  /// Objects are dated back by this, as real CAs do for the sake of slow clocks.
  std::chrono::seconds backdating{60};
};

class SigningContext {
 public:
  SigningContext(rpki::Time now, RpkiOptions options) : options_(std::move(options)), now_(now) {}

  const RpkiOptions& options() const { return options_; }
  rpki::Time now() const { return now_; }
  void set_time(rpki::Time now) { now_ = now; }
  rpki::Time signing_time() const { return now_ - options_.backdating; }

  Key new_key() { return {options_.key_seed, options_.ee_keys + keys_made_++}; }
  Key ee_key(std::size_t turn) const { return {options_.key_seed, turn % options_.ee_keys}; }

 protected:
  RpkiOptions options_;
  std::size_t keys_made_ = 0;

 private:
  rpki::Time now_;
};

}  // namespace sim
