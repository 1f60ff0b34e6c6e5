// /api/v1/payloads: JSON in the layout of rpki-client's, which StayRTR reads. At the real RPKI's
// size that is about 80 MB, so it is written piece by piece as the client takes it.
#pragma once

#include "http/message.h"
#include "mesh/relay.h"

namespace node {

/// Whether most have expired. After a suspend or a jump of the clock, it takes the ledger seconds
/// to find that.
bool has_decayed(const mesh::Payloads& payloads, rpki::Time now);

/// Any thread may ask. `process_tag` tells this process's ETags from those of any other.
http::ResponsePtr answer_payloads(const mesh::Relay& relay, const http::Request& request,
                                  std::string_view process_tag);

}  // namespace node
