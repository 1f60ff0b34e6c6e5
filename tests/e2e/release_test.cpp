// What each release stored and promised, from tests/fixtures/VERSION. Those files never change.
#include <csignal>

#include <fmt/ranges.h>

#include "mesh/gossip/messages.h"
#include "node/version.h"
#include "rig/programs.h"
#include "rpki/base/text.h"
#include "store/db/lookup.h"
#include "store/db/schema.h"
#include "support/catch.h"

namespace test {
namespace {

std::vector<Path> releases() {
  std::vector<Path> folders;
  for (const auto& entry : std::filesystem::directory_iterator(source_file("tests/fixtures"))) {
    if (entry.is_directory()) folders.push_back(entry);
  }
  REQUIRE_FALSE(folders.empty());
  std::ranges::sort(folders);
  return folders;
}

/// A release's files, unpacked, and what it made of them.
struct Fixture {
  explicit Fixture(const Path& release) : facts(Json::parse(read_text(release / "facts.json"))) {
    must_run({"tar", "-C", folder.path(), "--no-same-owner", "-xf", release / "files.tar.zst"});
  }

  Tree tree() const { return facts.at("tree").get<Tree>(); }
  Args config() const { return {"--config", folder / "erikmesh.toml"}; }

  sim::TemporaryFolder folder;
  Json facts;
};

/// The route to each value, with its type; the keys that are data become `*`.
void add_fields(const std::string& route, const Json& json, std::set<std::string>& fields) {
  if (!json.is_structured()) {
    fields.insert(json.is_null() ? route : route + " " + json.type_name());
    fields.insert(route);
    return;
  }
  for (const auto& item : json.items()) {
    const bool is_data = json.is_array() || item.key().find('.') != std::string::npos;
    add_fields(route + "." + (is_data ? "*" : item.key()), item.value(), fields);
  }
}

void add_flags(const std::string& program, std::set<std::string>& names) {
  const std::string man =
      replaced(replaced(must_run({sim::sibling_program(program), "--man"}), "\\&", ""), "\\-", "-");
  std::string command;
  for (const std::string_view line : rpki::split(man, '\n')) {
    if (line.starts_with(".SS "))
      names.insert(command = fmt::format("{} {}", program, line.substr(4)));
    if (line.starts_with("\\fB--"))
      names.insert(fmt::format("{} {}", command, line.substr(3, line.find("\\fR") - 3)));
  }
}

/// `node` must hold another manifest for `repo.ca` than the tree now has.
void add_output_fields(const Daemon& node, const Repository& repo, std::set<std::string>& names) {
  const auto add = [&](const std::string& name, const Args& arguments) {
    add_fields("erikmesh " + name + " --json ",
               Json::parse(erikmesh(arguments + Args{"--json"}).output), names);
  };
  const Daemon other(repo.import());
  other.heads_when_ready();
  add("diff", {"diff", node.url(), other.url()});
  add("fetch", {"fetch", "--relay", node.url(), "--out", repo.folder / "out", "--state",
                repo.folder / "state"});
  const Path tree = repo.tree;
  const std::string erik = node.url() + "/.well-known/erik/";
  for (const auto& [kind, subject] : std::map<std::string, std::string>{
           {"tal", repo.tal},
           {"manifest", tree / repo.ca.manifest_uri().tree_path()},
           {"crl", tree / repo.ca.crl_uri().tree_path()},
           {"certificate", tree / repo.ca.certificate_uri().tree_path()},
           {"index", erik + "index/rpki.example.net"},
           {"segments", erik + "segmentindex/rpki.example.net"},
           {"snapshot", erik + "snapshot/rpki.example.net"},
           {"ccr", node.url() + "/api/v1/ccr"}})
    add("inspect " + kind, {"inspect", subject});

  must_run({sim::sibling_program("erikmesh-sim"), "run", "--nodes", "2", "--cas", "5", "--duration",
            "5s", "--out", repo.folder / "run"});
  add_fields("results.json ", Json::parse(read_text(repo.folder / "run/results.json")), names);
}

/// Commands, flags, JSON fields and metrics, one to a line.
std::set<std::string> interface_of(const Daemon& node, const Repository& repo) {
  const std::string held_hash = repo.ca.manifest()->hash().hex();
  std::set<std::string> names;
  add_output_fields(node, repo, names);
  add_flags("erikmesh", names);
  add_flags("erikmesh-sim", names);
  for (const std::string route : {"heads", "anchors", "status", "mesh", "lookup", "payloads"})
    add_fields(
        "/api/v1/" + route + " ",
        Json::parse(curl(fmt::format("{}/api/v1/{}?q={}", node.url(), route, held_hash)).body),
        names);
  const std::string metrics = curl(node.url() + "/metrics").body;
  for (const std::string_view line : rpki::split(metrics, '\n')) {
    if (line.starts_with("# TYPE ")) names.emplace(line.substr(7));
  }
  return names;
}

void check_gossip_of(const Json& facts) {
  const rpki::Bytes frame = *rpki::from_base64(facts.at("gossip").get<std::string>());
  const std::vector<mesh::Message> messages = mesh::decode_messages(frame);
  CHECK(messages.size() == facts.value("gossip_kinds", 7U));
  rpki::Bytes written_again;
  for (const mesh::Message& message : messages) rpki::append(written_again, encode(message));
  CHECK(written_again == frame);
  CHECK(is_authentic(std::get<mesh::Record>(messages.at(1))));
  CHECK(is_authentic(std::get<mesh::Accusation>(messages.at(2))));
}

/// Only what the manual shows is promised. The man pages show every command and flag.
std::set<std::string> shown_in_the_manual(std::set<std::string> names) {
  std::string manual;
  for (const char* folder : {"docs", "configs/monitoring"}) {
    for (const auto& entry : std::filesystem::directory_iterator(source_file(folder))) {
      if (entry.is_regular_file()) manual += read_text(entry);
    }
  }
  const auto is_shown = [&](const std::string& word) {
    return std::ranges::any_of(
        std::array{"`" + word + "`", '"' + word + '"'},
        [&](const std::string& text) { return manual.find(text) != std::string::npos; });
  };
  std::erase_if(names, [&](const std::string& name) {
    if (name.starts_with("erikmesh_"))
      return manual.find(name.substr(0, name.find(' '))) == std::string::npos;
    return !std::ranges::all_of(captures(name, R"(\.(?!json )(\w+))"), is_shown);
  });
  return names;
}

}  // namespace

TEST_CASE("The store, identity and configuration of every release open whole",
          "[medium][programs]") {
  for (const Path& release : releases()) {
    CAPTURE(release);
    const Fixture fixture(release);
    Daemon node({"--trust-sources"});
    node.stop(SIGTERM);
    std::filesystem::remove_all(node.state());
    std::filesystem::rename(fixture.folder / "state", node.state());
    node.start(fixture.config());
    CHECK(node.heads_when_ready() == fixture.facts.at("heads"));
    // By now it has been judged again, with no source to mend anything.
    CHECK(eventually(
        [&] { return node.status()["counts"]["valid_cas"] == fixture.facts.at("cas"); }));
    CHECK(node.tree() == fixture.tree());
    const Json status = node.status();
    CHECK(status["alerts"].empty());
    for (const Json& id : fixture.facts.at("members"))
      CHECK_THAT(status["members"].dump(), mentions(id));
    CHECK(status["sources"].back()["details"]["serial"] == fixture.facts.at("rrdp_serial"));
    CHECK(erikmesh({"verify", "--state", node.state()}).status == 0);
    if (!fixture.facts.contains("vrps")) continue;
    CHECK(eventually([&] {
      const Reply payloads = curl(node.url() + "/api/v1/payloads");
      return payloads.status == 200 &&
             Json::parse(payloads.body)["roas"].size() == fixture.facts.at("vrps");
    }));
  }
}

TEST_CASE("The store of every release verifies and exports as it is, and a migration loses nothing",
          "[medium][programs]") {
  for (const Path& release : releases()) {
    CAPTURE(release);
    const Fixture fixture(release);
    const Path state = fixture.folder / "state";
    const auto objects = [&] {
      const auto database = store::open_for_reading(state / "store.db");
      std::map<rpki::Digest, store::Standing> standings;
      for (store::Query rows = database->query("SELECT hash FROM objects"); rows.next();)
        standings[rows.digest(0)] = store::standing_of(*database, rows.digest(0));
      return standings;
    };
    const auto before = objects();
    for (const char* out : {"as-it-is", "migrated"}) {
      CHECK(erikmesh({"verify", "--state", state}).status == 0);
      CHECK(erikmesh({"export", "--state", state, "--tree", fixture.folder / out}).status == 0);
      CHECK(tree_at(fixture.folder / out) == fixture.tree());
      CHECK(store::open_for_writing(state / "store.db")->integer("PRAGMA user_version") ==
            store::schema_version);
    }
    CHECK(objects() == before);
  }
}

TEST_CASE("The spool of every release verifies, and restores the tree that it recorded",
          "[medium][programs]") {
  for (const Path& release : releases()) {
    CAPTURE(release);
    const Fixture fixture(release);
    for (const Json& set : fixture.facts.at("archives")) {
      Args archives;
      for (const Json& name : set) archives.push_back(fixture.folder / name.get<std::string>());
      CHECK(erikmesh(Args{"spool", "verify"} + archives).status == 0);
      const sim::TemporaryFolder out;
      CHECK(erikmesh(Args{"spool", "restore", "--node", "fixture", "--time",
                          fixture.facts.at("ended"), "--out", out.path()} +
                     archives)
                .status == 0);
      CHECK(tree_at(out.path()) == fixture.tree());
      if (!fixture.facts.contains("vrps")) continue;
      const std::string csv = erikmesh(Args{"spool", "payloads"} + archives).output;
      CHECK(captures(csv, R"(\n(AS\d+),)").size() == fixture.facts.at("vrps"));
    }
  }
}

TEST_CASE(
    "The commands, flags, JSON fields, metrics and gossip of the last release are still there",
    "[medium][programs]") {
  Repository repo;
  erikmesh({"keygen", repo.folder / "mesh.key"});
  const Daemon node(repo.import() + Args{"--mesh-key", repo.folder / "mesh.key", "--payloads"});
  REQUIRE(eventually([&] { return curl(node.url() + "/api/v1/payloads").status == 200; }));
  // So that the lists of alerts and refusals have entries.
  repo.ca.issue(numbered(rpki::Uint159(1)));
  repo.publish();
  REQUIRE(eventually([&] { return !node.status()["alerts"].empty(); }));
  const std::set<std::string> present = interface_of(node, repo);
  if (const char* file = secure_getenv("ERIKMESH_WRITE_INTERFACE"))
    write_text(file, fmt::format("{}\n", fmt::join(shown_in_the_manual(present), "\n")));

  // This version has fixtures of its own from its release on, and the one before still binds it.
  const std::vector<Path> all = releases();
  for (const Path& release :
       std::span(all).last(all.back().filename() == node::version() ? 2 : 1)) {
    CAPTURE(release);
    const std::string promised = read_text(release / "interface.txt");
    for (const std::string_view name : rpki::split(rpki::trim(promised), '\n')) {
      CAPTURE(name);
      CHECK(present.contains(std::string(name)));
    }
    check_gossip_of(Fixture(release).facts);
  }
}

}  // namespace test
