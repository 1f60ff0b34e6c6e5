// How objects are kept and collected.
#include "store/db/objects.h"

#include "sim/random.h"
#include "store/db/store.h"
#include "support/catch.h"

namespace test {
namespace {

struct Versions {
  Versions() {
    sim::Random(1).fill(bytes);
    database.run("BEGIN");
  }

  /// Serves the next version in the last one's place, at `second`, with a grace period of 10 s.
  store::Object next(std::int64_t second) {
    bytes.at(static_cast<std::size_t>(second * 97) % bytes.size()) ^= 0xffU;
    store::Object object(bytes);
    objects.put(object, last);
    objects.retain(object.hash(), store::Use::served);
    if (last) objects.release(*last, store::Use::served);
    objects.flush(rpki::from_unix(second + 10));
    collect(second);
    last = object.hash();
    return object;
  }
  void collect(std::int64_t second) {
    while (objects.collect(rpki::from_unix(second), 100, [](const auto&) { return false; }) > 0) {
    }
  }

  std::shared_ptr<store::Store> store = store::Store::in_memory({});
  store::Database& database = store->writer();
  store::ObjectWriter objects{database};
  rpki::Bytes bytes = rpki::Bytes(10'000);
  std::optional<rpki::Digest> last;
};

}  // namespace

TEST_CASE("Versions that are kept as differences read whole, and their bases go with the last",
          "[quick]") {
  Versions versions;
  std::vector<store::Object> all;
  for (std::int64_t second = 0; second < 1000; ++second) {
    all.push_back(versions.next(second));
    for (std::size_t age = 0; age < std::min<std::size_t>(all.size(), 13); ++age) {
      const store::Object& object = all[all.size() - 1 - age];
      const auto read = store::read_object(versions.database, object.hash());
      REQUIRE((age <= 10 ? read == object.bytes() : !read));
    }
  }
  CHECK(versions.database.integer("SELECT sum(length(bytes)) FROM bodies") < 35'000);

  versions.objects.release(all.back().hash(), store::Use::served);
  versions.objects.flush(rpki::from_unix(1010));
  versions.collect(1010);
  CHECK(versions.database.integer("SELECT count(*) FROM bodies") == 0);
  CHECK(versions.database.integer("SELECT count(*) FROM objects") == 0);
}

TEST_CASE("Damage to a difference or to its base is found on reading", "[quick]") {
  Versions versions;
  versions.next(0);
  const store::Object second = versions.next(1);
  REQUIRE(versions.database.integer("SELECT count(base) FROM bodies") == 1);
  versions.database.execute(
      GENERATE("UPDATE bodies SET bytes = zeroblob(length(bytes)) WHERE base IS NULL",
               "UPDATE bodies SET bytes = substr(bytes, 1, 12) WHERE base IS NOT NULL",
               "DELETE FROM bodies WHERE base IS NULL"));
  CHECK_THROWS_AS(store::read_object(versions.database, second.hash()), store::DamagedObject);
}

TEST_CASE("Objects that were saved before anything used them are found again after a crash",
          "[quick]") {
  Versions versions;
  const store::Object used(rpki::Bytes(100, 1));
  const store::Object unused(rpki::Bytes(100, 2));
  versions.objects.put(unused);
  versions.objects.put(used);
  versions.objects.retain(used.hash(), store::Use::kept);
  versions.objects.save(rpki::from_unix(10));
  CHECK(versions.database.integer("SELECT count(*) FROM objects") == 1);

  store::ObjectWriter successor(versions.database);
  CHECK(successor.get(unused.hash()) == unused.bytes());
  CHECK(successor.get(used.hash()) == used.bytes());
  successor.flush(rpki::from_unix(20));
  successor.collect(rpki::from_unix(20), 100, [](const auto&) { return false; });
  CHECK(versions.database.integer("SELECT count(*) FROM bodies") == 1);
  CHECK(store::ObjectWriter(versions.database).has(used.hash()));
}

}  // namespace test
