// How often the RRDP client asks, how long it waits, and how much it takes.
#include "http/coding.h"
#include "rig/rrdp.h"

namespace test {

TEST_CASE("An object that was too large is fetched once the limit has been raised", "[quick]") {
  Rrdp repo;
  repo.node.settings.limits.object_bytes = 5000;
  repo.restart(repo.node);
  for (int i = 0; i < 100; ++i) repo.ca.put_file(fmt::format("{}.xyz", i), {1});
  repo.change();
  repo.notify();
  repo.wait(5min);
  REQUIRE_FALSE(serves(repo.node, repo.ca));
  repo.node.settings.limits = {};
  repo.restart(repo.node);
  CHECK(repo.within(2min, [&] { return repo.is_current(); }));
}

TEST_CASE("A repository with more objects than the limit keeps its last good state", "[quick]") {
  Rrdp repo;
  const Tree before = served(repo.node);
  repo.node.settings.limits.repository_objects = before.size() + 1;
  repo.restart(repo.node);
  repo.change();
  repo.notify();
  repo.poll();
  CHECK(repo.is_current());
  repo.change();
  repo.notify();
  repo.poll();
  CHECK(served(repo.node).size() == before.size() + 1);
  CHECK_THAT(source_of(repo.node, repo.url).last_error, mentions("max-repository-objects"));
}

TEST_CASE("An RRDP file, and an object in it, are taken up to their size limits and not beyond",
          "[quick]") {
  Rrdp repo;
  repo.ca.put_file("large.xyz", rpki::Bytes(9000));
  repo.change();
  repo.session[0] = '0';
  const std::uint64_t lacking = GENERATE(0U, 1U);
  std::uint64_t limit = 9000;
  SECTION("the object") {
    repo.node.settings.limits.object_bytes = limit - lacking;
  }
  SECTION("the file") {
    limit = sim::rrdp_document("snapshot", repo.session, repo.serial,
                               Rrdp::elements(sim::as_changes(repo.rpki.files())))
                .size();
    repo.node.settings.limits.bulk_bytes = limit - lacking;
  }
  repo.notify();
  repo.restart(repo.node);
  repo.poll();
  CHECK(repo.is_current() == (lacking == 0));
  CHECK(serves(repo.node, repo.sibling));
  if (lacking > 0) CHECK_THAT(log_of(repo.node), mentions(std::to_string(limit - 1)));
}

TEST_CASE("The idle and total deadlines each end a transfer", "[quick]") {
  Rrdp repo;
  const auto [total, cause] = GENERATE(
      table<mesh::Duration, std::string>({{15min, "idle-timeout"}, {10s, "total-timeout"}}));
  repo.node.settings.limits.total_timeout = total;
  repo.site.put("/n.xml", endless_response(""));
  repo.restart(repo.node);
  repo.wait(30s);
  CHECK_THAT(source_of(repo.node, repo.url).last_error, mentions(cause));
  CHECK(repo.is_current());
}

TEST_CASE("A repository is polled at most once a minute, and conditionally", "[quick]") {
  Lab lab;
  auto publisher = std::make_shared<sim::RrdpPublisher>("https://rrdp.example.net");
  publisher->publish(sim::as_changes(lab.rpki.files()));
  lab.world.add_server("rrdp.example.net", sim::make_rrdp_handler({publisher}));
  VirtualNode& node = lab.add("node");
  node.settings.rrdp_urls = {publisher->notification_url()};
  node.start();
  lab.wait(5s);
  std::vector<int> statuses;
  lab.world.network().observe([&](auto, auto, auto&, const http::Response& response) {
    statuses.push_back(response.status);
  });
  lab.wait(10min);
  CHECK(statuses == std::vector<int>(9, 304));
}

TEST_CASE("The end of an outage is noticed soon, though a long one is polled less and less",
          "[quick]") {
  Rrdp repo;
  const mesh::Duration outage = GENERATE(5min, 10min, 20min, 40min, 300min);
  CAPTURE(mesh::to_seconds(outage));
  repo.site.put("/n.xml", "out of order");
  repo.wait(outage);
  const std::size_t polls = repo.site.take_requests().size();
  CHECK(polls <= std::min<std::size_t>(static_cast<std::size_t>(outage / 1min), 50));
  repo.change();
  repo.notify();
  repo.wait(std::clamp<mesh::Duration>(outage / 4, 70s, 18min));
  CHECK(repo.is_current());
}

TEST_CASE("One dead, slow or hostile repository keeps its last good data, and delays no other",
          "[medium]") {
  Lab lab({.notifications = {{"rpki.example.net", "https://good.example.net/notification.xml"},
                             {"bad.example.net", "https://bad.example.net/notification.xml"}},
           .https_uri = "https://good.example.net/ta.cer"});
  TestCa& hosted = lab.rpki.add_ca(lab.ca, {.host = "bad.example.net"});
  lab.rpki.issue_all();
  lab.rpki.publish();
  auto good = std::make_shared<sim::RrdpPublisher>("https://good.example.net", "rpki.example.net");
  sim::RrdpPublisher bad("https://bad.example.net");
  good->publish(sim::as_changes(lab.rpki.files()));
  good->add_file("/ta.cer", lab.rpki.files().at(lab.rpki.anchor().certificate_uri()));
  bad.publish(sim::as_changes(hosted.files()));
  lab.world.add_server("good.example.net", sim::make_rrdp_handler({good}));
  Site& site = lab.add_site("bad.example.net");
  site.otherwise([&](const http::Request& request) { return bad.answer(request); });
  VirtualNode& node = lab.add("node");
  node.settings.origins = true;
  node.settings.allow_private_hosts = true;
  node.start();
  lab.wait(10s);
  REQUIRE(served(node) == tree_of(lab.rpki.files()));

  SECTION("dead") {
    site.put("/notification.xml", http::plain_response(503, "down"));
  }
  SECTION("slow") {
    site.put("/notification.xml", endless_response(""));
  }
  SECTION("endless") {
    site.put("/notification.xml", endless_response(" "));
  }
  SECTION("withdrawing its own objects and overwriting the other's") {
    bad.publish({{hosted.manifest_uri(), hosted.manifest(), nullptr},
                 {lab.ca.manifest_uri(), nullptr, hosted.manifest()},
                 {lab.ca.crl_uri(), nullptr, sim::make_blob({1})}});
  }
  for (int round = 0; round < 8; ++round) {
    lab.ca.issue();
    good->publish(lab.rpki.publish());
    lab.wait(70s);
    CHECK(served(node) == tree_of(lab.rpki.files()));
  }

  // Once no certificate names it, it is left alone.
  lab.rpki.remove_ca(hosted);
  lab.ca.issue();
  good->publish(lab.rpki.publish());
  lab.wait(2min);
  site.take_requests();
  lab.wait(2h);
  CHECK(site.take_requests().empty());
  CHECK(served(node) == tree_of(lab.rpki.files()));
}

TEST_CASE("A repository cannot fill the store by replacing its junk at each poll", "[medium]") {
  Rrdp repo;
  repo.node.settings.limits.bulk_bytes = 300'000;
  repo.restart(repo.node);
  const rpki::RsyncUri junk = repo.ca.directory().sibling("junk.bin");
  sim::Blob last;
  std::vector<rpki::Digest> sent;
  for (std::uint8_t poll = 0; poll < 30; ++poll) {
    const sim::Blob next = sim::make_blob(rpki::Bytes(150'000, poll));
    repo.deltas[++repo.serial] = sim::rrdp_element({junk, std::exchange(last, next), next});
    sent.push_back(next->hash());
    repo.notify();
    repo.poll();
  }
  const auto stored = std::ranges::count_if(sent, [&](const rpki::Digest& hash) {
    return store::read_object(*repo.node.store->open_reader(), hash, store::Visibility::any)
        .has_value();
  });
  CHECK(stored > 1);
  CHECK(stored <= 6);
  CHECK(repo.is_current());
}

TEST_CASE("Retry-After is heeded, in seconds or as a date, for an hour at most", "[quick]") {
  Rrdp repo;
  const auto [status, value, pause] = GENERATE(
      table<int, std::string, mesh::Duration>({{429, "1200", 20min},
                                               {503, "Sun, 01 Mar 2026 00:31:00 GMT", 30min},
                                               {503, "99999999999999999999", 1h}}));
  repo.site.put("/n.xml", std::make_shared<http::Response>(http::Response{
                              .status = status, .headers = {{"retry-after", value}}}));
  repo.wait(pause);
  CHECK(repo.site.take_requests().size() == 1);
  repo.change();
  repo.notify();
  repo.wait(3min);
  CHECK(repo.is_current());
}

TEST_CASE("A delta that meets a passing error is asked for again, and a lasting one is got round",
          "[quick]") {
  Rrdp repo;
  repo.change();
  repo.notify();
  repo.site.put("/delta-11.xml", http::plain_response(503, "busy"));
  CHECK_FALSE(repo.poll());
  const bool passes = GENERATE(true, false);
  if (passes) repo.notify();
  const bool has_taken_snapshot = repo.poll() || repo.poll();
  CHECK(has_taken_snapshot != passes);
  CHECK(repo.is_current());
}

TEST_CASE("A snapshot that fails is asked for less and less, and at once after an outage",
          "[quick]") {
  Rrdp repo;
  repo.session[0] = '0';
  repo.change();
  repo.notify();
  repo.site.put("/snapshot-11.xml", http::plain_response(503, "busy"));
  repo.wait(30min);
  const auto snapshots = std::ranges::count(repo.site.take_requests(), "/snapshot-11.xml");
  CHECK(snapshots >= 3);
  CHECK(snapshots <= 5);
  repo.site.put("/n.xml", http::plain_response(503, "busy"));
  repo.wait(5min);
  repo.notify();
  repo.wait(9min);
  CHECK(repo.is_current());
}

}  // namespace test
