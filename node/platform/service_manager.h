// Tells systemd how the daemon is doing, by the datagram that sd_notify(3) documents.
#pragma once

#include <string_view>

namespace node {

/// Does nothing unless $NOTIFY_SOCKET is set.
void notify_service_manager(std::string_view state);

}  // namespace node
