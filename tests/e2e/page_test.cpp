// The status page in a real browser.
#include <csignal>

#include "node/monitor/monitor.h"
#include "support/browser.h"
#include "support/catch.h"

namespace test {
namespace {

bool comes_to_say(const Browser& browser, const std::string& selector, const std::string& text) {
  return eventually([&] { return browser.text_of(selector).find(text) != std::string::npos; });
}

/// The page of one of 100 members on 60 FQDNs. Two are dead, and one is stuck on old heads.
http::ResponsePtr crowded_page() {
  Lab lab;
  std::vector<TestCa*> hosted;
  for (int i = 1; i < 60; ++i) {
    hosted.push_back(&lab.rpki.add_ca(
        lab.rpki.anchor(), {.host = fmt::format("rpki-repository.registry{}.example.net", i)}));
  }
  lab.rpki.issue_all();
  lab.publish();
  for (int i = 0; i < 100; ++i) {
    VirtualNode& member =
        lab.add_member(fmt::format("site-{:02}", i), i > 0 ? "http://site-00" : "");
    if (i == 7) member.settings.limits.manifest_files = 65;
    member.start();
  }
  auto& members = lab.world.nodes();
  lab.feed(members.front());
  lab.wait(10s);
  members[20].halt(sim::Halt::crash);
  members[61].halt(sim::Halt::crash);
  for (int i = 0; i < 70; ++i) hosted[3]->put_file(fmt::format("{}.xyz", i), {1});
  hosted[3]->issue();
  lab.publish();
  lab.wait(30s);
  http::ResponsePtr page;
  members.front().node().monitor().answer({"GET", "/"},
                                          [&](const http::ResponsePtr& made) { page = made; });
  REQUIRE(lab.within(10s, [&] { return page != nullptr; }));
  return page;
}

}  // namespace

TEST_CASE(
    "In a browser, the status page keeps itself up to date, and loads nothing from elsewhere") {
  NEED_PROGRAMS("chromedriver");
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

TEST_CASE("With 60 FQDNs and 100 members, the page fits a phone and shows the trouble unfolded") {
  NEED_PROGRAMS("chromedriver");
  if (ERIKMESH_SANITIZED != 0)
    SKIP_BECAUSE("it is slow under a sanitizer, and is about the layout");
  WebServer server;
  server.put("/", crowded_page());
  for (const int width : {1100, 375}) {
    CAPTURE(width);
    const Browser browser(width);
    browser.open(server.url());
    browser.save_screenshot(fmt::format("crowded-{}", width));
    CHECK_THAT(browser.text_of("#verdict"), mentions("not in agreement") && mentions("dead: 2"));
    CHECK_THAT(browser.text_of("main"),
               mentions("s: site-07") && mentions("http://site-61") && !mentions("http://site-99"));
    CHECK(browser.evaluate("document.querySelectorAll('circle').length") == 100);
    browser.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)");
    CHECK_THAT(browser.text_of("main"), mentions("registry59") && mentions("http://site-99"));
    CHECK(browser.evaluate("document.documentElement.scrollWidth") <= width);
  }
}

}  // namespace test
