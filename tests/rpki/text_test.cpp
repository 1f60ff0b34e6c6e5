#include "rpki/base/error.h"
#include "rpki/objects/tal.h"
#include "sim/ca/keys.h"
#include "support/catch.h"

namespace test {

TEST_CASE("A TAL may have comments, CRLF, a BOM, several URIs and any wrapping", "[quick]") {
  const sim::Key key(1, 0);
  const std::string base64 = rpki::to_base64(key.info());
  const std::string uris = "https://a.example/ta.cer\nrsync://a.example/ta/ta.cer\n";
  const std::string plain = uris + "\n" + base64 + "\n";
  for (const std::string& text :
       {plain, "# a comment\n" + plain, replaced(plain, "\n", "\r\n"), "\xef\xbb\xbf" + plain,
        replaced(plain, "\n", "  \n"), uris + "\n" + replaced(base64, "A", "\n A\t")}) {
    CAPTURE(text);
    const rpki::Tal tal = rpki::parse_tal("a", rpki::as_bytes(text));
    CHECK(tal.uris.size() == 2);
    CHECK(tal.key.id() == key.id());
  }
  for (const std::string& text :
       {std::string(), uris, "\n" + base64, uris + "\n" + base64.substr(4),
        "ftp://a.example/ta.cer\n\n" + base64}) {
    CAPTURE(text);
    CHECK_THROWS_AS(rpki::parse_tal("a", rpki::as_bytes(text)), rpki::BadInput);
  }
}

TEST_CASE("No rsync URI can lead out of a folder", "[quick]") {
  CHECK(rpki::RsyncUri("RSYNC://A.Example/Repo/a.mft").tree_path() == "a.example/Repo/a.mft");
  for (const char* text :
       {"rsync://../m/a.mft", "rsync://a.example/../a.mft", "rsync://a.example/m/../../a.mft",
        "rsync://a.example/m//a.mft", "rsync:///m/a.mft", "rsync://a.example/m/a\n.mft",
        "rsync://-e.example/m/a.mft", "rsync://./m/a.mft", "rsync://a../m/a.mft",
        "rsync://[../m/a.mft", "rsync://user@a.example/m/a.mft", "file:///etc/passwd"}) {
    CAPTURE(text);
    CHECK_FALSE(rpki::RsyncUri::parse(text));
  }
}

TEST_CASE("Times are read as RFC 3339 or Unix seconds, and always mean UTC", "[quick]") {
  for (const char* text : {"2023-08-04T12:00:00Z", "2023-08-04T14:00:00+02:00", "1691150400"}) {
    CHECK(rpki::parse_time(text) == rpki::from_unix(1691150400));
  }
  for (const char* text : {"", "2023-02-30T12:00:00Z", "2023-08-04T12:00:00", "noon"}) {
    CHECK_FALSE(rpki::parse_time(text));
  }
}

TEST_CASE("A hash has one spelling", "[quick]") {
  const std::string name = rpki::sha256({}).base64url();
  CHECK(name == "47DEQpj8HBSa-_TImW-5JCeuQeRkm5NMpJWZG3hSuFU");
  CHECK(rpki::Digest::from_base64url(name) == rpki::sha256({}));
  for (const std::string& other : {name + "=", name.substr(1), name.substr(0, 42) + "V"}) {
    CHECK_FALSE(rpki::Digest::from_base64url(other));
  }
}

}  // namespace test
