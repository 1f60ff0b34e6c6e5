// Which requests go through a proxy, by the settings and by libcurl's environment variables.
#pragma once

#include "http/client/client.h"

namespace http {

/// A proxy's URL in its usual spelling. Throws NetworkError, without repeating what may hold a
/// password.
std::string parse_proxy_url(std::string_view text);

bool uses_proxy(const ClientOptions& options, const Url& url);

}  // namespace http
