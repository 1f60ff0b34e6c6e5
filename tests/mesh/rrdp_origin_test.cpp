// How the RRDP client follows deltas and snapshots, also of a repository that misbehaves.
#include "http/coding.h"
#include "mesh/sources/origin/rrdp_plan.h"
#include "rig/rrdp.h"

namespace test {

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
