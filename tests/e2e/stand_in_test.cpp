// `erikmesh-rsync` as a program: its calls, its settings, what it fetches, and its fallback.
#include "rig/stand_in.h"

#include <csignal>
#include <future>

#include "rig/faulty_relay.h"
#include "rig/mock_relay.h"
#include "rig/others.h"
#include "support/catch.h"

namespace test {
namespace {

constexpr const char* repo_module = "rsync://rpki.example.net/repo/";

/// A fallback that only records its arguments.
struct Fallback {
  Fallback() {
    write_text(program, fmt::format("#!/bin/sh\necho \"$@\" >{}\nexit 7\n", record.string()));
    std::filesystem::permissions(program, std::filesystem::perms::owner_all);
  }

  sim::TemporaryFolder folder;
  std::string program = folder / "rsync";
  Path record = folder / "record";
};

std::multiset<std::string> hashes_among(const std::multiset<std::string>& asked,
                                        const sim::Files& files) {
  std::set<std::string> known;
  for (const auto& [uri, blob] : files) known.insert(blob->hash().base64url());
  std::multiset<std::string> found = asked;
  std::erase_if(found, [&](const std::string& hash) { return !known.contains(hash); });
  return found;
}

}  // namespace

TEST_CASE("The stand-in takes the calls of Routinator, and a trust anchor to a file or a folder",
          "[medium][programs]") {
  Repository repo;
  const Daemon relay(repo.import());
  relay.heads_when_ready();
  const sim::TemporaryFolder out;
  const sim::TemporaryFolder other;
  const sim::Finished help = run_stand_in({}, {"-h"});
  CHECK(help.status == 0);
  write_text(out / "rpki.example.net/repo/old.roa", "x");
  for (const std::string module : {"rpki.example.net/ta/", "rpki.example.net/repo"}) {
    store::make_folder(out / module);
    CHECK(run_stand_in({relay.url()},
                       {"--no-motd", "-z", "--contimeout=10", "--max-size=20000000", "-rtO",
                        "--delete", "rsync://" + module, out / module},
                       {}, out / module)
              .status == 0);
  }
  CHECK(tree_at(out.path()) == repo.files());

  const rpki::RsyncUri anchor = repo.rpki.anchor().certificate_uri();
  run_stand_in({relay.url()}, {"-t", anchor.str(), other / "named.cer"});
  run_stand_in({relay.url()}, {"-rt", "--", anchor.str(), other.path()});
  run_stand_in({relay.url()}, {"-t", repo.ca.crl_uri().str(), other / "named.crl"});
  CHECK(read_bytes(other / "named.cer") == repo.rpki.files().at(anchor)->bytes());
  CHECK(read_bytes(other / "test.cer") == repo.rpki.files().at(anchor)->bytes());
  CHECK(read_bytes(other / "named.crl") == repo.rpki.files().at(repo.ca.crl_uri())->bytes());
  CHECK(tree_at(other.path()).size() == 3);
}

TEST_CASE("The stand-in needs only relays, and writes only below its destination",
          "[medium][programs][landlock]") {
  Repository repo;
  // More than the stand-in keeps in memory.
  for (int i = 0; i < 5; ++i)
    repo.ca.put_file(fmt::format("large{}.bin", i),
                     rpki::Bytes(3'000'000, static_cast<std::uint8_t>(i)));
  repo.change(repo.ca);
  const Daemon relay(repo.import());
  relay.heads_when_ready();
  const sim::TemporaryFolder forbidden;
  for (const Environment& environment :
       {Environment{},
        {{"ERIKMESH_TAL", repo.tal}, {"ERIKMESH_STATE", forbidden.path()}},
        {{"ERIKMESH_STATE", repo.tal + "/not-a-folder"}}}) {
    const ValidatorCopy copy;
    const sim::Finished run = copy.sync({relay.url()}, repo.rpki.files(), environment);
    CHECK(run.status == 0);
    CHECK(run.errors.empty());
    CHECK(copy.tree() == repo.files());
  }
  const Args elsewhere{"-rt", repo_module, forbidden.path()};
  CHECK_THAT(run_stand_in({relay.url()}, elsewhere, {}, repo.tree).errors,
             mentions("Permission denied"));
  CHECK(std::filesystem::is_empty(forbidden.path()));
}

TEST_CASE("The stand-in leaves a node's state folder alone, running or not", "[medium][programs]") {
  const Repository repo;
  const Daemon relay(repo.import());
  relay.heads_when_ready();
  Daemon node(repo.import());
  node.heads_when_ready();
  if (GENERATE(false, true)) node.stop(SIGTERM);
  WebServer silent;
  silent.otherwise([](const http::Request&) { return endless_response(""); });
  const sim::TemporaryFolder out;
  CHECK(run_stand_in({relay.url(), silent.url()}, {"-rt", repo_module, out.path()},
                     {{"ERIKMESH_STATE", node.state()}})
            .status == 0);
  CHECK_FALSE(std::filesystem::exists(Path(node.state()) / "notes"));
  CHECK(node.tree() == repo.files());
}

TEST_CASE("The stand-in's second run fetches only what changed, also if the destination is emptied",
          "[medium][programs]") {
  Repository repo;
  // Its partitions mix the manifests of two modules, and one CA's parent is on another host.
  for (int i = 0; i < 20; ++i) {
    repo.rpki.add_ca(
        repo.ca,
        {.directory = rpki::RsyncUri(fmt::format("rsync://rpki.example.net/second/{}/", i))});
  }
  TestCa& far = repo.rpki.add_ca(repo.ca, {.host = "rpki.example.org"});
  repo.rpki.issue_all();
  repo.publish();
  MockRelay relay(repo.rpki.files());
  // With a max-age, each call would also fetch an index, to see how old this relay's data is.
  const Environment trust{{"ERIKMESH_TAL", GENERATE(false, true) ? repo.tal : ""},
                          {"ERIKMESH_MAX_AGE", "0s"}};

  // As rpki-client does: files arrive below .rsync, and are then moved to where they are compared.
  const sim::TemporaryFolder cache;
  const auto run_validator = [&] {
    for (const std::string module : {"rpki.example.net/ta", "rpki.example.net/repo",
                                     "rpki.example.net/second", "rpki.example.org/repo"}) {
      store::make_folder(cache / ".rsync" / module);
      CHECK(run_stand_in({relay.url()},
                         {"-rtO", "--compare-dest", "../../../" + module, "--", "rsync://" + module,
                          cache / ".rsync" / module},
                         trust, cache / ".rsync" / module)
                .status == 0);
    }
    const std::size_t written = tree_at(cache / ".rsync").size();
    using Copy = std::filesystem::copy_options;
    std::filesystem::copy(cache / ".rsync", cache.path(),
                          Copy::recursive | Copy::overwrite_existing);
    std::filesystem::remove_all(cache / ".rsync");
    CHECK(tree_at(cache.path()) == repo.files());
    return written;
  };
  CHECK(run_validator() == repo.files().size());
  relay.take_hashes();
  CHECK(run_validator() == 0);
  CHECK(relay.take_hashes().empty());

  std::multiset<std::string> changed;
  for (const sim::FileChange& change : repo.change(far))
    changed.insert(change.after->hash().base64url());
  relay.offer(repo.rpki.files());
  CHECK(run_validator() == 3);
  const std::multiset<std::string> asked = relay.take_hashes();
  CHECK(hashes_among(asked, repo.rpki.files()) == changed);
  // And the index and one partition.
  CHECK(asked.size() == changed.size() + 2);
}

TEST_CASE("The stand-in mends a damaged copy, whatever is in the way", "[medium][programs]") {
  Repository repo;
  const MockRelay relay(repo.rpki.files());
  const ValidatorCopy copy;
  REQUIRE(copy.sync({relay.url()}, repo.rpki.files()).status == 0);
  const auto path = [&](const rpki::RsyncUri& uri) { return copy.folder / uri.tree_path(); };
  write_text(path(repo.ca.crl_uri()), std::string(read_text(path(repo.ca.crl_uri())).size(), 'x'));
  write_text(path(repo.rpki.anchor().manifest_uri()), "");
  std::filesystem::remove(path(repo.sibling.crl_uri()));
  write_text(path(repo.sibling.crl_uri()) / "a-folder.roa", "x");
  std::filesystem::remove_all(path(repo.grandchild.directory()));
  write_text(path(repo.grandchild.directory()).parent_path(), "a file");
  CHECK(copy.sync({relay.url()}, repo.rpki.files()).status == 0);
  CHECK(copy.tree() == repo.files());
}

TEST_CASE("Sixteen stand-ins at once fetch each object once", "[medium][programs]") {
  Repository repo;
  std::vector<TestCa*> cas(16);
  for (TestCa*& ca : cas) ca = &repo.rpki.add_ca(repo.ca);
  repo.rpki.issue_all();
  repo.publish();
  MockRelay relay(repo.rpki.files());
  const bool share_destination = GENERATE(false, true);
  const sim::TemporaryFolder out;
  std::vector<std::future<sim::Finished>> calls;
  sim::Files expected;
  for (const TestCa* ca : cas) {
    const rpki::RsyncUri source = share_destination ? ca->directory().module() : ca->directory();
    for (const auto& file : repo.rpki.files()) {
      if (file.first.str().starts_with(source.str())) expected.insert(file);
    }
    calls.push_back(std::async(std::launch::async, [&, source] {
      return run_stand_in({relay.url()},
                          {"-rt", "--delete", source.str(), out / source.tree_path()});
    }));
  }
  for (auto& call : calls) CHECK(call.get().status == 0);
  CHECK(tree_at(out.path()) == tree_of(expected));
  CHECK(hashes_among(relay.take_hashes(), expected).size() == expected.size());
}

TEST_CASE("The stand-in's first run takes a snapshot, and needs no list of heads",
          "[medium][programs]") {
  Repository repo;
  for (int i = 0; i < 30; ++i) repo.rpki.add_ca(repo.ca).add_roa();
  repo.rpki.issue_all();
  repo.publish();
  const Daemon relay(repo.import());
  relay.heads_when_ready();
  WebServer plain_relay;
  plain_relay.otherwise([&](const http::Request& request) -> http::ResponsePtr {
    return request.path().starts_with("/api/") ? nullptr : pass_on(relay.url(), request);
  });
  const sim::TemporaryFolder out;
  CHECK(run_stand_in({plain_relay.url()}, {"-rt", repo_module, out.path()}).status == 0);
  CHECK(tree_at(out.path()) == tree_at(Path(repo.tree) / "rpki.example.net/repo"));
  CHECK(plain_relay.take_requests().size() < tree_at(out.path()).size() / 2);
}

TEST_CASE("The stand-in selects and deletes the files that the real rsync would",
          "[medium][programs]") {
  const Repository repo;
  const Daemon relay(repo.import());
  relay.heads_when_ready();
  const std::string below =
      repo.ca.directory().str().substr(repo.ca.directory().module().str().size());
  for (const Args& filters : {Args{"--exclude=*.crl"},
                              {"--exclude=own/*"},
                              {"--exclude=" + below + "*.mft"},
                              {"--exclude=/a.txt"},
                              {"--exclude=own/"},
                              {"--exclude=own/**.txt"},
                              {"--exclude=**/a.txt"},
                              {"--min-size=1k", "--max-size", "1600"},
                              {"--include=*/", "--include=*.mft", "--exclude=*"}}) {
    CAPTURE(filters);
    const sim::TemporaryFolder ours;
    const sim::TemporaryFolder real;
    for (const char* name : {"a.txt", "own/a.txt", "x/own/b.crl", "x/own/y/c.txt"}) {
      write_text(ours / name, "x");
      write_text(real / name, "x");
    }
    const Args options = Args{"-rt", "--delete"} + filters;
    CHECK(run_stand_in({relay.url()}, options + Args{repo_module, ours.path()}).status == 0);
    must_run(Args{"rsync"} + options + Args{repo.tree + "/rpki.example.net/repo/", real.path()});
    CHECK(tree_at(ours.path()) == tree_at(real.path()));
  }
}

TEST_CASE(
    "The stand-in refuses an option that it does not follow, or a misspelt one, and changes "
    "nothing",
    "[medium][programs]") {
  const Repository repo;
  const MockRelay relay(repo.rpki.files());
  const sim::TemporaryFolder out;
  write_text(out / "mine.roa", "x");
  const Tree before = tree_at(out.path());
  for (const std::string option :
       {"-rtn", "--dry-run", "--list-only", "--exclude-from", "--no-r", "--dryrun", "--delte",
        "-rtZ", "--no-such", "--times=yes", "--exclude", "dry-run"}) {
    const sim::Finished run =
        run_stand_in({relay.url()}, {"--delete", option, repo_module, out.path()});
    CHECK(run.status == 2);
    CHECK_THAT(run.errors, mentions(option));
    CHECK(tree_at(out.path()) == before);
  }
}

TEST_CASE("Any failure of the stand-in is named, and hands over to the fallback",
          "[medium][programs]") {
  Repository repo;
  const Repository other({.name = "other", .key_seed = 2});
  const MockRelay relay(repo.rpki.files());
  const MockRelay anchor_only({*repo.rpki.files().find(repo.rpki.anchor().certificate_uri())});
  const Fallback fallback;
  const sim::TemporaryFolder out;
  const auto config = [&](const std::string& name, const std::string& text) {
    return write_text(fallback.folder / name,
                      fmt::format("{}\nfallback = '{}'\n", text, fallback.program));
  };
  struct Case {
    Environment settings;
    std::string message;
    std::string option = "-rt";
    std::string source = repo_module;
    std::string below;
  };
  write_text(out / "file", "x");
  for (Case one : std::vector<Case>{
           {{{"ERIKMESH_RELAYS", fmt::format("http://127.0.0.1:{}", sim::free_port())}},
            "no relay could supply"},
           {{{"ERIKMESH_RELAYS", anchor_only.url()}}, "have nothing at"},
           {{{"ERIKMESH_RELAYS", ""}}, "no relay is named"},
           {{{"ERIKMESH_RELAYS", "ftp://a"}}, "ERIKMESH_RELAYS"},
           {{{"ERIKMESH_TAL", out / "absent.tal"}}, "absent.tal"},
           {{{"ERIKMESH_TAL", out / "absent.tal"}}, "ERIKMESH_TAL: "},
           {{{"ERIKMESH_TAL", other.tal}}, "none of the TALs"},
           {{{"ERIKMESH_CONFIG", config("key.toml", "realy = 1")}}, "realy"},
           {{{"ERIKMESH_CONFIG", config("syntax.toml", "tal = [")},
             {"ERIKMESH_FALLBACK", fallback.program}},
            "is not TOML"},
           {{{"ERIKMESH_CONFIG", config("fqdn.toml", "fqdn = 'a.example'")}}, "`fqdn`"},
           {{}, "--dry-run", "--dry-run"},
           {{},
            "have nothing at rsync://rpki.example.net/Repo/",
            "-rt",
            "rsync://rpki.example.net/Repo/"},
           {{}, "https://a.example/b", "-rt", "https://a.example/b"},
           {{}, "Not a directory", "-rt", repo_module, "file/folder"}}) {
    CAPTURE(one.message);
    const Args call{one.option, one.source, out / one.below};
    one.settings.insert({"ERIKMESH_CONFIG", config("sound.toml", "")});
    const sim::Finished run = run_stand_in({relay.url()}, call, one.settings);
    CHECK(run.status == 7);
    CHECK_THAT(run.errors, mentions(one.message));
    CHECK_THAT(read_text(fallback.record),
               mentions(call[0] + " ") && mentions(fmt::format(" {} {}\n", call[1], call[2])));
    CHECK(tree_at(out.path()).size() == 1);
    std::filesystem::remove(fallback.record);
  }
}

TEST_CASE("A call fails if all that the relays have has expired", "[medium][programs]") {
  const Repository repo;
  const MockRelay relay(repo.rpki.files());
  const sim::Finished run = ValidatorCopy().sync({relay.url()}, repo.rpki.files(),
                                                 {{"ERIKMESH_AT", "2099-01-01T00:00:00Z"}});
  CHECK(run.status == 1);
  CHECK_THAT(run.errors, mentions("has expired"));
}

TEST_CASE("A relay that says nothing of its reads is fresh if any of its hosts has a new manifest",
          "[medium][programs]") {
  Repository repo({.backdating = 3h});
  TestCa& busy = repo.rpki.add_ca(repo.ca, {.host = "rpki.example.org"});
  repo.rpki.issue_all();
  repo.publish();
  MockRelay relay(repo.rpki.files());
  const bool has_tal = GENERATE(false, true);
  const auto check_both_clients = [&](bool is_fresh) {
    const sim::TemporaryFolder out;
    const sim::Finished call = run_stand_in({relay.url()}, {"-rt", repo_module, out / "stand-in"},
                                            {{"ERIKMESH_TAL", has_tal ? repo.tal : ""}});
    const sim::Finished fetch =
        erikmesh(Args{"fetch", "--relay", relay.url(), "--max-age", "30m", "--fqdn",
                      "rpki.example.net", "--out", out / "fetch", "--state", out / "state"} +
                 (has_tal ? Args{"--tal", repo.tal} : Args{}));
    CHECK(call.status == 0);
    CHECK(tree_at(out / "stand-in") == tree_at(Path(repo.tree) / "rpki.example.net/repo"));
    CHECK(fetch.status == (is_fresh ? 0 : 1));
    for (const std::string& errors : {call.errors, fetch.errors})
      CHECK((errors.find("from the last 30m (max-age)") == std::string::npos) == is_fresh);
  };
  check_both_clients(false);
  // A date in the future would count for good.
  relay.offer(repo.rpki.files(), wall_clock() + 1h);
  CHECK_THAT(ValidatorCopy().sync({relay.url()}, repo.rpki.files()).errors, mentions("(max-age)"));

  repo.rpki.set_time(wall_clock() + 3h);
  busy.issue();
  repo.publish();
  relay.offer(repo.rpki.files());
  check_both_clients(true);
}

TEST_CASE("erikmesh-rsync --check shows the settings, and how each relay answers",
          "[medium][programs]") {
  const Repository repo;
  const Repository other({.name = "other", .host = "other.example.net", .key_seed = 2});
  const Daemon relay(repo.import());
  relay.heads_when_ready();
  const std::string file =
      write_text(repo.folder / "rsync.toml", "tal = 'test.tal'\nmax_age = '1h'\nfallback = 'none'");
  const auto check = [&](const Args& relays, Environment settings = {}) {
    settings.insert({"ERIKMESH_CONFIG", file});
    return run_stand_in(relays, {"--check"}, settings);
  };
  const sim::Finished sound = check({relay.url()}, {{"ERIKMESH_STATE", file + "/state"}});
  CHECK(sound.status == 0);
  CHECK_THAT(sound.output,
             mentions(fmt::format("tal = {} (from {})", repo.tal, file)) &&
                 mentions(fmt::format("relay = {} (from ERIKMESH_RELAYS)", relay.url())) &&
                 mentions("with 1 host and 1 trust anchor; it vouches for 2 of 2 modules") &&
                 mentions("1 of 1 relay can be used"));

  const std::string dead = fmt::format("http://127.0.0.1:{}", sim::free_port());
  const std::string other_tal = write_text(repo.folder / "other.tal", read_text(other.tal));
  for (const auto& [settings, message] : std::map<Environment, std::string>{
           {{{"ERIKMESH_RELAYS", relay.url() + "," + dead}}, dead + ": CANNOT BE USED"},
           {{{"ERIKMESH_MAX_AGE", "10s"}}, "from the last 10s (max-age)"},
           {{{"ERIKMESH_TAL", repo.tal + "," + other_tal}}, "trust anchor of the TAL other"},
           {{{"ERIKMESH_FALLBACK", "no-such-rsync"}}, "no-such-rsync cannot be run"}}) {
    const sim::Finished run = check({relay.url()}, settings);
    CHECK(run.status == 1);
    CHECK_THAT(run.output, mentions(message));
  }
  CHECK(check({}).status == 2);
  CHECK_THAT(check({relay.url()}, {{"ERIKMESH_CONFIG", file + ".absent"}}).output,
             mentions(".absent does not exist"));
  write_text(file, "tal = ");
  CHECK_THAT(check({relay.url()}).output, mentions("rsync.toml could not be read whole"));
}

TEST_CASE("A CA with an odd rsync host reaches a validator, under each spelling of that host",
          "[medium][programs]") {
  const auto [host, other_spelling] = GENERATE(table<std::string, std::string>(
      {{"my_repo.test", "My_Repo.Test"}, {"two.test.", "Two.Test."}, {"[::a]:873", "[::A]:873"}}));
  Repository repo;
  TestCa& odd =
      repo.rpki.add_ca(repo.ca, {.directory = rpki::RsyncUri("rsync://" + host + "/repo/ca/")});
  odd.add_roa();
  repo.rpki.issue_all();
  repo.publish();
  const Daemon feeder(repo.import());
  const Daemon follower({"--tal", repo.tal, "--peer", feeder.url()});
  REQUIRE(follower.heads_when_ready() == feeder.heads_when_ready());
  const sim::TemporaryFolder out;
  for (const std::string& spelling : {host, other_spelling}) {
    const Path module = out / spelling / "repo";
    store::make_folder(module);
    CHECK(run_stand_in({follower.url()},
                       {"-rt", "--delete", "rsync://" + spelling + "/repo/", module})
              .status == 0);
    for (const auto& [uri, blob] : odd.files()) CHECK(exists(module / "ca" / uri.filename()));
  }
}

}  // namespace test
