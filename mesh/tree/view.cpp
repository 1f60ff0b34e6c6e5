#include "mesh/tree/view.h"

namespace mesh {
namespace {

using SegmentSpan = std::chrono::duration<std::int64_t, std::ratio<300>>;

void log_additions(Segments& segments, const TreeAdditions& additions, rpki::Time now) {
  const rpki::Time start = std::chrono::floor<SegmentSpan>(now);
  if (segments.empty() || segments.back().ref.start < start) {
    segments.push_back({.ref = {start, {}}, .log = std::make_shared<HashLog>()});
  }
  if (segments.size() > rpki::max_segments) segments.erase(segments.begin());
  Segment& last = segments.back();
  last.ref.index = additions.index;
  last.time = std::max(last.time, additions.time);
  last.count = last.log->append(additions.hashes);
}

}  // namespace

std::size_t HashLog::append(std::span<const rpki::Digest> hashes) {
  const std::scoped_lock lock(mutex_);
  hashes_.insert(hashes_.end(), hashes.begin(), hashes.end());
  return hashes_.size();
}

std::vector<rpki::Digest> HashLog::first(std::size_t count) const {
  const std::scoped_lock lock(mutex_);
  return {hashes_.begin(), hashes_.begin() + static_cast<std::ptrdiff_t>(count)};
}

void update_segments(SegmentsByFqdn& all, const store::Heads& heads,
                     const TreeAdditionsByFqdn& additions, rpki::Time now, Duration grace) {
  std::erase_if(all, [&](const auto& entry) { return !heads.contains(entry.first); });
  for (const auto& [fqdn, head] : heads) {
    Segments& segments = all[fqdn];
    if (segments.empty()) {
      log_additions(segments, {{head.current}, head.current, head.time}, now);
    } else if (const auto added = additions.find(fqdn); added != additions.end()) {
      log_additions(segments, added->second, now);
    }
    while (segments.size() > 1 && segments.front().ref.start + grace < now)
      segments.erase(segments.begin());
  }
}

rpki::ErikSegmentIndex index_of(const rpki::Fqdn& fqdn, const Segments& segments) {
  rpki::ErikSegmentIndex index{fqdn.str(), {}, {}};
  for (const Segment& segment : segments) {
    index.time = std::max(index.time, segment.time);
    index.segments.push_back(segment.ref);
  }
  return index;
}

}  // namespace mesh
