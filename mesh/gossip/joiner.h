// Dials the members that --join names: every address of each name, and again later, since a name
// such as a headless service's changes with the mesh, and two meshes may have formed apart.
#pragma once

#include <list>

#include "mesh/gossip/link_manager.h"

namespace mesh {

class Joiner {
 public:
  /// `on_all_failed` is called whenever every URL has been tried and none has led to a member.
  Joiner(const Context& context, LinkManager& links, const Members& members, Task on_all_failed)
      : context_(context),
        links_(links),
        members_(members),
        on_all_failed_(std::move(on_all_failed)) {}

  /// Each is tried at once, unless a try is under way.
  void set_urls(const std::vector<std::string>& urls);

 private:
  struct Seed {
    Seed(std::string seed_url, Runtime& runtime) : url(std::move(seed_url)), timer(runtime) {}

    std::string url;
    /// Who answered at each address. One that is still a member is not dialed again.
    std::map<std::string, MemberId> answered;
    std::size_t dialing = 0;
    bool reached = false;
    std::string error;
    unsigned failures = 0;
    std::unique_ptr<Transfer> lookup;
    Timer timer;
    Lifetime lifetime;
  };

  void look_up(Seed& seed);
  void dial(Seed& seed, const std::vector<std::string>& addresses);
  void on_dialed(Seed& seed, const std::string& address, const LinkManager::DialResult& result);
  void end_round(Seed& seed);

  const Context& context_;
  LinkManager& links_;
  const Members& members_;
  Task on_all_failed_;
  std::list<Seed> seeds_;
};

}  // namespace mesh
