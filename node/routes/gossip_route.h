// Takes POSTs to the gossip path from the serving threads over to the node's loop.
#pragma once

#include "http/server/handler.h"

namespace node {

class Node;

/// Any thread may call this. Null if the answer has been deferred.
http::ResponsePtr answer_gossip(Node& node, http::Exchange& exchange);

}  // namespace node
