// Files as editors save them, and names as people type them.
#include "rig/programs.h"
#include "support/catch.h"

namespace test {
namespace {

/// The same text with a BOM, CRLF, trailing spaces, all three, and without its last newline.
std::vector<std::string> as_saved(const std::string& text) {
  const std::string bom = "\xef\xbb\xbf";
  return {bom + text, replaced(text, "\n", "\r\n"), replaced(text, "\n", " \t\n"),
          bom + replaced(text, "\n", "  \r\n"), text.substr(0, text.size() - 1)};
}

}  // namespace

TEST_CASE(
    "A configuration reads the same however it is saved, and its hosts however they are typed",
    "[medium][programs]") {
  const Repository repo;
  const std::string plain =
      "tal = 'test.tal'\nlisten = 'localhost:8470'\nfqdn = 'a.example.net'\npeer = "
      "'https://a.example.net'\n"
      "rrdp = 'https://a.example.net/N.xml'\nrsync = 'rsync://a.example.net/Repo'\nadvertise = "
      "'http://b.example.net:81'\nproxy = 'u:Pass@c.example.net:80'\n";
  const auto in_effect = [&](const std::string& text) {
    return must_run({sim::sibling_program("erikmesh"), "config", "--config",
                     write_text(repo.folder / "a.toml", text)});
  };
  const std::string expected = in_effect(plain);
  CHECK_THAT(expected, mentions("http://u:Pass@c.example.net:80/"));
  CHECK_THAT(in_effect("tal = 'test.tal'\nproxy = '[fe80::1%25eth0]:3128'"), mentions("%25eth0]"));
  for (const std::string& text : as_saved(plain)) CHECK(in_effect(text) == expected);
  CHECK(in_effect("tal = 'test.tal'\nlisten = 'HTTP://LocalHost:8470/'\nfqdn = 'A.Example.NET/'\n"
                  "peer = 'HTTPS://A.Example.NET:443/'\nrrdp = 'HTTPS://A.Example.NET/N.xml'\n"
                  "rsync = 'RSYNC://A.Example.NET/Repo/'\nadvertise = 'Http://B.Example.NET:81/'\n"
                  "proxy = 'HTTP://u:Pass@C.Example.NET:80/'\n") == expected);
}

TEST_CASE("A scenario gives the same results however it is saved", "[medium][programs]") {
  const sim::TemporaryFolder folder;
  const std::string plain =
      "nodes = 2\ncas = 5\nduration = '5s'\n\n[[fault]]\nkind = 'crash'\nnodes = [1]\nat = '1s'\n";
  const auto results = [&](const std::string& text) {
    must_run({sim::sibling_program("erikmesh-sim"), "run", write_text(folder / "a.toml", text),
              "--out", folder.path()});
    return read_text(folder / "results.json");
  };
  const std::string expected = results(plain);
  for (const std::string& text : as_saved(plain)) CHECK(results(text) == expected);
}

TEST_CASE("A member joins and validates however its TAL and key were saved", "[medium][programs]") {
  const Repository repo;
  const std::string key = repo.folder / "mesh.key";
  erikmesh({"keygen", key});
  const Daemon first(repo.import() + Args{"--mesh-key", key});
  const auto tals = as_saved(
      replaced(read_text(repo.tal), "rsync://rpki.example.net", "RSYNC://RPKI.Example.NET"));
  const auto keys = as_saved(read_text(key));
  for (std::size_t i = 0; i < tals.size(); ++i) {
    CAPTURE(i);
    const Daemon node({"--tal", write_text(repo.folder / "saved.tal", tals[i]), "--mesh-key",
                       write_text(repo.folder / "saved.key", keys[i]), "--join",
                       replaced(first.url(), "http", "HTTP") + "/"});
    CHECK(node.heads_when_ready() == first.heads_when_ready());
  }
}

TEST_CASE("A key file that cannot be read is named, with the cause", "[medium][programs]") {
  const Repository repo;
  const auto [content, cause] =
      GENERATE(table<std::string, std::string>({{"", "no key"}, {"# a\nAAAA\n", "line 2"}}));
  const std::string key = write_text(repo.folder / "mesh.key", content);
  const sim::Finished run = erikmesh({"config", "--tal", repo.tal, "--mesh-key", key});
  CHECK(run.status == 2);
  CHECK_THAT(run.errors, mentions(key) && mentions(cause));
}

}  // namespace test
