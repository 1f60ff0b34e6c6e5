#include "mesh/tree/documents.h"
#include "mesh/tree/paths.h"
#include "node/commands/commands.h"
#include "node/commands/remote.h"
#include "node/json.h"
#include "rpki/base/text.h"

namespace node {
namespace {

/// By place and key, which together say whose manifest it is.
using ManifestsByCa = std::map<std::pair<std::string, rpki::KeyId>, rpki::ManifestRef>;

class TreeComparison {
 public:
  explicit TreeComparison(const Arguments& arguments)
      : remote_(arguments),
        urls_{*arguments.read("first", parse_base_url), *arguments.read("second", parse_base_url)} {
  }

  std::set<rpki::Fqdn> listed_fqdns() {
    std::set<rpki::Fqdn> fqdns;
    bool any_lists = false;
    for (const std::string& url : urls_) {
      const std::string heads = url + std::string(mesh::paths::heads);
      const auto body = remote_.find(heads);
      if (!body) continue;
      any_lists = true;
      for (const auto& [fqdn, head] : rpki::naming(heads, [&] { return mesh::read_heads(*body); }))
        fqdns.insert(fqdn);
    }
    if (!any_lists)
      throw UsageError(
          "neither relay lists its FQDNs; check the URLs, or name the FQDNs with --fqdn");
    return fqdns;
  }

  /// Appends one entry for each manifest that differs. False if neither relay has the FQDN.
  bool compare(const rpki::Fqdn& fqdn, Json& differences) {
    const std::array partitions{partitions_of(urls_[0], fqdn), partitions_of(urls_[1], fqdn)};
    const std::array manifests{manifests_only_in(urls_[0], partitions[0], partitions[1]),
                               manifests_only_in(urls_[1], partitions[1], partitions[0])};
    ManifestsByCa all = manifests[0];
    all.insert(manifests[1].begin(), manifests[1].end());
    for (const auto& entry : all) {
      const auto side = [&](const ManifestsByCa& refs) {
        return refs.contains(entry.first) ? &refs.at(entry.first) : nullptr;
      };
      const rpki::ManifestRef* first = side(manifests[0]);
      const rpki::ManifestRef* second = side(manifests[1]);
      if (first != nullptr && second != nullptr && first->hash == second->hash) continue;
      differences.push_back({{"fqdn", fqdn.str()},
                             {"uri", entry.first.first},
                             {"verdict", verdict(first, second)},
                             {"first", brief(first)},
                             {"second", brief(second)}});
    }
    return !partitions[0].empty() || !partitions[1].empty();
  }

  /// The URLs that have had no index for anything asked so far, as a wrong path would.
  std::vector<std::string> barren() const {
    std::vector<std::string> urls(urls_.begin(), urls_.end());
    std::erase_if(urls, [&](const std::string& url) { return fruitful_.contains(url); });
    return urls;
  }

 private:
  static std::string_view verdict(const rpki::ManifestRef* first, const rpki::ManifestRef* second) {
    if (first == nullptr || second == nullptr)
      return first != nullptr ? "only in first" : "only in second";
    const auto by_number = first->number <=> second->number;
    const bool are_timed = first->this_update && second->this_update;
    if (std::is_eq(by_number) ||
        (are_timed && (first->this_update <=> second->this_update) != by_number))
      return "conflict";
    return std::is_gt(by_number) ? "first is newer" : "second is newer";
  }

  static Json brief(const rpki::ManifestRef* ref) {
    if (ref == nullptr) return {};
    return {{"number", ref->number.decimal()},
            {"this_update", to_json(ref->this_update)},
            {"hash", ref->hash.base64url()}};
  }

  std::set<rpki::Digest> partitions_of(const std::string& url, const rpki::Fqdn& fqdn) {
    std::set<rpki::Digest> hashes;
    for (const rpki::Dialect dialect : {rpki::Dialect::current, rpki::Dialect::early}) {
      const std::string place = url + mesh::paths::index(fqdn, dialect);
      const auto body = remote_.find(place);
      if (!body) continue;
      rpki::naming(place, [&] {
        const rpki::ErikIndex index = rpki::decode_index(*body);
        rpki::check_scope(index.scope, fqdn);
        for (const rpki::PartitionRef& ref : index.partitions) hashes.insert(ref.hash);
      });
      fruitful_.insert(url);
      break;
    }
    return hashes;
  }

  ManifestsByCa manifests_only_in(const std::string& url, const std::set<rpki::Digest>& these,
                                  const std::set<rpki::Digest>& those) {
    ManifestsByCa refs;
    for (const rpki::Digest& hash : these) {
      if (those.contains(hash)) continue;
      const std::string place = url + mesh::paths::object(hash);
      const rpki::Bytes body = remote_.get(place);
      for (rpki::ManifestRef& ref :
           rpki::naming(place, [&] { return rpki::decode_partition(body).manifests; })) {
        const std::pair key(rpki::printable(ref.locations.front(), 2048), ref.aki);
        refs.emplace(key, std::move(ref));
      }
    }
    return refs;
  }

  Remote remote_;
  std::array<std::string, 2> urls_;
  std::set<std::string> fruitful_;
};

std::string brief_text(const Json& side) {
  if (side.is_null()) return "none";
  const Json& time = side["this_update"];
  return fmt::format("number {}{}", side["number"].get<std::string>(),
                     time.is_null() ? "" : " of " + time.get<std::string>());
}

int diff(const Arguments& arguments) {
  TreeComparison comparison(arguments);
  std::set<rpki::Fqdn> fqdns;
  for (const std::string& name : arguments.all("--fqdn"))
    fqdns.insert(as_usage("--fqdn", [&] { return parse_fqdn(name); }));
  if (fqdns.empty()) fqdns = comparison.listed_fqdns();
  Json differences = Json::array();
  for (const rpki::Fqdn& fqdn : fqdns) {
    if (!comparison.compare(fqdn, differences) && arguments.has("--fqdn"))
      rpki::reject("neither relay has an index for {}", fqdn.str());
  }
  for (const std::string& url : comparison.barren())
    fmt::print(stderr, "erikmesh: {} has no index for any of the FQDNs\n", url);

  if (arguments.is_on("--json")) {
    fmt::print("{}", to_text({{"fqdns", names_of(fqdns)}, {"differences", differences}}));
  } else {
    for (const Json& entry : differences) {
      fmt::print("{}: {} (first: {}; second: {})\n", entry["uri"].get<std::string>(),
                 entry["verdict"].get<std::string>(), brief_text(entry["first"]),
                 brief_text(entry["second"]));
    }
    fmt::print("{} in {}\n", rpki::counted(differences.size(), "differing manifest"),
               rpki::counted(fqdns.size(), "FQDN"));
  }
  return differences.empty() ? 0 : 1;
}

}  // namespace

Command diff_command() {
  return {.name = "diff",
          .summary = "Show how two relays differ, manifest by manifest; exits 1 if they do",
          .flags = {{.name = "first", .value = "URL", .help = "A relay", .required = true},
                    {.name = "second", .value = "URL", .help = "Another", .required = true},
                    {.name = "--fqdn",
                     .value = "NAME",
                     .help = "Compare only these hosts",
                     .repeats = true},
                    json_flag(),
                    ca_file_flag()},
          .examples = {"erikmesh diff https://a.example.net https://b.example.net"},
          .run = diff};
}

}  // namespace node
