#include "rpki/base/error.h"
#include "rpki/erik/ccr.h"
#include "rpki/erik/erik.h"
#include "rpki/objects/skim.h"
#include "sim/random.h"
#include "support/catch.h"
#include "support/family.h"

namespace test {
namespace {

rpki::ErikPartition random_partition(sim::Random& random, rpki::Dialect dialect) {
  rpki::ErikPartition partition{dialect, rpki::from_unix(2'000'000'000)};
  for (std::uint64_t left = random.between(1, 20); left > 0; --left) {
    rpki::ManifestRef ref{.size = random.between(1000, 1U << 24U)};
    random.fill(ref.hash.bytes);
    random.fill(ref.aki.bytes);
    rpki::Bytes number(random.below(20));
    random.fill(number);
    ref.number = *rpki::Uint159::from_magnitude(number);
    if (dialect == rpki::Dialect::current) ref.this_update = partition.time;
    ref.locations = {
        fmt::format("rsync://a.example/m/{}.mft", std::string(random.between(1, 200), 'x'))};
    partition.manifests.push_back(ref);
  }
  std::ranges::sort(partition.manifests, {}, &rpki::ManifestRef::hash);
  return partition;
}

}  // namespace

TEST_CASE("The Erik draft's examples decode, and encode back to the same bytes", "[quick][data]") {
  const auto index = read_bytes(real_data("vectors/index.der"));
  const auto partition = read_bytes(real_data("vectors/partition.der"));
  const auto segments = read_bytes(real_data("vectors/segmentindex.der"));
  CHECK(encode(rpki::decode_index(index)) == index);
  CHECK(encode(rpki::decode_partition(partition)) == partition);
  CHECK(encode(rpki::decode_segment_index(segments)) == segments);
  CHECK(rpki::decode_index(index).partitions.at(127).hash == rpki::sha256(partition));
}

TEST_CASE("A partition survives a round trip, and whatever still decodes after damage does too",
          "[quick]") {
  const auto dialect = GENERATE(rpki::Dialect::current, rpki::Dialect::early);
  sim::Random random(7);
  int refused = 0;
  for (int round = 0; round < 500; ++round) {
    const rpki::ErikPartition partition = random_partition(random, dialect);
    rpki::Bytes bytes = encode(partition);
    REQUIRE(rpki::decode_partition(bytes).manifests == partition.manifests);
    CHECK_THROWS_AS(rpki::decode_partition(rpki::ByteView(bytes).first(random.below(bytes.size()))),
                    rpki::BadInput);
    random.pick(bytes) ^= static_cast<std::uint8_t>(1U << random.below(8));
    rpki::Bytes again = bytes;
    try {
      again = encode(rpki::decode_partition(bytes));
    } catch (const rpki::BadInput&) {
      ++refused;
    }
    REQUIRE(again == bytes);
  }
  CHECK(refused > 50);
}

TEST_CASE("A scope matches by whole name, in any letter case", "[quick]") {
  const rpki::Fqdn fqdn("rpki.example.net");
  CHECK_NOTHROW(rpki::check_scope("RPKI.Example.NET", fqdn));
  for (const char* other : {"example.net", "a.rpki.example.net", "rpki.example.net."}) {
    CHECK_THROWS_AS(rpki::check_scope(other, fqdn), rpki::BadInput);
  }
}

TEST_CASE("Real CCRs encode back from their content, and a flipped bit in a state is caught",
          "[quick][data]") {
  const rpki::Bytes sample = read_bytes(real_data("vectors/rpki-client.ccr"));
  CHECK(rpki::decode_ccr(sample).vrps->size() == 38);
  CHECK(encode(rpki::decode_ccr(sample)) == sample);
  rpki::Bytes example = read_bytes(real_data("vectors/example.ccr"));
  CHECK(encode(rpki::decode_ccr(example)) == example);
  // All that follows the envelope and producedAt is covered by a hash or by the structure.
  for (std::size_t at = 64; at < example.size(); at += 7) {
    CAPTURE(at);
    example[at] ^= 0x10U;
    CHECK_THROWS_AS(rpki::decode_ccr(example), rpki::BadInput);
    example[at] ^= 0x10U;
  }
}

TEST_CASE("File times follow RFC 9589", "[quick][data]") {
  for (const auto& [name, seconds] :
       std::map<std::string, std::int64_t>{{"FjSf5hX1GmGhKMu9AG7WVIl8m1M.asa", 1671193802},
                                           {"5EjPZ8Kw2_h5hRqKpwmjdnq7Tq8.roa", 1672830161},
                                           {"t7xg6ZtXdcYhy-YGTMk_ONTD31E.cer", 1681359596},
                                           {"yqgF26w2R0m5sRVZCrbvD5cM29g.crl", 1684476188},
                                           {"yqgF26w2R0m5sRVZCrbvD5cM29g.mft", 1684476188},
                                           {"9X0AhXWTJDl8lJhfOwvnac-42CA.spl", 1706717767},
                                           {"rpki-client.ccr", 1764844762}}) {
    CAPTURE(name);
    CHECK(rpki::file_time(read_bytes(real_data("vectors") / name)) == rpki::from_unix(seconds));
  }
}

TEST_CASE("A bulk response splits into its objects, BER ones too, however it arrives", "[quick]") {
  Family family(rpki::from_unix(1'772'323'200));
  family.ca.issue([](sim::Issue& issue) { issue.wrapper.ber = true; });
  family.rpki.publish();
  std::vector<rpki::Bytes> objects;
  rpki::Bytes stream;
  for (const auto& [uri, blob] : family.rpki.files()) {
    rpki::append(stream, objects.emplace_back(blob->bytes()));
  }
  const std::size_t step = GENERATE(1U, 7U, 1000U, 1000000U);
  std::vector<rpki::Bytes> found;
  rpki::BulkSplitter splitter(10'000,
                              [&](auto object) { found.push_back(rpki::to_bytes(object)); });
  for (std::size_t at = 0; at < stream.size(); at += step) {
    splitter.feed(rpki::ByteView(stream).subspan(at, std::min(step, stream.size() - at)));
  }
  splitter.finish();
  CHECK(found == objects);

  splitter.feed(rpki::ByteView(stream).first(100));
  CHECK_THROWS_AS(splitter.finish(), rpki::BadInput);
}

}  // namespace test
