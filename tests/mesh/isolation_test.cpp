// Whatever one CA or one peer does, it costs only itself and the CAs below it.
#include "mesh/publish/shares.h"
#include "rig/lab.h"
#include "sim/ca/rrdp_publisher.h"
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

TEST_CASE("A branch that fills its parent's share of the store stops growing, and no other",
          "[quick]") {
  Lab lab;
  VirtualNode& node = lab.add("node");
  node.settings.limits.stored_bytes = 2'000'000;
  node.start();
  lab.feed(node);
  std::uint8_t made = 0;
  const auto add_child = [&](TestCa& parent, std::size_t bytes) -> TestCa& {
    TestCa& child = lab.rpki.add_ca(parent);
    child.put_file("large.roa", rpki::Bytes(bytes, ++made));
    lab.rpki.issue_all();
    lab.publish();
    return child;
  };
  TestCa& greedy = add_child(lab.ca, 100);
  std::vector<const TestCa*> heavy;
  heavy.reserve(40);
  for (int i = 0; i < 40; ++i) heavy.push_back(&add_child(greedy, i < 10 ? 200'000 : 25'000));
  const auto served = std::ranges::count_if(heavy, [&](auto* ca) { return serves(node, *ca); });
  CHECK(serves(node, *heavy.front()));
  CHECK(served < 25);
  CHECK_THAT(log_of(node), mentions("max-stored-size"));
  CHECK(serves(node, add_child(lab.ca, 50'000)));
  CHECK(serves(node, add_child(lab.sibling, 500'000)));
}

TEST_CASE("Files that come after their manifest count towards the CA's share of the store",
          "[quick]") {
  Lab lab;
  const sim::TemporaryFolder tree;
  TestCa& greedy = lab.rpki.add_ca(lab.ca);
  const auto name = [](int i) { return fmt::format("late{}.gbr", i); };
  for (std::uint8_t i = 0; i < 10; ++i) greedy.put_file(name(i), rpki::Bytes(200'000, i));
  lab.rpki.issue_all();
  lab.publish();
  sim::Files files = lab.rpki.files();
  std::erase_if(files, [](const auto& file) { return file.first.str().ends_with(".gbr"); });
  sim::write_changes(sim::as_changes(files), tree.path());
  VirtualNode& node = lab.add("node");
  node.settings.imports = {tree.path()};
  node.settings.limits.stored_bytes = 2'000'000;
  node.settings.grace = 1min;
  node.start();
  const auto bring = [&](int i) {
    const rpki::RsyncUri uri = greedy.directory().sibling(name(i));
    sim::write_changes({{uri, nullptr, lab.rpki.files().at(uri)}}, tree.path());
    lab.wait(3min);
  };
  const auto has_manifest = [&] {
    return served(node).contains(std::string(greedy.manifest_uri().tree_path()));
  };
  lab.wait(5s);
  bring(0);
  CHECK(has_manifest());
  for (int i = 1; i < 10; ++i) bring(i);
  CHECK_FALSE(has_manifest());
  CHECK_THAT(log_of(node), mentions("max-stored-size"));
  CHECK(node.store->writer().integer("SELECT total(length(bytes)) FROM bodies") < 1'200'000);
  CHECK(serves(node, lab.ca));
  CHECK(serves(node, lab.sibling));
}

TEST_CASE("A CA's repositories share its room on disk, however many it names", "[quick]") {
  Lab lab;
  std::deque<mesh::ValidCa> cas;
  const auto add = [&](mesh::CaId parent, const std::string& host) {
    auto authority = std::make_shared<rpki::Authority>(
        rpki::Authority{.key = lab.rpki.tal().key,
                        .locations = {.repository = rpki::RsyncUri("rsync://" + host + "/repo/")}});
    mesh::ValidCa& ca = cas.emplace_back();
    ca.id = cas.size();
    ca.parent_id = parent;
    ca.authority = std::move(authority);
    return ca.id;
  };
  const auto room_of = [&](std::string_view stem) {
    std::vector<const mesh::ValidCa*> all;
    all.reserve(cas.size());
    for (const mesh::ValidCa& ca : cas) all.push_back(&ca);
    std::uint64_t sum = 0;
    for (const auto& [repository, room] : mesh::share_disk(all, {}))
      sum += repository.module.host().str().starts_with(stem) ? room : 0;
    return sum;
  };
  const mesh::CaId registry = add(add(0, "registry.example"), "registry.example");
  for (int i = 0; i < 1000; ++i) add(registry, "hosting.example");
  for (int i = 0; i < 98; ++i) add(registry, fmt::format("member{}.example", i));
  const mesh::CaId greedy = add(registry, "greedy.example");
  CHECK(room_of("registry") == mesh::Limits().bulk_bytes);
  CHECK(room_of("hosting") == 320'000'000);
  CHECK(room_of("greedy") == 320'000'000);

  for (int i = 0; i < 32; ++i) add(greedy, fmt::format("greedy{}.example", i));
  add(greedy, "member7.example");
  CHECK(room_of("greedy") <= 320'000'000);
  CHECK(room_of("member7.") == 320'000'000);
}

TEST_CASE("A repository's copy is dropped once it is over its room, and other repositories go on",
          "[quick]") {
  Lab lab({.notifications = {{"rpki.example.net", "https://good.example.net/notification.xml"},
                             {"fat.example.net", "https://fat.example.net/notification.xml"}},
           .https_uri = "https://good.example.net/ta.cer"});
  TestCa& hosted = lab.rpki.add_ca(lab.ca, {.host = "fat.example.net"});
  lab.rpki.issue_all();
  lab.rpki.publish();
  auto good = std::make_shared<sim::RrdpPublisher>("https://good.example.net", "rpki.example.net");
  auto fat = std::make_shared<sim::RrdpPublisher>("https://fat.example.net");
  good->publish(sim::as_changes(lab.rpki.files()));
  good->add_file("/ta.cer", lab.rpki.files().at(lab.rpki.anchor().certificate_uri()));
  const sim::Blob junk = sim::make_blob(rpki::Bytes(300'000, 7));
  fat->publish(sim::as_changes(hosted.files()));
  fat->publish({{hosted.directory().sibling("junk.bin"), nullptr, junk}});
  lab.world.add_server("good.example.net", sim::make_rrdp_handler({good}));
  lab.world.add_server("fat.example.net", sim::make_rrdp_handler({fat}));
  VirtualNode& node = lab.add("node");
  node.settings.origins = node.settings.allow_private_hosts = true;
  node.settings.limits.stored_bytes = 400'000;
  node.settings.limits.bulk_bytes = 4'000'000;
  node.start();
  const auto has_junk = [&] {
    return store::read_object(*node.store->open_reader(), junk->hash(), store::Visibility::any)
        .has_value();
  };
  lab.wait(2min);
  REQUIRE(has_junk());

  for (int i = 0; i < 3; ++i) lab.rpki.add_ca(lab.ca, {.host = fmt::format("{}.example.com", i)});
  lab.ca.issue();
  good->publish(lab.rpki.publish());
  lab.wait(3h);
  CHECK_FALSE(has_junk());
  CHECK_THAT(source_of(node, "https://fat.example.net/notification.xml").last_error,
             mentions("max-stored-size"));
  CHECK(serves(node, lab.ca));
  CHECK(serves(node, hosted));
}

}  // namespace test
