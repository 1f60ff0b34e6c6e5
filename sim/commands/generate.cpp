#include <fmt/format.h>
#include <fmt/ranges.h>

#include "node/config/option.h"
#include "sim/ca/faults.h"
#include "sim/ca/populate.h"
#include "sim/commands/commands.h"

namespace sim {
namespace {

struct GenerateOptions {
  store::Path out;
  Shape shape{.is_lopsided = true};
  std::uint64_t seed = 1;
  std::uint64_t ee_keys = RpkiOptions().ee_keys;
  std::uint64_t vrps_per_roa = RpkiOptions().vrps_per_roa;
  std::optional<rpki::Time> at;
  mesh::Duration valid_for = RpkiOptions().manifest_lifetime;
  std::vector<CaFault> faults;
};

CaFault parse_fault(std::string_view name) {
  const auto found = std::ranges::find(fault_names, name);
  if (found == fault_names.end())
    rpki::reject("'{}' is not one of {}", name, fmt::join(fault_names, ", "));
  return static_cast<CaFault>(found - fault_names.begin());
}

const std::string& fault_name(CaFault fault) {
  return fault_names.at(static_cast<std::size_t>(fault));
}

node::Options generate_options(GenerateOptions& given) {
  node::Options options;
  options.path("out", "DIR", "Where to write tree/ and tals/", given.out);
  options.count("cas", "CAs, with the trust anchor", given.shape.cas);
  options.count("objects", "Files in all; ten for each CA if only --cas is given",
                given.shape.objects);
  options.count("fqdns", "Hosts, of which five have nearly all CAs; the real RPKI has 60",
                given.shape.fqdns);
  options.count("seed", "Fixes the keys and the shape", given.seed, node::parse_count);
  options.count("ee-keys", "Keys that EE certificates take in turn", given.ee_keys);
  options.count("vrps-per-roa", "Prefixes in each ROA, at most 16; the real RPKI has about 2",
                given.vrps_per_roa);
  options.moment("at", "When the objects are issued; default now", given.at);
  options.duration("valid-for", "How long manifests and CRLs last", given.valid_for);
  options.many("fault", "KIND", fmt::format("Break one CA: {}", fmt::join(fault_names, ", ")),
               given.faults, parse_fault, fault_name);
  return options;
}

void inject_faults(TestRpki& rpki, const std::vector<CaFault>& faults) {
  std::vector<TestCa*> leaves;
  for (const auto& ca : rpki.cas()) {
    if (ca->children().empty() && !is_registry(*ca)) leaves.push_back(ca.get());
  }
  if (leaves.size() < faults.size())
    throw node::UsageError("--fault: each fault needs a CA of its own; raise --cas");
  for (std::size_t i = 0; i < faults.size(); ++i) {
    fmt::print("{}: {}\n", fault_name(faults[i]),
               inject(rpki, *leaves[i], faults[i]).manifest_uri().str());
  }
}

int generate(const node::Arguments& arguments) {
  GenerateOptions given;
  generate_options(given).read(arguments);
  if (given.out.empty()) throw node::UsageError("--out DIR is required");
  if (given.vrps_per_roa > 16) throw node::UsageError("--vrps-per-roa: at most 16");
  if (!arguments.has("--objects")) given.shape.objects = given.shape.cas * 10;
  if (!arguments.has("--cas"))
    given.shape.cas = std::max<std::uint64_t>(given.shape.objects / 10, 1);
  node::as_usage("", [&] { given.shape.check(); });
  const store::Path tree = given.out / "tree";
  expect_no_tree(given.out);

  using std::chrono::seconds;
  TestRpki rpki(given.at.value_or(std::chrono::floor<seconds>(std::chrono::system_clock::now())),
                {.key_seed = given.seed,
                 .ee_keys = given.ee_keys,
                 .vrps_per_roa = given.vrps_per_roa,
                 .manifest_lifetime =
                     std::chrono::ceil<seconds>(given.valid_for) + RpkiOptions().backdating});
  Random random(given.seed);
  populate(rpki, given.shape, random);
  inject_faults(rpki, given.faults);
  write_changes(rpki.publish(), tree);
  const store::Path tal = given.out / "tals" / (rpki.options().name + ".tal");
  store::write_file(tal, rpki::as_bytes(rpki.tal_text()));
  fmt::print("wrote {} objects of {} CAs to {}, and the TAL to {}\n", rpki.files().size(),
             rpki.cas().size(), tree.string(), tal.string());
  return 0;
}

}  // namespace

node::Command generate_command() {
  GenerateOptions defaults;
  return {.name = "generate",
          .summary = "Write a signed test RPKI, sound or with chosen faults",
          .flags = generate_options(defaults).flags(),
          .examples = {"erikmesh-sim generate --cas 100 --objects 1000 --out rpki",
                       "erikmesh-sim generate --cas 50000 --fqdns 60 --out real-size",
                       "erikmesh-sim generate --cas 10 --fault stale-crl --out broken"},
          .run = generate};
}

}  // namespace sim
