// A repository of CAs that each have one oddity, for a node and the validators to judge.
#pragma once

#include "rig/others.h"

namespace test {

/// A CA with one ROA, and one field varied.
struct Specimen {
  std::string name;
  std::string as_number;
  rpki::RsyncUri certificate_uri;
  sim::Blob certificate;
  sim::Files files;
  /// Empty if the node serves it.
  std::string refusal;
};

/// It shows some of the specimens at a time.
class Exhibition {
 public:
  /// The first specimen is sound.
  explicit Exhibition(const std::function<std::vector<Specimen>(sim::TestRpki&)>& make);

  /// These return those that a node does not serve, and those whose ROA gives no payload, each with
  /// its reason.
  std::vector<const Specimen*> judge_by_node();
  std::vector<const Specimen*> judge_roas();
  /// Returns those of which the validator takes the ROA.
  std::vector<const Specimen*> accepted_by(Validator validate,
                                           std::span<const Specimen* const> rest);

  std::vector<const Specimen*> all() const;
  std::size_t size() const { return specimens_.size(); }

 private:
  std::vector<const Specimen*> run(Validator validate, std::span<const Specimen* const> some);
  VirtualNode& show_all_in(sim::World& world);
  void show(const std::vector<const Specimen*>& some);

  sim::TemporaryFolder folder_;
  Path tree_ = folder_ / "tree";
  std::string tal_ = folder_ / "test.tal";
  std::string host_;
  sim::TestRpki rpki_{wall_clock(), {.host = host_}};
  std::vector<Specimen> specimens_;
  std::optional<RsyncDaemon> rsync_;
};

}  // namespace test
