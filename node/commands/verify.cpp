#include "store/db/verify.h"

#include "node/commands/commands.h"
#include "node/config/values.h"
#include "node/platform/state_folder.h"
#include "rpki/base/text.h"

namespace node {
namespace {

int verify_store(const Arguments& arguments) {
  constexpr std::size_t most_shown = 100;
  const StateFolder state(arguments.text("--state"));
  state.expect_store();
  const store::Verdict verdict = store::verify(*store::open_for_reading(state.store_file()));
  for (const std::string& fault :
       std::span(verdict.faults).first(std::min(verdict.faults.size(), most_shown))) {
    fmt::print(stderr, "{}\n", fault);
  }
  fmt::print("{}: {}, {}, {}, {}\n",
             verdict.faults.empty() ? "sound" : rpki::counted(verdict.faults.size(), "fault"),
             rpki::counted(verdict.fqdns, "FQDN"), rpki::counted(verdict.manifests, "manifest"),
             rpki::counted(verdict.objects, "object"), about_size(verdict.bytes));
  return verdict.faults.empty() ? 0 : 1;
}

}  // namespace

Command verify_command() {
  return {.name = "verify",
          .summary = "Check every hash and every tree in a store, running or not",
          .flags = {state_flag()},
          .examples = {"erikmesh verify --state /var/lib/erikmesh"},
          .run = verify_store};
}

}  // namespace node
