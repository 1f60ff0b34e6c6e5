// A study's results as files, and as a summary for the terminal.
#pragma once

#include "node/json.h"
#include "store/base/file.h"

namespace sim {

/// results.json, the CSV files, report.html, and each chart by itself under charts/.
void write_report(const node::Json& results, const store::Path& folder);

std::string summarise(const node::Json& results);

}  // namespace sim
