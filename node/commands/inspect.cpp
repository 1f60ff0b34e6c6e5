#include "node/commands/commands.h"
#include "node/commands/describe.h"
#include "node/commands/remote.h"
#include "rpki/base/text.h"

namespace node {
namespace {

constexpr std::uint64_t max_inspected_size = 256U << 20U;

Json inspect_one(const std::string& name, Remote& remote) {
  if (rpki::is_rsync(name))
    rpki::reject("{}: an rsync URI cannot be fetched; give a file or an HTTP URL", name);
  const bool is_url = rpki::is_https(name) || rpki::starts_with_any_case(name, "http://");
  const rpki::Bytes bytes = is_url ? remote.get(name) : store::read_file(name, max_inspected_size);
  Json json{{"source", name}};
  json.update(rpki::naming(name, [&] { return describe_object(bytes); }));
  return json;
}

int inspect(const Arguments& arguments) {
  Remote remote(arguments);
  int status = 0;
  bool is_first = true;
  for (const std::string& name : arguments.all("objects")) {
    try {
      const Json json = inspect_one(name, remote);
      if (arguments.is_on("--json")) {
        fmt::print("{}", to_text(json, -1));
      } else {
        fmt::print("{}{}", std::exchange(is_first, false) ? "" : "\n", to_outline(json));
      }
    } catch (const std::runtime_error& error) {
      tell("{}", error.what());
      status = 1;
    }
  }
  return status;
}

}  // namespace

Command inspect_command() {
  return {
      .name = "inspect",
      .summary = "Decode RPKI objects of any kind, TALs, Erik objects, snapshots and CCRs",
      .flags = {{.name = "--json", .help = "Print JSON, one line for each object"},
                ca_file_flag(),
                one_or_more("objects", "FILE-OR-URL", "What to decode")},
      .examples =
          {"erikmesh inspect ca.mft ca.crl",
           "erikmesh inspect --json http://127.0.0.1:8470/.well-known/erik/index/rpki.example.net"},
      .run = inspect};
}

}  // namespace node
