#include "interop/exhibition.h"

#include "mesh/gate/report.h"
#include "rig/attestations.h"

namespace test {
namespace {

constexpr std::size_t key_id_size = 40;

}  // namespace

Exhibition::Exhibition(const std::function<std::vector<Specimen>(sim::TestRpki&)>& make)
    : host_(free_host()), specimens_(make(rpki_)) {
  write_text(tal_, rpki_.tal_text());
  show({});
  rsync_.emplace(tree_, host_);
}

std::vector<const Specimen*> Exhibition::all() const {
  std::vector<const Specimen*> all;
  for (const Specimen& specimen : specimens_) all.push_back(&specimen);
  return all;
}

VirtualNode& Exhibition::show_all_in(sim::World& world) {
  show(all());
  VirtualNode& node = world.add_node(
      "node", {.policy = {.tals = {rpki_.tal()}}, .imports = {tree_}, .payloads = true});
  node.start();
  world.scheduler().run_for(1min);
  return node;
}

std::vector<const Specimen*> Exhibition::judge_roas() {
  sim::World world(1, wall_clock());
  const VirtualNode& node = show_all_in(world);
  std::vector<const Specimen*> refused;
  for (Specimen& specimen : specimens_) {
    for (const auto& [uri, blob] : specimen.files) {
      if (uri.str().ends_with(".roa")) specimen.refusal = fault_of(node, uri);
    }
    if (!specimen.refusal.empty()) refused.push_back(&specimen);
  }
  return refused;
}

std::vector<const Specimen*> Exhibition::judge_by_node() {
  sim::World world(1, wall_clock());
  VirtualNode& node = show_all_in(world);
  std::map<std::string, std::string> reasons;
  world.scheduler().run_for(1s);
  for (const mesh::Refusal& refusal : node.relay().report().refusals)
    reasons[Path(refusal.uri).stem().string().substr(0, key_id_size)] = refusal.reason;
  const Tree files = served(node);
  std::vector<const Specimen*> refused;
  for (Specimen& specimen : specimens_) {
    const auto is_served_manifest = [&](const auto& file) {
      return file.first.str().ends_with(".mft") &&
             files.contains(std::string(file.first.tree_path()));
    };
    if (std::ranges::any_of(specimen.files, is_served_manifest)) continue;
    specimen.refusal =
        reasons[std::string(specimen.certificate_uri.filename().substr(0, key_id_size))];
    refused.push_back(&specimen);
  }
  return refused;
}

std::vector<const Specimen*> Exhibition::accepted_by(Validator validate,
                                                     std::span<const Specimen* const> rest) {
  std::vector<const Specimen*> accepted;
  do {
    const auto batch = rest.first(std::min<std::size_t>(rest.size(), 64));
    rest = rest.subspan(batch.size());
    std::ranges::copy(run(validate, batch), std::back_inserter(accepted));
  } while (!rest.empty());
  return accepted;
}

/// Some specimens crash a validator, so a run that loses the sound one is split in two.
std::vector<const Specimen*> Exhibition::run(Validator validate,
                                             std::span<const Specimen* const> some) {
  std::vector<const Specimen*> shown(some.begin(), some.end());
  shown.push_back(&specimens_.front());
  show(shown);
  const Validation validation = validate({.tal = tal_, .cache = tree_});
  std::erase_if(shown, [&](const Specimen* specimen) {
    const auto vrp = validation.vrps.lower_bound(specimen->as_number);
    return vrp == validation.vrps.end() || !vrp->starts_with(specimen->as_number);
  });
  if (std::erase(shown, &specimens_.front()) > 0) return shown;
  if (some.empty()) throw std::runtime_error("the validator refuses a sound CA: " + validation.log);
  if (some.size() == 1) return {};
  shown = run(validate, some.first(some.size() / 2));
  std::ranges::copy(run(validate, some.subspan(some.size() / 2)), std::back_inserter(shown));
  return shown;
}

void Exhibition::show(const std::vector<const Specimen*>& some) {
  sim::Files files;
  rpki_.anchor().issue([&](sim::Issue& issue) {
    issue.manifest.validity.from = issue.crl.validity.from = issue.wrapper.ee.validity.from =
        rpki_.signing_time();
    issue.wrapper.signing_time = rpki_.signing_time();
    for (const Specimen* specimen : some) {
      issue.manifest.files.push_back(
          {std::string(specimen->certificate_uri.filename()), specimen->certificate->hash()});
      files.emplace(specimen->certificate_uri, specimen->certificate);
      files.insert(specimen->files.begin(), specimen->files.end());
    }
  });
  files.insert(rpki_.anchor().files().begin(), rpki_.anchor().files().end());
  std::filesystem::remove_all(tree_ / host_ / "repo");
  for (const auto& [uri, blob] : files)
    write_text(tree_ / uri.tree_path(), rpki::as_text(blob->bytes()));
}

}  // namespace test
