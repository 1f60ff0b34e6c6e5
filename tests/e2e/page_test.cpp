// The status page in a real browser.
#include <csignal>

#include "node/monitor/monitor.h"
#include "node/version.h"
#include "rig/browser.h"
#include "sim/ca/faults.h"
#include "support/catch.h"

namespace test {
namespace {

bool comes_to_say(const Browser& browser, const std::string& selector, const std::string& text) {
  return eventually([&] { return browser.text_of(selector).find(text) != std::string::npos; });
}

http::ResponsePtr page_of(Lab& lab, VirtualNode& node, const std::string& target = "/") {
  http::ResponsePtr page;
  node.node().monitor().answer({"GET", target},
                               [&](const http::ResponsePtr& made) { page = made; });
  REQUIRE(lab.within(10s, [&] { return page != nullptr; }));
  return page;
}

/// Members on 60 FQDNs and 100 repositories, which the first one reads.
struct Crowd : Lab {
  explicit Crowd(int size) {
    for (int i = 1; i < 100; ++i) {
      const std::string host = fmt::format("rpki-repository.registry{}.example.net", i % 59);
      hosted.push_back(&rpki.add_ca(rpki.anchor(), {.directory = rpki::RsyncUri(fmt::format(
                                                        "rsync://{}/module{}/ca/", host, i))}));
    }
    rpki.issue_all();
    publish();
    for (int i = 0; i < size; ++i) {
      VirtualNode& member =
          add_member(fmt::format("site-{:03}", i), i > 0 ? "http://site-000" : "");
      member.settings.release = node::version();
      if (i == 0) member.settings.rrdp_urls = {"https://rrdp.down.example.net/notification.xml"};
      if (i == 1) {
        member.settings.limits.manifest_files = 110;
        // Being fed is no source, and a mesh with none that works is in trouble.
        member.settings.peers = {"http://site-000"};
      }
      member.start();
    }
    feed(world.nodes().front());
    std::set<std::string> modules;
    for (const auto& [uri, blob] : rpki.files()) modules.insert(uri.module().str());
    world.nodes().front().note_reads(modules);
    wait(40s);
  }

  /// The last member dies, the second is stuck on an old head, and a manifest nears its end.
  void get_into_trouble() {
    world.nodes().back().halt(sim::Halt::crash);
    for (int i = 0; i < 120; ++i) hosted[3]->put_file(fmt::format("{}.xyz", i), {1});
    hosted[3]->issue();
    hosted[4]->issue([](sim::Issue& issue) {
      issue.manifest.validity.until = issue.manifest.validity.from + 100s;
    });
    sim::inject(rpki, ca, sim::CaFault::revoked_certificate);
    publish();
    wait(30s);
  }

  std::vector<TestCa*> hosted;
};

/// No URL, name or time is broken over two lines, and nothing is wider than the screen.
void check_layout(const Browser& browser, int width) {
  CHECK(browser.evaluate("document.documentElement.scrollWidth") <= width);
  CHECK(browser.evaluate("[...document.querySelectorAll('.url, time')]"
                         ".filter(e => e.getBoundingClientRect().height > 30).length") == 0);
  CHECK(browser.evaluate("document.querySelectorAll('text[transform]').length") == 0);
}

void check_page_of_crowd(int size) {
  Crowd crowd(size);
  VirtualNode& first = crowd.world.nodes().front();
  WebServer server;
  server.put("/well", page_of(crowd, first));
  crowd.get_into_trouble();
  server.put("/trouble", page_of(crowd, first));
  server.put("/lookup", page_of(crowd, first, "/?q=" + crowd.grandchild.crl_uri().str()));
  for (const int width : {1100, 375}) {
    CAPTURE(size, width);
    const Browser browser(width);
    const auto open = [&](const std::string& state) {
      browser.open(server.url() + "/" + state);
      browser.save_screenshot(fmt::format("{}-{}-{}", state, size, width));
      check_layout(browser, width);
    };
    open("well");
    CHECK(browser.text_of("#verdict") == "All is well, and the mesh is in agreement");
    open("lookup");
    CHECK_THAT(browser.text_of("#found"), mentions("revoked"));

    open("trouble");
    const std::string last = fmt::format("site-{:03}", size - 1);
    CHECK_THAT(browser.text_of("#verdict"), mentions("site-001 is serving another tree") &&
                                                mentions("The member " + last + " is dead"));
    CHECK(browser.evaluate("[...document.querySelectorAll('#verdict a')].map(a => "
                           "document.querySelector(a.hash).id)") == Json{"members", "members"});
    CHECK_THAT(browser.text_of("#members"),
               mentions("s behind") && mentions("http://" + last) && !mentions("http://site-200"));
    CHECK_THAT(browser.text_of("#repositories tr:nth-child(2)"),
               mentions("rrdp.down.example.net") && mentions("failing") && mentions("never"));
    CHECK_THAT(browser.text_of("#expiring"), mentions(crowd.hosted[4]->manifest_uri().str()));
    CHECK(browser.evaluate("document.querySelectorAll('circle').length") == size);
    browser.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)");
    CHECK(browser.evaluate("[...document.querySelectorAll('#members tr')].filter(row => "
                           "row.querySelector('td') && row.offsetHeight).length") == size);
    CHECK(browser.evaluate("document.querySelectorAll('#repositories tr').length") == 102);
    CHECK(browser.evaluate("document.querySelectorAll('#fqdns tr').length") == 61);
    check_layout(browser, width);
  }
}

}  // namespace

TEST_CASE("In a browser, the status page keeps itself up to date, and loads nothing from elsewhere",
          "[slow][programs][chromedriver]") {
  Repository repo;
  WebServer peer;
  const std::string markup = "a.example<img src=x onerror=document.title='owned'>";
  Daemon node(repo.import());
  node.heads_when_ready();
  const Browser browser(1100);
  browser.open(node.url());
  CHECK(browser.text_of("#verdict") == "All is well");

  repo.sibling.rename_manifest();
  repo.rpki.anchor().issue();
  repo.change(repo.sibling);
  CHECK(comes_to_say(browser, "main", "manifest-filename-changed"));
  CHECK_THAT(browser.text_of("#verdict"), mentions("Needs attention"));

  node.stop(SIGTERM);
  CHECK(eventually(
      [&] { return browser.evaluate("document.getElementById('offline').hidden") == false; }));
  peer.put("/api/v1/heads", Json{{markup, pilot_head}}.dump());
  node.start(repo.import() + Args{"--peer", peer.url()});
  CHECK(comes_to_say(browser, "main", "<img src=x onerror"));
  CHECK(browser.evaluate("document.images.length") == 0);
  CHECK(browser.evaluate(
            "performance.getEntriesByType('resource').every(e => e.name == location.href)") ==
        true);

  browser.evaluate(
      fmt::format("document.querySelector('input').value = '{}'", repo.ca.crl_uri().str()));
  browser.evaluate("document.querySelector('button').click()");
  CHECK(comes_to_say(browser, "main", repo.ca.files().at(repo.ca.crl_uri())->hash().base64url()));
}

TEST_CASE("With 3 members, the page fits a phone and names the trouble",
          "[slow][programs][chromedriver][unsanitized]") {
  check_page_of_crowd(3);
}

TEST_CASE("With 300 members, the page fits a phone and names the trouble",
          "[soak][programs][chromedriver][unsanitized]") {
  check_page_of_crowd(300);
}

TEST_CASE("A refresh of the page keeps a selection, the focus and a look-up, and updates all else",
          "[slow][programs][chromedriver]") {
  Repository repo;
  const std::string key = repo.folder / "mesh.key";
  erikmesh({"keygen", key});
  const Daemon ams(repo.import() +
                   Args{"--payloads", "--mesh-key", key, "--name", "erikmesh-relay-site-ams"});
  Daemon nyc({"--tal", repo.tal, "--mesh-key", key, "--name", "erikmesh-relay-site-nyc", "--join",
              ams.url()});
  nyc.heads_when_ready();
  const Browser browser(375);
  browser.open(ams.url() + "/?q=" + prefix_of(repo.ca).str());
  CHECK_THAT(browser.text_of("dl"), mentions("Refused certificates"));
  CHECK_THAT(browser.evaluate("document.querySelector('#members svg').textContent").dump(),
             mentions("ite-nyc"));
  CHECK(browser.evaluate("new Set([...document.querySelectorAll('#members text')].map(e => "
                         "e.textContent)).size") == 2);
  // Each URI is too long for the screen, and its last letter is in sight all the same.
  CHECK(browser.evaluate(R"([...document.querySelectorAll('#found-payloads .file')].map(link => {
    const text = link.firstChild.firstChild, end = new Range();
    end.setStart(text, text.length - 1);
    end.setEnd(text, text.length);
    return link.scrollWidth > link.clientWidth && end.getBoundingClientRect().right <= link.getBoundingClientRect().right + 1;
  }))") == Json{true, true, true, true});

  browser.evaluate(R"((window.link = document.querySelector('#fqdns a'), link.focus(),
                       getSelection().selectAllChildren(link), true))");
  const std::string answer = browser.text_of("#found");
  nyc.stop(SIGTERM);
  CHECK(comes_to_say(browser, "#members table", "left"));
  CHECK(browser.evaluate("link.isConnected && document.activeElement == link") == true);
  CHECK(browser.evaluate("getSelection().toString()") == "rpki.example.net");
  CHECK(browser.text_of("#found") == answer);
  CHECK(browser.evaluate(
            "performance.getEntriesByType('resource').some(e => e.name.includes('?'))") == false);
}

TEST_CASE("On a phone, the simulator's report hides no column, and its charts can be read",
          "[slow][programs][chromedriver]") {
  const sim::TemporaryFolder out;
  must_run({sim::sibling_program("erikmesh-sim"), "run", "--nodes", "3", "--cas", "5", "--duration",
            "5s", "--out", out.path()});
  WebServer server;
  server.put("/", std::make_shared<http::Response>(
                      http::Response{.headers = {{"content-type", "text/html"}},
                                     .body = store::read_file(out / "report.html", 1U << 24U)}));
  const Browser browser(375);
  browser.open(server.url() + "/");
  browser.save_screenshot("report-375");
  CHECK(browser.evaluate("document.documentElement.scrollWidth") <= 375);
  CHECK(browser.evaluate("Math.max(...[...document.querySelectorAll('td')].map(e => "
                         "e.getBoundingClientRect().right))") <= 375);
  CHECK(
      browser.evaluate(
          "Math.min(...[...document.querySelectorAll('svg')].map(e => 12 * e.getScreenCTM().a))") >=
      11);
  CHECK_THAT(browser.text_of("body"),
             mentions("Swipe") && mentions("\"Dead within\" is") && mentions("\"Settled\" is"));
}

}  // namespace test
