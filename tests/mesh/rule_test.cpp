// The rules that only decide, each against a table.
#include "mesh/gate/rule.h"

#include "mesh/ledger/readiness.h"
#include "support/catch.h"

namespace test {
namespace {

using namespace std::chrono_literals;
using mesh::Succession;

constexpr rpki::Time held_time{1000h};

store::HeldManifest held_number_five() {
  return {.uri = rpki::RsyncUri("rsync://host/repo/a.mft"),
          .hash = {{1}},
          .number = rpki::Uint159(5),
          .this_update = held_time,
          .expires = held_time + 24h};
}

rpki::ManifestRef offered_ref(std::uint64_t number, std::optional<std::chrono::seconds> later_by) {
  return {.hash = {{2}},
          .number = rpki::Uint159(number),
          .this_update = later_by ? std::optional(held_time + *later_by) : std::nullopt};
}

}  // namespace

TEST_CASE("A manifest follows the held one as RFC 9286 and RFC 9981 say", "[quick]") {
  using enum mesh::Move;
  struct Row {
    mesh::Move move;
    std::uint64_t number;
    std::optional<std::chrono::seconds> later_by;
    Succession expected;
  };
  const store::HeldManifest held = held_number_five();
  for (const Row& row : std::vector<Row>{{none, 6, 1s, Succession::replaces},
                                         {none, 6, 0s, Succession::replaces},
                                         {none, 6, -1s, Succession::conflicts},
                                         {none, 5, 1s, Succession::conflicts},
                                         {none, 5, 0s, Succession::conflicts},
                                         {none, 4, 1s, Succession::conflicts},
                                         {none, 4, 0s, Succession::lags},
                                         {none, 4, -1s, Succession::lags},
                                         {none, 6, {}, Succession::replaces},
                                         {none, 4, {}, Succession::lags},
                                         {new_directory, 6, 0s, Succession::replaces},
                                         {new_directory, 4, -1s, Succession::conflicts},
                                         {new_filename, 1, 1s, Succession::replaces},
                                         {new_filename, 9, 0s, Succession::conflicts}}) {
    CAPTURE(row.move, row.number, row.later_by.value_or(99s).count());
    CHECK(mesh::compare(offered_ref(row.number, row.later_by), &held, row.move) == row.expected);
  }
  CHECK(mesh::compare({.hash = held.hash}, &held) == Succession::same);
  CHECK(mesh::compare(offered_ref(1, -1s), nullptr) == Succession::replaces);
}

TEST_CASE("An offer's checks come in order, and files are fetched only for one that may pass",
          "[quick]") {
  using enum mesh::Judgement::Kind;
  const rpki::Time now = held_time + 1h;
  const rpki::Validity current{held_time + 1s, now + 2h};
  const rpki::Validity past{held_time + 1s, now - 1s};
  const rpki::Validity future{now + 1s, now + 2h};
  struct Row {
    std::string_view name;
    mesh::Judgement::Kind expected;
    std::string_view fetches;
    rpki::Validity manifest;
    rpki::Validity ee;
    std::optional<rpki::Validity> crl;
    std::uint64_t number = 6;
    bool is_truly_described = true;
  };
  const store::HeldManifest held = held_number_five();
  for (const Row& row :
       std::vector<Row>{{"sound", admitted, "all", current, current, {{now, now + 1h}}},
                        {"behind", ignored, "", {held_time, now}, current, current, 4},
                        {"expired", expired, "", past, current, current},
                        {"early", too_early, "", future, current, current},
                        {"its EE has expired", expired, "", current, past, current},
                        {"misdescribed", ignored, "", current, current, current, 6, false},
                        {"a file is missing", incomplete, "all", current, current, {}},
                        {"its CRL has expired", expired, "all", current, current, past},
                        {"a conflict", conflicts, "CRL", current, current, current, 5},
                        {"a conflict, unproven", incomplete, "CRL", current, current, {}, 5}}) {
    CAPTURE(row.name);
    const mesh::CheckedManifest manifest{
        .uri = held.uri,
        .ref = offered_ref(row.number, row.manifest.from - held_time),
        .content = {.validity = row.manifest},
        .ee_validity = row.ee};
    const rpki::Crl crl{.validity = row.crl.value_or(past)};
    std::string_view fetched;
    const auto obtain = [&](bool only_crl) {
      fetched = only_crl ? "CRL" : "all";
      return row.crl ? &crl : nullptr;
    };
    const mesh::Judgement verdict =
        mesh::judge_offer(manifest, {&held, mesh::Move::none, row.is_truly_described, obtain}, now);
    CHECK(verdict.kind == row.expected);
    CHECK(fetched == row.fetches);
    if (verdict.kind == admitted) CHECK(verdict.time == now + 1h);
  }
}

TEST_CASE("A node is whole by its sources or its earlier size, and decays only by dates",
          "[quick]") {
  using enum mesh::Wholeness;
  enum class Sources : std::uint8_t { unanswered, being_read, read, failed };
  struct Moment {
    mesh::Readiness::Tree tree;
    Sources sources;
    mesh::Wholeness expected;
    bool has_unserved_ca = false;
    bool is_clock_in_doubt = false;
  };
  struct Row {
    std::string_view name;
    std::uint64_t stored_size;
    std::vector<Moment> moments;
  };
  const Moment filled{{100, 100}, Sources::read, whole};
  for (const Row& row : std::vector<Row>{
           {"a first fill",
            0,
            {{{50, 50}, Sources::unanswered, filling},
             {{90, 90}, Sources::being_read, filling},
             filled}},
           {"nothing valid", 0, {{{0, 0}, Sources::read, filling}}},
           {"a fragment", 0, {{{50, 50}, Sources::failed, filling, true}}},
           {"all there is", 0, {{{50, 50}, Sources::failed, whole}}},
           {"a restart",
            100,
            {{{97, 0}, Sources::unanswered, filling}, {{98, 0}, Sources::unanswered, whole}}},
           {"under half after a restart", 100, {{{49, 0}, Sources::failed, filling}}},
           {"a wrong clock", 100, {{{10, 0}, Sources::read, decayed, false, true}}},
           {"expiry",
            0,
            {filled, {{50, 100}, Sources::read, whole}, {{49, 100}, Sources::read, decayed}}},
           {"a parent drops most", 0, {filled, {{10, 101}, Sources::read, whole}}},
           {"a new source", 0, {filled, {{100, 100}, Sources::unanswered, whole}}}}) {
    mesh::Readiness readiness(row.stored_size, 10min);
    const mesh::Step step{.sources = {1}};
    for (const Moment& moment : row.moments) {
      CAPTURE(row.name, moment.tree.manifests);
      mesh::Backlog backlog(step.sources);
      if (moment.sources == Sources::being_read) backlog.add({1, 1});
      mesh::SourceNews news{.have_all_answered = moment.sources != Sources::unanswered};
      if (moment.sources != Sources::failed) news.working = {1};
      readiness.update(moment.tree,
                       {[&] { return moment.has_unserved_ca; },
                        [&] { return moment.is_clock_in_doubt; }, [&] { return backlog; }},
                       news, step);
      CHECK(readiness.state() == moment.expected);
    }
  }
}

}  // namespace test
