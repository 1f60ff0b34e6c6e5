// Fuzz targets: one for each family of parsers, with seeds from the test CA. libFuzzer drives them
// in `./dev fuzz`, and seeded mutations do in the tests.
#pragma once

#include <stdexcept>

#include "rig/lab.h"
#include "rpki/base/error.h"

namespace test {

struct FuzzTarget {
  std::string name;
  std::function<std::vector<rpki::Bytes>()> seeds;
  /// Returns whether the input was accepted. Any exception is a finding.
  std::function<bool(rpki::ByteView)> run;
};

/// For Erik objects, manifests, certificates, CCRs and TALs.
std::vector<FuzzTarget> object_targets();
/// For RRDP, bulk responses, patches and archives.
std::vector<FuzzTarget> stream_targets();
/// For ROAs, ASPAs and router certificates, whole and by their content.
std::vector<FuzzTarget> payload_targets();
FuzzTarget gossip_target();
FuzzTarget http_target();
FuzzTarget response_target();

inline std::vector<FuzzTarget> fuzz_targets() {
  std::vector<FuzzTarget> all = object_targets();
  std::ranges::move(stream_targets(), std::back_inserter(all));
  std::ranges::move(payload_targets(), std::back_inserter(all));
  all.push_back(gossip_target());
  all.push_back(http_target());
  all.push_back(response_target());
  return all;
}

/// A small RPKI and a node that serves it, made once.
Lab& fuzz_lab();
/// Its files whose name ends so.
std::vector<rpki::Bytes> lab_files(std::string_view suffix);

inline rpki::Bytes seed_of(std::string_view text) {
  return rpki::to_bytes(rpki::as_bytes(text));
}

/// Whether `read` gets by without reporting bad input.
template <typename Fault = rpki::BadInput, typename Read>
bool accepts(const Read& read) {
  try {
    read();
    return true;
  } catch (const Fault&) {
    return false;
  }
}

inline void insist(bool holds, const char* property) {
  if (!holds) throw std::logic_error(std::string("it is not so that ") + property);
}

/// For a step that must work on whatever an earlier one accepted.
template <typename Step>
void insist_on(const char* property, const Step& step) {
  bool holds = false;
  insist(accepts([&] { holds = step(); }) && holds, property);
}

/// Feeds `input` in pieces whose size its last octet chooses.
template <typename Feed>
void in_pieces(rpki::ByteView input, const Feed& feed) {
  const std::size_t size = input.empty() ? 1 : 1 + (std::size_t{input.back()} * 3);
  for (; input.size() > size; input = input.subspan(size)) feed(input.first(size));
  feed(input);
}

}  // namespace test
