#include "rpki/rrdp/rrdp.h"

#include "rpki/base/error.h"
#include "sim/ca/rrdp_publisher.h"
#include "support/catch.h"

namespace test {
namespace {

using Kind = rpki::RrdpReader::Kind;
constexpr const char* any_session = "9df4b597-af9e-4dca-bdda-719cce2c4e28";

std::vector<rpki::RrdpChange> read_rrdp(Kind kind, const std::string& xml,
                                        const std::string& session = any_session,
                                        std::uint64_t serial = 1) {
  std::vector<rpki::RrdpChange> changes;
  rpki::RrdpReader reader(kind, session, {serial, "", rpki::sha256(rpki::as_bytes(xml))}, 1'000'000,
                          {[&](rpki::RrdpChange change) { changes.push_back(std::move(change)); },
                           [](const std::string&) {}});
  for (std::size_t at = 0; at < xml.size(); at += 61) {
    reader.feed(rpki::as_bytes(std::string_view(xml).substr(at, 61)));
  }
  reader.finish();
  return changes;
}

std::string delta_of(std::string_view elements) {
  return sim::rrdp_document("delta", any_session, 1, elements);
}

std::string attribute_in(const std::string& xml, const std::string& name) {
  const std::size_t start = xml.find(name + "=\"") + name.size() + 2;
  return xml.substr(start, xml.find('"', start) - start);
}

std::size_t count_in(const std::string& text, const std::string& part) {
  return (text.size() - replaced(text, part, "").size()) / part.size();
}

}  // namespace

TEST_CASE("RRDP may have white space in base64, hex in any case, empty elements and a BOM",
          "[quick]") {
  const std::string hash(64, 'A');
  const auto changes = read_rrdp(
      Kind::delta,
      "\xef\xbb\xbf" +
          delta_of("<publish uri='rsync://a.example/m/a.roa'> a\nG\tV sb\r\nG8 =</publish>"
                   "<publish uri='rsync://a.example/m/b.roa'/>"
                   "<withdraw uri='rsync://a.example/m/c.roa' hash='" +
                   hash + "'/>"));
  REQUIRE(changes.size() == 3);
  CHECK(rpki::as_text(*changes[0].content) == "hello");
  CHECK(changes[1].content->empty());
  CHECK(changes[2].old_hash->hex() == std::string(64, 'a'));
  CHECK(read_rrdp(Kind::delta, delta_of("")).empty());
}

TEST_CASE("RRDP with a DOCTYPE, or of another session or serial, or cut short, is refused",
          "[quick]") {
  const std::string delta = delta_of("");
  CHECK_THROWS_WITH(read_rrdp(Kind::delta, "<!DOCTYPE d [<!ENTITY a 'b'>]>" + delta),
                    mentions("DOCTYPE"));
  CHECK_THROWS_WITH(read_rrdp(Kind::delta, replaced(delta, "9df4", "0df4")), mentions("session"));
  CHECK_THROWS_WITH(read_rrdp(Kind::delta, delta, any_session, 2), mentions("serial"));
  CHECK_THROWS_AS(read_rrdp(Kind::snapshot, delta), rpki::BadInput);
  CHECK_THROWS_AS(read_rrdp(Kind::delta, delta.substr(0, delta.size() - 4)), rpki::BadInput);
}

TEST_CASE("The RIPE NCC's snapshot and delta of 2019 are read whole", "[quick][data]") {
  const auto [kind, name] = GENERATE(std::pair(Kind::snapshot, "ripe-snapshot.xml"),
                                     std::pair(Kind::delta, "ripe-delta.xml"));
  const std::string xml = read_text(real_data("ripe-2019") / name);
  const auto changes = read_rrdp(kind, xml, attribute_in(xml, "session_id"),
                                 std::stoull(attribute_in(xml, "serial")));
  CHECK(changes.size() == count_in(xml, "<publish") + count_in(xml, "<withdraw"));
  int manifests = 0;
  for (const rpki::RrdpChange& change : changes) {
    if (!change.content || change.content->empty() || !change.uri.str().ends_with(".mft")) continue;
    CAPTURE(change.uri.str());
    CHECK(rpki::parse_manifest(*change.content).ee.belongs_at(change.uri));
    ++manifests;
  }
  CHECK(manifests > 10);
}

}  // namespace test
