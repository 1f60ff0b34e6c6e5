// Decides what a call's source holds, and fetches what the validator lacks of it.
//
// Every version of every manifest contends: the held one, and each that a relay offers. The best
// are laid out and checked, and their files are fetched. One that proves forged or incomplete is
// struck and the layout is made again, so a bad offer never costs the version that it would
// replace.
#pragma once

#include "node/stand_in/client.h"
#include "node/stand_in/rsync_call.h"

namespace node {

struct SelectedFile {
  rpki::RsyncUri uri;
  rpki::Digest hash;
  /// If the validator has it nowhere, it is among the downloads.
  ValidatorCache::Where where;
};

struct Selection {
  /// Manifests after all other files, so that a reader never meets one whose files are yet to come.
  std::vector<SelectedFile> files;
  /// The relays that could supply all that they offer of the source.
  RelaySet suppliers;
  /// Set if it is simply what the relays offer: while the same offers would lead to the same.
  std::optional<rpki::Validity> steady;
};

/// Throws std::runtime_error, saying why, if no relay can supply the source. If the
/// destination `is_intact`, the files that its manifests list are taken to be there.
Selection select_files(Client& client, const RsyncCall& call, const RsyncSource& source,
                       bool is_intact);

}  // namespace node
