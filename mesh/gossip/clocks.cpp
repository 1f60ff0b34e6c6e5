#include "mesh/gossip/clocks.h"

namespace mesh {
namespace {

/// Well above what a message can spend on a link that is still taken to be alive.
constexpr Duration most_clock_difference = 60s;
constexpr Duration clock_watch_interval = 10s;
/// For clocks that drift. A jump is told at once.
constexpr Duration telling_interval = 1h;

}  // namespace

Clocks::Clocks(const Context& context, LinkManager& links)
    : context_(context), links_(links), next_telling_(context.runtime.now() + telling_interval) {
  watch();
}

Duration Clocks::own_offset() const {
  return context_.runtime.wall_time().time_since_epoch() -
         context_.runtime.now().time_since_epoch();
}

void Clocks::tell(LinkId link) {
  links_.send(link, encode(TimeOfDay{context_.runtime.wall_seconds()}));
}

void Clocks::on_down(const Neighbour& neighbour) {
  readings_.erase(neighbour.link);
  compare();
}

void Clocks::on_time(const Neighbour& neighbour, const TimeOfDay& time) {
  readings_[neighbour.link] = {
      neighbour.record.name,
      time.now.time_since_epoch() - context_.runtime.now().time_since_epoch()};
  compare();
}

void Clocks::watch() {
  timer_.start(clock_watch_interval, [this] { watch(); });
  if (std::chrono::abs(own_offset() - told_offset_) < 1s && context_.runtime.now() < next_telling_)
    return;
  told_offset_ = own_offset();
  next_telling_ = context_.runtime.now() + telling_interval;
  for (const auto& [link, reading] : readings_) tell(link);
  compare();
}

void Clocks::compare() {
  std::map<std::string, std::string> faults;
  Duration lead{};
  std::size_t differing = 0;
  const auto in_words = [](Duration difference) {
    return fmt::format(
        "{} min {}", std::chrono::round<std::chrono::minutes>(std::chrono::abs(difference)).count(),
        difference > 0s ? "ahead of" : "behind");
  };
  for (const auto& [link, reading] : readings_) {
    if (std::chrono::abs(reading.offset - own_offset()) <= most_clock_difference) continue;
    ++differing;
    lead = reading.offset - own_offset();
    faults[reading.name] =
        fmt::format("the clock of the member {} is {} this node's", reading.name, in_words(lead));
  }
  if (differing > 1 && differing * 2 > readings_.size())
    faults = {{"", fmt::format("this node's clock is {} its neighbours'", in_words(-lead))}};
  context_.alerts.raise_only(AlertKind::clocks_differ, faults);
}

}  // namespace mesh
