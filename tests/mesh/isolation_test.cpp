// Whatever one CA or one peer does, it costs only itself and the CAs below it.
#include "rig/lab.h"
#include "sim/experiment/workload.h"
#include "support/catch.h"

namespace test {

TEST_CASE("Each file of the longest directory has a URI that can be read back", "[quick]") {
  std::string directory = "rsync://host/repo/";
  while (directory.size() < 2048) directory += "d/";
  const rpki::RsyncUri file = rpki::RsyncUri(directory).sibling(std::string(251, 'n') + ".roa");
  CHECK(rpki::RsyncUri::parse(file.str()) == file);
  CHECK_FALSE(rpki::RsyncUri::parse(directory + "d/a.roa").has_value());
}

TEST_CASE("A CA that publishes too deep is left out, and no other", "[quick]") {
  Lab lab;
  const std::ptrdiff_t folders = GENERATE(100, 101);
  std::string directory = "rsync://rpki.example.net/repo/";
  for (std::ptrdiff_t i = 1; i < folders; ++i) directory += "0/";
  const TestCa& deep = lab.rpki.add_ca(lab.ca, {.directory = rpki::RsyncUri(directory)});
  lab.rpki.issue_all();
  lab.publish();
  const VirtualNode& node = lab.add_fed_node();
  CHECK(serves(node, deep) == (folders == 100));
  CHECK(serves(node, lab.grandchild));
  if (folders > 100) CHECK_THAT(log_of(node), mentions("more than 100 folders deep"));
}

TEST_CASE("A CA that names very many repositories takes none from others, whoever comes first",
          "[quick]") {
  Lab lab;
  const auto add_children = [&](TestCa& parent, std::string_view stem, int count) {
    std::vector<const TestCa*> children;
    children.reserve(static_cast<std::size_t>(count));
    for (int i = 0; i < count; ++i)
      children.push_back(
          &lab.rpki.add_ca(parent, {.host = fmt::format("{}{}.example.org", stem, i)}));
    lab.rpki.issue_all();
    lab.publish();
    return children;
  };
  VirtualNode& node = lab.add("node");
  node.settings.limits.repositories = 20;
  node.start();
  lab.feed(node);
  const auto greedy = add_children(lab.sibling, "greedy", 30);
  const auto modest = add_children(lab.grandchild, "modest", 5);
  const store::Heads before = heads(node);
  const auto is_served = [&](const TestCa* ca) { return serves(node, *ca); };
  CHECK(std::ranges::count_if(modest, is_served) == 5);
  CHECK(std::ranges::count_if(greedy, is_served) == 14);
  CHECK_THAT(log_of(node), mentions("max-repositories"));

  VirtualNode& fresh = lab.world.add_node("fresh", node.settings);
  fresh.start();
  lab.feed(fresh);
  CHECK(heads(fresh) == before);
}

TEST_CASE("CAs that together fill their parent's share of max-cas make way for its other children",
          "[quick]") {
  Lab lab;
  for (int i = 0; i < 3; ++i) {
    TestCa& greedy = lab.rpki.add_ca(lab.ca);
    for (int j = 0; j < 20; ++j) lab.rpki.add_ca(greedy);
  }
  lab.rpki.issue_all();
  lab.publish();
  VirtualNode& node = lab.add("node");
  node.settings.limits.cas = 80;
  node.start();
  lab.feed(node);
  REQUIRE(node.relay().report().valid_cas == 3 + 40);

  const TestCa& child = lab.rpki.add_ca(lab.ca);
  const TestCa& below = lab.rpki.add_ca(lab.grandchild);
  lab.rpki.issue_all();
  lab.publish();
  CHECK(serves(node, child));
  CHECK(serves(node, below));
  CHECK(node.relay().report().valid_cas == 3 + 40);
  CHECK(node.relay().is_at_rest());
}

TEST_CASE("CAs whose references overfill a partition or the tree are left out, and no other",
          "[quick]") {
  const bool is_partition = GENERATE(true, false);
  Lab lab;
  std::string directory = "rsync://rpki.example.net/repo/";
  for (int i = 0; i < 7; ++i) directory += std::string(200, 'd') + "/";
  // With one key, they all fall into one partition.
  const sim::Key key = lab.rpki.add_ca(lab.sibling).key();
  std::vector<const TestCa*> heavy;
  heavy.reserve(30);
  for (int i = 0; i < 30; ++i) {
    heavy.push_back(&lab.rpki.add_ca(
        lab.sibling, {.key = is_partition ? std::optional(key) : std::nullopt,
                      .directory = rpki::RsyncUri(fmt::format("{}{}/", directory, i))}));
  }
  lab.rpki.issue_all();
  lab.publish();
  VirtualNode& node = lab.add("node");
  (is_partition ? node.settings.limits.object_bytes : node.settings.limits.tree_bytes) = 30'000;
  VirtualNode& follower = lab.world.add_node("follower", node.settings);
  node.start();
  lab.feed(node);
  const TestCa& late = lab.rpki.add_ca(lab.ca);
  lab.rpki.issue_all();
  lab.publish();
  CHECK(serves(node, late));
  CHECK(serves(node, lab.grandchild));
  const auto served = std::ranges::count_if(heavy, [&](auto* ca) { return serves(node, *ca); });
  CHECK(served > 5);
  CHECK(served < 20);
  CHECK_THAT(log_of(node), mentions(is_partition ? "max-object-size" : "max-tree-size"));

  follower.settings.peers = {node.url()};
  follower.start();
  lab.wait(5s);
  CHECK(heads(follower) == heads(node));
}

namespace {

/// Has `thief` list a file, or make a folder, at the path of the victim's CRL.
TestCa& add_thief(Lab& lab, TestCa& parent, const TestCa& victim, bool makes_folder) {
  TestCa& thief = lab.rpki.add_ca(
      parent, {.directory = makes_folder ? victim.crl_uri().as_directory() : victim.directory()});
  if (!makes_folder) thief.put_file(std::string(victim.crl_uri().filename()), {1, 2, 3});
  thief.issue();
  parent.issue();
  return thief;
}

}  // namespace

TEST_CASE("A path stays with the CA that was served first, or else is nearer the trust anchor",
          "[quick]") {
  const bool makes_folder = GENERATE(false, true);
  const bool is_thief_nearer = GENERATE(false, true);
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  TestCa& victim = is_thief_nearer ? lab.grandchild : lab.ca;
  TestCa& thief =
      add_thief(lab, is_thief_nearer ? lab.rpki.anchor() : lab.sibling, victim, makes_folder);
  const auto has_its_files = [&](const VirtualNode& holder) {
    const Tree tree = served(holder);
    const auto crl = tree.find(std::string(victim.crl_uri().tree_path()));
    return serves(holder, thief) && !tree.contains(std::string(thief.manifest_uri().tree_path())) &&
           crl != tree.end() &&
           crl->second == victim.files().at(victim.crl_uri())->hash().base64url();
  };
  node.feed(sim::as_changes(thief.files()));
  node.feed(sim::as_changes(thief.parent()->files()));
  lab.wait(2s);
  CHECK(has_its_files(node));
  CHECK_THAT(log_of(node), mentions("names a path that another CA names too"));

  victim.issue();
  node.feed(sim::as_changes(victim.files()));
  lab.wait(2s);
  CHECK(has_its_files(node));
  lab.restart(node);
  CHECK(has_its_files(node));
  CHECK(has_its_files(lab.add_follower("late", {node.url()})) == !is_thief_nearer);
}

TEST_CASE("A CA's new key owns the file names that it takes over, while the old manifest lingers",
          "[quick]") {
  Lab lab;
  lab.sibling.put_file("a.gbr", {1});
  lab.sibling.issue();
  lab.publish();
  const VirtualNode& node = lab.add_fed_node();
  TestCa& heir = lab.rpki.stage_heir(lab.sibling);
  heir.put_file("a.gbr", {2});
  heir.issue();
  lab.publish();
  CHECK(serves(node, lab.sibling));
  CHECK(served(node).at(std::string(heir.directory().sibling("a.gbr").tree_path())) ==
        rpki::sha256(rpki::Bytes{2}).base64url());
  CHECK(node.relay().view().get()->displaced ==
        store::Displaced{{lab.sibling.manifest()->hash(), true}});
}

}  // namespace test
