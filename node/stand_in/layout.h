// Which publication points get the paths that they claim.
//
// An Erik tree can hold two manifests that name one path, or a file where another has a folder. A
// file system cannot, so of two such points only one is laid out, whole.
#pragma once

#include <deque>

#include "node/stand_in/contender.h"

namespace node {

class Layout {
 public:
  /// Those that are not struck contend.
  Layout(std::deque<Contender>& contenders, Referee& referee);

  /// In the order of `contenders`.
  const std::vector<Contender*>& winners() const { return winners_; }
  /// The winners that leave no room for this file.
  std::vector<Contender*> obstacles_to(const rpki::RsyncUri& uri, const rpki::Digest& hash) const;
  /// What a winner has at the URI.
  std::optional<rpki::Digest> file_at(const rpki::RsyncUri& uri) const;

 private:
  struct Claim {
    rpki::Digest hash;
    Contender* owner;
  };

  void add(Contender& contender, Referee& referee);
  void find_obstacles(const std::string& path, const rpki::Digest& hash,
                      std::vector<Contender*>& found) const;
  void find_files_above(const rpki::RsyncUri& uri, std::vector<Contender*>& found) const;

  std::multimap<std::string, Claim, std::less<>> claims_;
  /// Displaced by a later one. Their claims are void.
  std::set<const Contender*> displaced_;
  std::vector<Contender*> winners_;
};

}  // namespace node
