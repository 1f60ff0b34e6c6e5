// The status page. It is made here, whole, from the same documents that the API gives, so its one
// script has nothing to do but fetch it again.
#pragma once

#include "http/message.h"
#include "node/json.h"

namespace node {

struct PageContent {
  Json status;
  Json mesh;
  /// Oldest first: `{objects, requests}`, each per second.
  Json rates;
  std::chrono::seconds rate_spacing;
  std::string query;
  /// Null without a query.
  Json found;
};

http::ResponsePtr status_page(const PageContent& content);

}  // namespace node
