// An operator's local exceptions to the RPKI (SLURM, RFC 8416): *filters* take payloads away, and
// *assertions* then add some.
#pragma once

#include <algorithm>
#include <set>

#include "rpki/base/payloads.h"

namespace rpki {

class Exceptions {
 public:
  /// A filter matches on those of its two parts that it has.
  void add_filter(const std::optional<Prefix>& prefix, std::optional<std::uint32_t> origin) {
    prefix_filters_.emplace(prefix, origin);
    if (prefix) lengths_.insert(prefix->length);
  }
  void add_key_filter(const std::optional<KeyId>& key, std::optional<std::uint32_t> as_number) {
    key_filters_.emplace(key, as_number);
  }
  template <typename Payload>
  void add_assertion(Payload payload) {
    std::get<std::set<Payload>>(assertions_).insert(std::move(payload));
  }

  bool filters(const Vrp& vrp) const {
    return prefix_filters_.contains({std::nullopt, vrp.origin}) ||
           std::ranges::any_of(lengths_, [&](std::uint8_t length) {
             return length <= vrp.prefix.length &&
                    matches(prefix_filters_, vrp.prefix.cut_to(length), vrp.origin);
           });
  }
  bool filters(const RouterKey& key) const {
    return key_filters_.contains({std::nullopt, key.as_number}) ||
           matches(key_filters_, key.id, key.as_number);
  }
  /// RFC 8416 has no exceptions for ASPAs.
  static bool filters(const Aspa& /*aspa*/) { return false; }

  template <typename Payload>
  const std::set<Payload>& assertions() const {
    return std::get<std::set<Payload>>(assertions_);
  }

  bool operator==(const Exceptions&) const = default;

 private:
  template <typename Subject>
  using Filters = std::set<std::pair<std::optional<Subject>, std::optional<std::uint32_t>>>;

  template <typename Subject>
  static bool matches(const Filters<Subject>& all, const Subject& subject,
                      std::uint32_t as_number) {
    return all.contains({subject, std::nullopt}) || all.contains({subject, as_number});
  }

  Filters<Prefix> prefix_filters_;
  /// Of their prefixes.
  std::set<std::uint8_t> lengths_;
  Filters<KeyId> key_filters_;
  std::tuple<std::set<Vrp>, std::set<RouterKey>, std::set<Aspa>> assertions_;
};

}  // namespace rpki
