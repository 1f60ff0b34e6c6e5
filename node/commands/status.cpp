#include <thread>

#include "node/commands/commands.h"
#include "node/commands/remote.h"
#include "node/config/values.h"
#include "node/monitor/agreement.h"

namespace node {
namespace {

int show_status(const Arguments& arguments) {
  const std::string url = *arguments.read("url", parse_base_url);
  Remote remote(arguments);
  const auto ask = [&] {
    return Json::parse(remote.find(url + "/api/v1/health").value_or(rpki::Bytes()));
  };
  try {
    Json health = ask();
    // One look cannot tell a member that is a moment ahead from one that is stuck.
    if (health.at("settled") != true) {
      std::this_thread::sleep_for(Agreement::lead_allowed + std::chrono::milliseconds(100));
      health = ask();
    }
    print_answer(health, arguments.is_on("--json"));
    return health.at("troubles").empty() ? 0 : 1;
  } catch (const Json::exception&) {
    throw std::runtime_error(
        url + ": its answer is not an erikmesh node's status, or that node is older than 0.3.0");
  }
}

}  // namespace

Command status_command() {
  return {.name = "status",
          .summary = "Show a node's health; exit 1 if it needs attention",
          .flags = {operator_url_flag(), json_flag(), ca_file_flag()},
          .examples = {"erikmesh status http://127.0.0.1:8470",
                       "erikmesh status --json http://127.0.0.1:8471"},
          .run = show_status};
}

}  // namespace node
