// The RRDP client against repositories that misbehave.
#include "http/coding.h"
#include "mesh/sources/origin/rrdp_plan.h"
#include "rig/lab.h"
#include "sim/ca/rrdp_publisher.h"
#include "sim/experiment/workload.h"
#include "support/catch.h"

namespace test {
namespace {

/// A repository that a test writes file by file, and a node that follows it.
struct Rrdp : Lab {
  Rrdp() {
    node.settings.rrdp_urls = {url};
    node.settings.anchor_files = {
        {"ta", rpki.files().at(rpki.anchor().certificate_uri())->bytes()}};
    notify();
    node.start();
    wait(5s);
    REQUIRE(is_current());
    site.take_requests();
  }

  std::string entry(std::string_view kind, std::uint64_t number, const std::string& elements) {
    const std::string xml = sim::rrdp_document(kind, session, number, elements);
    const std::string path = fmt::format("/{}-{}.xml", kind, number);
    site.put(path, xml);
    return fmt::format(R"(<{} {} uri="{}{}" hash="{}"/>)", kind,
                       kind == "delta" ? fmt::format(R"(serial="{}")", number) : "", base, path,
                       rpki::sha256(rpki::as_bytes(xml)).hex());
  }
  static std::string elements(const std::vector<sim::FileChange>& changes) {
    std::string text;
    for (const sim::FileChange& change : changes) text += sim::rrdp_element(change);
    return text;
  }
  void notify() {
    std::string entries = entry("snapshot", serial, elements(sim::as_changes(rpki.files())));
    for (const auto& [number, text] : deltas) entries += entry("delta", number, text);
    site.put("/n.xml", sim::rrdp_document("notification", session, serial, entries));
  }
  /// Makes the next delta, without announcing it.
  void change() {
    ca.add_roa();
    ca.issue();
    deltas[++serial] = elements(rpki.publish());
  }
  /// Returns whether the node took the snapshot.
  bool poll() {
    wait(70s);
    return std::ranges::any_of(site.take_requests(),
                               [](const auto& path) { return path.starts_with("/snapshot"); });
  }
  /// Publishes a new manifest, whose new ROA the delta lacks.
  void lose_a_roa(bool is_in_snapshot) {
    const rpki::RsyncUri roa = ca.directory().sibling(ca.add_roa());
    ca.issue();
    if (!is_in_snapshot) ca.publish_instead(roa, nullptr);
    auto changes = rpki.publish();
    std::erase_if(changes, [&](const sim::FileChange& change) { return change.uri == roa; });
    deltas[++serial] = elements(changes);
    notify();
  }
  bool is_current() const { return served(node) == tree_of(rpki.files()); }

  Site& site = add_site("rrdp.example.net");
  VirtualNode& node = add("node");
  std::string base = "https://rrdp.example.net";
  std::string url = base + "/n.xml";
  std::string session = "9df4b597-af9e-4dca-bdda-719cce2c4e28";
  std::uint64_t serial = 10;
  std::map<std::uint64_t, std::string, std::greater<>> deltas;
};

}  // namespace

TEST_CASE("RRDP deltas are applied, also across a restart", "[quick]") {
  Rrdp repo;
  if (GENERATE(false, true)) repo.restart(repo.node);
  repo.change();
  const sim::FileChange stray{repo.ca.directory().sibling("a.roa"), nullptr, sim::make_blob({1})};
  repo.deltas[++repo.serial] = sim::rrdp_element(stray);
  repo.deltas[++repo.serial] = sim::rrdp_element({stray.uri, stray.after, nullptr});
  repo.deltas[++repo.serial] = sim::rrdp_element(stray);
  repo.deltas[++repo.serial] = "";
  repo.change();
  repo.notify();
  CHECK_FALSE(repo.poll());
  CHECK(repo.is_current());
}

TEST_CASE("The RRDP snapshot is taken when deltas will not do, and the status says why",
          "[medium]") {
  Rrdp repo;
  repo.change();
  repo.notify();
  repo.poll();
  repo.change();
  std::string reason;
  SECTION("a new session") {
    repo.session[0] = '0';
    reason = "session";
  }
  SECTION("a gap") {
    repo.change();
    repo.deltas.erase(repo.serial - 1);
    reason = "not listed";
  }
  SECTION("a rewritten delta") {
    repo.deltas[repo.serial - 1] += " ";
    reason = "rewritten";
  }
  SECTION("too long a chain") {
    for (int i = 0; i < 300; ++i) repo.deltas[++repo.serial] = "";
    reason = "max-deltas";
  }
  SECTION("a delta that withdraws what is not there") {
    repo.deltas[repo.serial] +=
        sim::rrdp_element({repo.ca.directory().sibling("a.roa"), sim::make_blob({1}), nullptr});
    reason = "a.roa";
  }
  SECTION("a restore from a backup") {
    repo.serial = 2;
    repo.deltas.clear();
    reason = "gone back";
  }
  http::ResponsePtr in_place_of_delta;
  SECTION("a missing delta") {
    in_place_of_delta = http::plain_response(404, "gone");
    reason = "delta 12: answered 404";
  }
  SECTION("a malformed delta") {
    in_place_of_delta = http::plain_response(200, "<delta/>");
    reason = "delta 12";
  }
  repo.notify();
  if (in_place_of_delta) repo.site.put("/delta-12.xml", in_place_of_delta);
  CHECK(repo.poll());
  CHECK(repo.is_current());
  CHECK_THAT(std::get<std::string>(source_of(repo.node, repo.url).details["last_snapshot_reason"]),
             mentions(reason));
}

TEST_CASE("A serial that is just behind is waited out", "[quick]") {
  Rrdp repo;
  --repo.serial;
  repo.notify();
  CHECK_FALSE(repo.poll());
  CHECK(repo.is_current());
}

TEST_CASE("An RRDP update counts whole or not at all", "[quick]") {
  Rrdp repo;
  const Tree before = served(repo.node);
  repo.change();
  repo.change();
  repo.notify();
  repo.site.put("/delta-12.xml", http::plain_response(404, "gone"));
  const std::string whole = sim::rrdp_document("snapshot", repo.session, repo.serial,
                                               Rrdp::elements(sim::as_changes(repo.rpki.files())));
  repo.site.put("/snapshot-12.xml",
                GENERATE(true, false) ? whole + " " : whole.substr(0, whole.size() - 5));
  CHECK(repo.poll());
  CHECK(served(repo.node) == before);
  CHECK_THAT(source_of(repo.node, repo.url).last_error, mentions("snapshot-12.xml"));

  repo.notify();
  CHECK(repo.within(10min, [&] { return repo.is_current(); }));
}

TEST_CASE("A file that the deltas never brought calls for a snapshot, but not at every poll",
          "[medium]") {
  Rrdp repo;
  repo.lose_a_roa(true);
  CHECK(repo.within(5min, [&] { return repo.is_current(); }));
  repo.site.take_requests();
  int snapshots = 0;
  for (int i = 0; i < 10; ++i) {
    repo.lose_a_roa(false);
    snapshots += repo.poll() ? 1 : 0;
  }
  CHECK(snapshots <= 1);
}

TEST_CASE("A repair that fails is tried again, and does not count against the deltas", "[medium]") {
  Rrdp repo;
  repo.lose_a_roa(true);
  repo.site.put("/snapshot-11.xml", http::plain_response(503, "busy"));
  repo.wait(3min);
  CHECK_THAT(log_of(repo.node), mentions("503"));
  CHECK(source_of(repo.node, repo.url).state == "ok");
  repo.notify();
  CHECK(repo.within(10min, [&] { return repo.is_current(); }));
}

TEST_CASE("A file that the next delta brings calls for no snapshot", "[quick]") {
  Rrdp repo;
  const rpki::RsyncUri roa = repo.ca.directory().sibling("late.xyz");
  repo.ca.put_file("late.xyz", {1});
  repo.ca.issue();
  auto changes = repo.rpki.publish();
  std::erase_if(changes, [&](const sim::FileChange& change) { return change.uri == roa; });
  repo.deltas[++repo.serial] = Rrdp::elements(changes);
  repo.notify();
  CHECK_FALSE(repo.poll());
  repo.deltas[++repo.serial] = sim::rrdp_element({roa, nullptr, sim::make_blob({1})});
  repo.notify();
  CHECK_FALSE(repo.poll());
  CHECK(repo.is_current());
}

TEST_CASE("A file that a snapshot lacked never calls for another, but a lost one still does",
          "[medium]") {
  Rrdp repo;
  repo.sibling.put_file("lost.xyz", {1});
  const auto reissue_without_it = [&] {
    repo.sibling.issue();
    repo.sibling.publish_instead(repo.sibling.directory().sibling("lost.xyz"), nullptr);
    repo.deltas[++repo.serial] = Rrdp::elements(repo.rpki.publish());
    repo.notify();
  };
  reissue_without_it();
  repo.wait(5min);
  CHECK(repo.poll());
  for (int hour = 0; hour < 6; ++hour) {
    reissue_without_it();
    repo.wait(1h);
    if (hour == 2) repo.restart(repo.node);
    CHECK_FALSE(repo.poll());
  }
  repo.lose_a_roa(true);
  CHECK(repo.within(5min, [&] { return serves(repo.node, repo.ca); }));
}

TEST_CASE("A server that is restored to the same serial or just below is followed", "[medium]") {
  Rrdp repo;
  if (GENERATE(false, true)) repo.restart(repo.node);
  repo.change();
  repo.serial -= GENERATE(1U, 2U, 4U);
  repo.deltas.clear();
  repo.notify();
  CHECK(repo.within(5min, [&] { return repo.is_current(); }));
}

TEST_CASE("Back ends that lag, or that each have a session, cost no snapshot at each poll",
          "[medium]") {
  Rrdp repo;
  const bool has_own_session = GENERATE(false, true);
  std::string other_session = repo.session;
  if (has_own_session) other_session[0] = '0';
  const std::uint64_t lag = has_own_session ? 0 : 12;
  for (std::uint64_t i = 0; i < lag; ++i) repo.change();
  int snapshots = 0;
  for (int round = 0; round < 20; ++round) {
    if (round % 4 == 0) repo.change();
    for (const bool is_other : {false, true}) {
      const auto [session, serial, deltas] = std::tuple(repo.session, repo.serial, repo.deltas);
      if (is_other) {
        repo.session = other_session;
        repo.serial -= lag;
        std::erase_if(repo.deltas, [&](const auto& delta) { return delta.first > repo.serial; });
      }
      repo.notify();
      std::tie(repo.session, repo.serial, repo.deltas) = std::tie(session, serial, deltas);
      repo.node.relay().poll_now();
      repo.wait(5s);
      snapshots +=
          static_cast<int>(std::ranges::count_if(repo.site.take_requests(), [](const auto& path) {
            return path.starts_with("/snapshot");
          }));
    }
  }
  CHECK(snapshots == (has_own_session ? 1 : 0));
  CHECK(repo.is_current());

  // Only the first back end is left.
  repo.change();
  repo.notify();
  CHECK(repo.within(5min, [&] { return repo.is_current(); }));
}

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

TEST_CASE("RRDP files and redirects stay on the notification's origin", "[quick]") {
  Rrdp repo;
  Site& elsewhere = repo.add_site("elsewhere.example.net");
  repo.change();
  SECTION("files") {
    repo.base = "https://elsewhere.example.net";
    repo.notify();
  }
  SECTION("a redirect") {
    repo.site.put("/n.xml", std::make_shared<http::Response>(http::Response{
                                302, {{"location", "https://elsewhere.example.net/n.xml"}}}));
  }
  repo.poll();
  CHECK(elsewhere.take_requests().empty());
  CHECK_THAT(source_of(repo.node, repo.url).last_error, mentions("RFC 9674"));
}

TEST_CASE("A relative redirect is followed as a browser would", "[quick]") {
  Rrdp repo;
  const auto redirect = [&](const std::string& path, const char* to) {
    repo.site.put(path, std::make_shared<http::Response>(http::Response{302, {{"location", to}}}));
  };
  repo.change();
  repo.notify();
  repo.site.put("/a/real.xml",
                sim::rrdp_document("notification", repo.session, repo.serial,
                                   repo.entry("snapshot", repo.serial,
                                              Rrdp::elements(sim::as_changes(repo.rpki.files())))));
  redirect("/n.xml", "a/b/n.xml");
  redirect("/a/b/n.xml", "../real.xml");
  repo.poll();
  CHECK(repo.is_current());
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

TEST_CASE("A run of max-deltas is applied, and one more calls for the snapshot", "[quick]") {
  Rrdp repo;
  repo.node.settings.limits.deltas = 3;
  repo.restart(repo.node);
  const int deltas = GENERATE(3, 4);
  for (int i = 0; i < deltas; ++i) repo.change();
  repo.notify();
  CHECK(repo.poll() == (deltas == 4));
  CHECK(repo.is_current());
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

TEST_CASE("A manifest published at another URI than its own is not served", "[quick]") {
  Rrdp repo;
  repo.ca.issue();
  auto changes = repo.rpki.publish();
  changes.back() = {repo.sibling.manifest_uri(), repo.sibling.manifest(), repo.ca.manifest()};
  repo.deltas[++repo.serial] = Rrdp::elements(changes);
  repo.notify();
  repo.poll();
  CHECK_FALSE(serves(repo.node, repo.ca));
  CHECK(serves(repo.node, repo.sibling));
  CHECK_THAT(log_of(repo.node), mentions("RFC 9981 section 4"));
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

TEST_CASE("Unsorted deltas are applied in order, and a gap calls for the snapshot",
          "[quick][data]") {
  const auto plan = [](const char* name) {
    const auto notification = rpki::parse_notification(read_bytes(real_data("ripe-2019") / name));
    const store::RepositoryRecord held{.session = notification.session,
                                       .serial = notification.deltas.front().serial - 1};
    return mesh::RrdpPlanner().plan(held, notification, {});
  };
  for (const char* name : {"ripe-notification.xml", "ripe-notification-unsorted.xml"}) {
    CHECK(plan(name).step == mesh::RrdpPlan::Step::deltas);
    CHECK(std::ranges::is_sorted(plan(name).files, {}, &rpki::RrdpFile::serial));
  }
  CHECK(plan("ripe-notification-with-gaps.xml").step == mesh::RrdpPlan::Step::snapshot);
  CHECK_THAT(plan("ripe-notification-with-gaps.xml").reason, mentions("not listed"));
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

TEST_CASE("What a delta or a snapshot means does not depend on the order of its elements",
          "[quick]") {
  Rrdp repo;
  const sim::Blob old_manifest = repo.ca.manifest();
  repo.ca.issue();
  std::vector<sim::FileChange> changes;
  for (const sim::FileChange& change : repo.rpki.publish()) {
    changes.push_back({change.uri, change.before, nullptr});
    changes.push_back({change.uri, nullptr, change.after});
  }
  const bool is_snapshot = GENERATE(false, true);
  if (is_snapshot) {
    changes = sim::as_changes(repo.rpki.files());
    changes.push_back({repo.ca.manifest_uri(), nullptr, old_manifest});
  }
  if (GENERATE(false, true)) std::ranges::reverse(changes);
  ++repo.serial;
  std::string entries =
      repo.entry("snapshot", repo.serial, is_snapshot ? Rrdp::elements(changes) : "");
  if (!is_snapshot) entries += repo.entry("delta", repo.serial, Rrdp::elements(changes));
  repo.site.put("/n.xml", sim::rrdp_document("notification", repo.session, repo.serial, entries));
  CHECK(repo.poll() == is_snapshot);
  CHECK(repo.is_current());
}

}  // namespace test
