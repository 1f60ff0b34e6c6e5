// The tables of the status page. Each is empty if it has nothing to show.
#pragma once

#include "node/monitor/html.h"

namespace node {

Html alert_section(const Json& status, const Clock& clock);
Html member_section(const Json& members, const Json& mesh);
Html source_section(const Json& sources, const Clock& clock);
Html repository_section(const Json& repositories, const Clock& clock);
Html wait_section(const Json& status, const Clock& clock);
Html expiry_section(const Json& expiring, const Clock& clock);
Html fqdn_section(const Json& heads, const Json& fqdns, const Clock& clock);
Html refusal_section(const Json& status, const Clock& clock);
Html payload_section(const Json& payloads, const Clock& clock);
/// The answer of /api/v1/lookup.
Html lookup_section(const Json& found, const Clock& clock);

}  // namespace node
