// Neighbours tell each other the time. A member whose clock is off judges validity wrongly, and
// cannot find that out alone.
#pragma once

#include "mesh/gossip/link_manager.h"

namespace mesh {

class Clocks {
 public:
  Clocks(const Context& context, LinkManager& links);

  void on_up(const Neighbour& neighbour) { tell(neighbour.link); }
  void on_down(const Neighbour& neighbour);
  void on_time(const Neighbour& neighbour, const TimeOfDay& time);

 private:
  struct Reading {
    std::string name;
    /// Its clock less our monotonic one, so that a jump of our own clock shows too.
    Duration offset;
  };

  Duration own_offset() const;
  void tell(LinkId link);
  void watch();
  void compare();

  const Context& context_;
  LinkManager& links_;
  std::map<LinkId, Reading> readings_;
  Duration told_offset_ = own_offset();
  Instant next_telling_;
  Timer timer_{context_.runtime};
};

}  // namespace mesh
