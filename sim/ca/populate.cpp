#include "sim/ca/populate.h"

#include "rpki/base/error.h"
#include "store/base/parallel.h"

namespace sim {
namespace {

constexpr std::uint64_t objects_per_ca = 3;
/// Of the CAs below them. At the real size, the first has 20,000 children.
constexpr std::array registry_shares{0.41, 0.25, 0.19, 0.12, 0.03};
/// Which makes that one's CRL 2 MB long.
constexpr std::uint64_t revocations_per_child = 5;
/// The share of CAs that do not publish with their parent.
constexpr double self_hosted_share = 0.03;
constexpr std::uint64_t most_cas = 900'000;
/// The share of CAs whose parent is an ordinary CA.
constexpr double delegated_share = 0.02;

using Wanted = std::vector<std::pair<TestCa*, ChildOptions>>;

/// Splits `total` by a Pareto law, under which a fifth of the CAs have about four fifths of it.
std::vector<std::uint64_t> skewed_shares(std::uint64_t total, std::size_t count, Random& random) {
  constexpr double pareto_shape = 1.16;
  constexpr double largest_weight = 2000;
  std::vector<double> running_sum;
  double sum = 0;
  for (std::size_t i = 0; i < count; ++i) {
    running_sum.push_back(
        sum += std::min(std::pow(1 - random.fraction(), -1 / pareto_shape), largest_weight));
  }
  std::vector<std::uint64_t> shares;
  std::uint64_t given = 0;
  for (const double up_to : running_sum) {
    shares.push_back(
        static_cast<std::uint64_t>(std::llround(static_cast<double>(total) * up_to / sum)) - given);
    given += shares.back();
  }
  return shares;
}

}  // namespace

void Shape::check() const {
  if (cas < 1 || cas > most_cas) rpki::reject("cas must be from 1 to {}", most_cas);
  if (objects < cas * objects_per_ca) {
    rpki::reject("{} CAs need at least {} objects: a certificate, a CRL and a manifest each", cas,
                 cas * objects_per_ca);
  }
  if (fqdns < 1 || fqdns > cas) rpki::reject("fqdns must be from 1 to the number of CAs");
}

std::vector<std::string> host_names(const RpkiOptions& options, std::size_t count) {
  std::vector<std::string> hosts{options.host};
  while (hosts.size() < count) hosts.push_back(fmt::format("repo{}.example.net", hosts.size()));
  return hosts;
}

bool is_registry(const TestCa& ca) {
  return ca.resources() == all_resources();
}

void populate(TestRpki& rpki, const Shape& shape, Random& random) {
  shape.check();
  const std::vector<std::string> hosts = host_names(rpki.options(), shape.fqdns);
  const std::uint64_t registry_count =
      shape.cas < 3 ? 0 : std::clamp<std::uint64_t>(shape.cas / 100, 1, registry_shares.size());
  const std::uint64_t others = shape.cas - 1 - registry_count;
  const auto delegated = static_cast<std::uint64_t>(static_cast<double>(others) * delegated_share);

  std::vector<double> host_weights;
  for (std::size_t rank = 1; rank <= hosts.size(); ++rank)
    host_weights.push_back(std::pow(rank, -1.5));
  // The first registry may share the trust anchor's host, if there are CAs enough for the others.
  std::size_t placed = shape.is_lopsided && shape.cas > hosts.size() ? 0 : 1;
  const auto next_host = [&] {
    if (placed < hosts.size()) return hosts[placed++];
    if (!shape.is_lopsided) return hosts[random.weighted(host_weights)];
    return random.chance(self_hosted_share) ? random.pick(hosts) : std::string();
  };
  const auto add_level = [&](std::uint64_t count, const std::vector<TestCa*>& parents,
                             const std::optional<rpki::Resources>& resources) {
    const bool has_shares = shape.is_lopsided && parents.size() == registry_shares.size();
    Wanted wanted;
    while (wanted.size() < count) {
      TestCa* parent =
          has_shares ? parents[random.weighted(registry_shares)] : random.pick(parents);
      wanted.emplace_back(parent, ChildOptions{.host = next_host(), .resources = resources});
    }
    return count > 0 ? rpki.add_cas(wanted) : parents;
  };

  const std::vector<TestCa*> registries =
      add_level(registry_count, {&rpki.anchor()}, all_resources());
  add_level(delegated, add_level(others - delegated, registries, std::nullopt), std::nullopt);
  if (shape.is_lopsided) {
    for (TestCa* registry : registries)
      registry->revoke_unseen(registry->children().size() * revocations_per_child);
  }

  const std::size_t holders = std::max<std::size_t>(others, 1);
  auto roas = skewed_shares(shape.objects - (shape.cas * objects_per_ca), holders, random);
  roas.insert(roas.begin(), shape.cas - holders, 0);
  std::vector<std::chrono::seconds> ages;
  const auto oldest =
      static_cast<std::uint64_t>(std::chrono::floor<std::chrono::seconds>(shape.oldest).count());
  while (ages.size() < shape.cas) ages.emplace_back(random.below(oldest));
  store::in_parallel(ages.size(), [&](std::size_t i) {
    for (std::uint64_t made = 0; made < roas[i]; ++made) rpki.cas()[i]->add_roa();
    rpki.cas()[i]->issue({}, ages[i]);
  });
}

}  // namespace sim
