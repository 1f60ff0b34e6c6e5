// What the last call left in a destination, so that the next need not read every file again.
//
// The note names the call, the state of the files in its folders, and what the relays offered. If
// the first two are as they were, the files still match their manifests. If all three are, there is
// nothing to do. Without a note, a call takes longer and ends the same.
#pragma once

#include "node/stand_in/selection.h"

namespace node {

class LastCall {
 public:
  /// The caller holds the lock on the destination.
  LastCall(Client& client, const RsyncCall& call, const RsyncSource& source);

  /// Whether the destination holds whole publication points alone, just as they were written.
  bool is_destination_intact() const {
    return is_intact_ && call_.deletes && call_.compare_with.empty();
  }
  /// The relays that have the source, if the destination already is what they all offer.
  std::optional<RelaySet> nothing_to_do();
  /// After `nothing_to_do`, once the selection has been written.
  void note(const Selection& selection);

 private:
  std::string describe_destination() const;
  std::string describe_offers();

  Client& client_;
  const RsyncCall& call_;
  rpki::Fqdn host_;
  bool is_worth_a_note_;
  /// It bears the note. A validator that compares with another folder moves the new files there
  /// after each call, and deletes the destination.
  store::Path lasting_folder_;
  bool is_intact_ = false;
  std::string offers_;
  rpki::Validity steady_;
};

}  // namespace node
