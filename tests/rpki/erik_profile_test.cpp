// What the Erik draft demands of the fields of an index, a partition and a segment index.
#include "rpki/base/envelope.h"
#include "rpki/base/error.h"
#include "rpki/erik/erik.h"
#include "sim/ca/objects.h"
#include "support/catch.h"

namespace test {
namespace {

/// An index or a partition, written field by field so that any of them can be wrong.
struct Handmade {
  bool is_index = GENERATE(true, false);
  rpki::Dialect dialect = GENERATE(rpki::Dialect::current, rpki::Dialect::early);
  std::optional<std::uint64_t> version;
  std::string scope = "a.example";
  std::string time = "20260301120000Z";
  rpki::Bytes algorithm = rpki::to_bytes(rpki::oid::sha256);

  void write_entry(rpki::der::Writer& out) const {
    if (!is_index) {
      write_manifest_ref(out,
                         {.size = 1000,
                          .this_update = rpki::parse_time("2026-03-01T12:00:00Z"),
                          .locations = {"rsync://a.example/m/a.mft"}},
                         dialect);
      return;
    }
    if (dialect == rpki::Dialect::early) out.number(1);
    out.octets(rpki::Digest().bytes);
    out.number(1000);
  }

  void decode() const {
    const std::array types{rpki::to_bytes(rpki::oid::erik_partition),
                           rpki::to_bytes(rpki::oid::erik_index),
                           rpki::to_bytes(rpki::oid::early_erik_partition),
                           rpki::to_bytes(rpki::oid::early_erik_index)};
    const std::size_t type = (dialect == rpki::Dialect::early ? 2U : 0U) + (is_index ? 1U : 0U);
    const rpki::Bytes bytes = rpki::write_envelope(types.at(type), [&](rpki::der::Writer& out) {
      if (version) out.nest(rpki::der::tag::context(0), [&] { out.number(*version); });
      if (is_index) out.text(rpki::der::tag::ia5_string, scope);
      out.text(rpki::der::tag::generalized_time, time);
      out.sequence([&] { out.oid(algorithm); });
      out.sequence([&] { out.sequence([&] { write_entry(out); }); });
    });
    is_index ? void(rpki::decode_index(bytes)) : void(rpki::decode_partition(bytes));
  }
};

}  // namespace

TEST_CASE("An Erik object of any version but 0 is refused", "[quick]") {
  Handmade object;
  CHECK_NOTHROW(object.decode());
  object.version = 1;
  CHECK_THROWS_WITH(object.decode(), mentions("version"));
}

TEST_CASE("A ManifestRef's locations of other kinds are skipped", "[quick]") {
  rpki::der::Writer out;
  out.octets(rpki::Digest().bytes);
  out.number(1000);
  out.octets(rpki::KeyId().bytes);
  out.number(1);
  const auto write_location = [&](std::string_view method, const char* uri) {
    out.sequence([&] {
      out.raw(sim::encode_oid(method));
      out.text(rpki::der::tag::uri, uri);
    });
  };
  out.sequence([&] {
    write_location(sim::oids::rpki_notify, "https://other.example/n.xml");
    write_location(sim::oids::signed_object, "rsync://a.example/m/a.mft");
  });
  const rpki::Bytes bytes = out.take();
  rpki::der::Reader fields(bytes);
  CHECK(read_manifest_ref(fields, rpki::Dialect::early).locations ==
        std::vector<std::string>{"rsync://a.example/m/a.mft"});
}

TEST_CASE("An index whose scope is no host name is refused", "[quick]") {
  Handmade object;
  object.is_index = true;
  object.scope =
      GENERATE("", "a_b.example", "-a.example", "a..example", "a.example.", "a.example/b");
  CHECK_THROWS_AS(object.decode(), rpki::BadInput);
}

TEST_CASE("An Erik time must be UTC, with seconds and no fraction", "[quick]") {
  Handmade object;
  object.time =
      GENERATE("20260301120000", "20260301120000+0000", "202603011200Z", "20260301120000.5Z");
  CHECK_THROWS_AS(object.decode(), rpki::BadInput);
}

TEST_CASE("An Erik object with any hash but SHA-256 is refused", "[quick]") {
  Handmade object;
  object.algorithm.back() = 3;  // SHA-512.
  CHECK_THROWS_WITH(object.decode(), mentions("SHA-256"));
}

TEST_CASE("A segment index is held to the same version, scope, times and hash", "[quick]") {
  const auto decode = [](std::optional<std::uint64_t> version, const char* scope, const char* time,
                         rpki::ByteView algorithm) {
    return rpki::decode_segment_index(
        rpki::write_envelope(rpki::oid::erik_segment_index, [&](rpki::der::Writer& out) {
          if (version) out.nest(rpki::der::tag::context(0), [&] { out.number(*version); });
          out.text(rpki::der::tag::ia5_string, scope);
          out.text(rpki::der::tag::generalized_time, time);
          out.sequence([&] { out.oid(algorithm); });
          out.sequence([&] {
            out.sequence([&] {
              out.time(rpki::Time());
              out.octets(rpki::Digest().bytes);
            });
          });
        }));
  };
  const char* const noon = "20260301120000Z";
  const rpki::ByteView sha256 = rpki::oid::sha256;
  CHECK(decode({}, "a.example", noon, sha256).segments.size() == 1);
  CHECK_THROWS_WITH(decode(1, "a.example", noon, sha256), mentions("version"));
  CHECK_THROWS_AS(decode({}, "a.example.", noon, sha256), rpki::BadInput);
  for (const char* time : {"20260301120000+0000", "202603011200Z", "20260301120000.5Z"})
    CHECK_THROWS_AS(decode({}, "a.example", time, sha256), rpki::BadInput);
  CHECK_THROWS_WITH(decode({}, "a.example", noon, rpki::oid::erik_index), mentions("SHA-256"));
}

}  // namespace test
