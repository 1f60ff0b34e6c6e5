// Targets for the parsers that take their input piece by piece.
#include <fcntl.h>

#include "fuzz/targets.h"
#include "http/coding.h"
#include "mesh/sources/origin/rrdp_plan.h"
#include "mesh/tree/documents.h"
#include "mesh/tree/patch.h"
#include "node/rtr/session.h"
#include "rig/rtr_router.h"
#include "rpki/base/der.h"
#include "rpki/erik/ccr.h"
#include "rpki/erik/erik.h"
#include "sim/ca/rrdp_publisher.h"
#include "sim/process.h"
#include "store/base/difference.h"
#include "store/spool/archive_writer.h"
#include "store/spool/audit.h"
#include "store/spool/round_log.h"

namespace test {
namespace {

using rpki::Bytes;
using rpki::ByteView;

constexpr const char* fuzz_session = "9df4b597-af9e-4dca-bdda-719cce2c4e28";
constexpr std::uint64_t fuzz_object_size = 4096;
constexpr std::size_t most_decoded = 1U << 18U;

std::vector<Bytes> rrdp_seeds() {
  const rpki::RsyncUri uri("rsync://a.example/m/a.roa");
  const sim::Blob old = sim::make_blob({1, 2, 3, 4});
  const std::string added = sim::rrdp_element({uri, nullptr, old});
  const std::string files = fmt::format(
      "<snapshot uri='https://a.example/s' hash='{0}'/><delta serial='2' uri='https://a.example/2' "
      "hash='{0}'/><delta serial='1' uri='https://a.example/1' hash='{0}'/>",
      old->hash().hex());
  return {seed_of(sim::rrdp_document("notification", fuzz_session, 2, files)),
          seed_of(sim::rrdp_document("snapshot", fuzz_session, 2, added)),
          seed_of(sim::rrdp_document("delta", fuzz_session, 2,
                                     added + sim::rrdp_element({uri, old, sim::make_blob({5})}) +
                                         sim::rrdp_element({uri, old, nullptr})))};
}

/// What an RRDP file delivers, if it is accepted.
std::optional<std::string> rrdp_changes(rpki::RrdpReader::Kind kind, ByteView xml, bool whole) {
  std::string changes;
  const auto take = [&](const rpki::RrdpChange& change) {
    insist(change.uri.str().find("/.") == std::string::npos, "its URI stays in its folder");
    insist(!change.content || change.content->size() <= fuzz_object_size, "it is within the limit");
    changes += change.uri.str() + rpki::to_hex(change.content.value_or(Bytes())) + "\n";
  };
  rpki::RrdpReader reader(kind, fuzz_session, {2, "", rpki::sha256(xml)}, fuzz_object_size,
                          {.take = take, .skip = [](const std::string&) {}});
  const bool is_accepted = accepts([&] {
    whole ? reader.feed(xml) : in_pieces(xml, [&](ByteView piece) { reader.feed(piece); });
    reader.finish();
  });
  return is_accepted ? std::optional(changes) : std::nullopt;
}

bool run_rrdp(ByteView input) {
  bool is_accepted = accepts([&] {
    const rpki::Notification notification = rpki::parse_notification(input);
    for (const std::uint64_t serial : {std::uint64_t{0}, notification.snapshot.serial + 1}) {
      mesh::RrdpPlanner().plan(store::RepositoryRecord{.session = fuzz_session, .serial = serial},
                               notification, {});
    }
    mesh::check_same_origin(notification, "https://a.example/n");
  });
  for (const auto kind : {rpki::RrdpReader::Kind::snapshot, rpki::RrdpReader::Kind::delta}) {
    const auto changes = rrdp_changes(kind, input, true);
    insist(changes == rrdp_changes(kind, input, false), "it reads the same in pieces");
    is_accepted = is_accepted || changes;
  }
  return is_accepted;
}

const store::Object& fuzz_dictionary() {
  return *fuzz_lab().ca.manifest();
}

std::vector<Bytes> bulk_seeds() {
  Bytes plain{0x30, 0x80, 0x24, 0x80, 0x04, 0x01, 0x07, 0, 0, 0, 0};  // Indefinite lengths.
  rpki::append(plain, lab_files(".crl").front());
  std::vector<Bytes> seeds{plain};
  for (const auto coding : {http::Coding::gzip, http::Coding::zstd, http::Coding::dcz})
    seeds.push_back(
        http::encode(coding, plain, {fuzz_dictionary().bytes(), fuzz_dictionary().hash().bytes}));
  return seeds;
}

std::optional<Bytes> decoded(http::Coding coding, ByteView input) {
  const auto decoder =
      http::Decoder::make(coding, {fuzz_dictionary().bytes(), fuzz_dictionary().hash().bytes});
  Bytes plain;
  const bool is_accepted = accepts<http::CodingError>([&] {
    in_pieces(input, [&](ByteView piece) {
      std::array<std::uint8_t, 4096> out{};
      for (std::size_t size = out.size(); size == out.size() && plain.size() < most_decoded;) {
        size = decoder->decode(piece, out);
        insist(size == out.size() || piece.empty(), "it stops only when its input is used up");
        rpki::append(plain, ByteView(out).first(size));
      }
    });
  });
  return is_accepted && decoder->complete() ? std::optional(plain) : std::nullopt;
}

bool splits(ByteView plain) {
  Bytes delivered;
  rpki::BulkSplitter splitter(fuzz_object_size, [&](ByteView object) {
    insist(object.size() <= fuzz_object_size && rpki::der::element_size(object) == object.size(),
           "it is one object");
    rpki::append(delivered, object);
  });
  return accepts([&] {
    in_pieces(plain, [&](ByteView piece) { splitter.feed(piece); });
    splitter.finish();
    insist(rpki::same_bytes(delivered, plain), "nothing is lost");
  });
}

bool run_bulk(ByteView input) {
  return std::ranges::count_if(std::array{http::Coding::identity, http::Coding::gzip,
                                          http::Coding::zstd, http::Coding::dcz},
                               [&](http::Coding coding) {
                                 const auto plain = decoded(coding, input);
                                 return plain && splits(*plain);
                               }) > 0;
}

std::vector<Bytes> archive_seeds() {
  const Bytes crl = lab_files(".crl").front();
  const rpki::Time time = sim::World::default_start;
  const Bytes ccr =
      encode(rpki::Ccr{.produced_at = time, .trust_anchors = std::vector{rpki::KeyId()}});
  const std::string log =
      store::layout_log_lines({{{}, rpki::sha256(crl), {"rsync://a.example/m/ta.cer"}}}, {});
  const std::vector<std::pair<std::string, Bytes>> members{
      {store::static_name(rpki::sha256(crl)), crl},
      {store::RoundFile{time, "node", "ccr"}.name(), ccr},
      {store::RoundFile{time, "node", "ccr.gz"}.name(), http::encode(http::Coding::gzip, ccr)},
      {store::RoundFile{time, "node", "log"}.name(), seed_of(log)},
      {"node/a.example/m/" + std::string(120, 'a') + ".crl", crl}};
  std::vector<Bytes> seeds;
  for (const auto& [name, content] : members) {
    Bytes tar;
    store::TarWriter writer([&](ByteView bytes) { rpki::append(tar, bytes); });
    writer.add(name, content, time);
    writer.finish();
    seeds.push_back(tar);
    seeds.push_back(http::encode(http::Coding::zstd, tar));
  }
  return seeds;
}

/// Puts the checksum of each ustar header right, or no change to a name would ever be read.
Bytes with_checksums(ByteView input) {
  constexpr std::size_t block_size = 512;
  Bytes tar = rpki::to_bytes(input);
  for (std::span rest(tar); rest.size() >= block_size; rest = rest.subspan(block_size)) {
    if (rpki::as_text(rest.subspan(257, 5)) != "ustar") continue;
    const std::span field = rest.subspan(148, 8);
    std::ranges::fill(field, ' ');
    const unsigned sum = std::accumulate(rest.begin(), rest.begin() + block_size, 0U);
    std::ranges::copy(fmt::format("{:06o}", sum), field.begin());
  }
  return tar;
}

bool run_archive(ByteView input) {
  static const store::File file = store::File::anonymous(std::filesystem::temp_directory_path());
  const Path path = fmt::format("/proc/self/fd/{}", file.descriptor());
  store::File(path, O_WRONLY | O_TRUNC).write(with_checksums(input));
  const store::ArchiveLimits limits{fuzz_object_size, most_decoded, 100, most_decoded};
  accepts([&] { store::audit({path}, {limits}); });
  return accepts([&] {
    store::ArchiveReader reader(path, {limits});
    while (const store::ArchiveMember* member = reader.next()) {
      const Path name = member->name;
      insist(name.is_relative() && std::ranges::count(name, "..") == 0, "it stays in its folder");
      insist(!member->static_hash || member->static_hash == rpki::sha256(reader.content()),
             "it has its hash");
      store::NodeFile::parse(member->name);
      store::layout_in_log(rpki::as_text(reader.content()));
    }
  });
}

store::Database& lab_store() {
  return fuzz_lab().world.nodes().front().store->writer();
}

/// Some entries with a base that the lab's node has, and some without.
std::vector<Bytes> patch_seeds() {
  std::vector<Bytes> seeds;
  const std::vector<Bytes> crls = lab_files(".crl");
  for (const Bytes& crl : crls) {
    rpki::der::Writer patch;
    for (const Bytes& base : {Bytes(), crls.front()}) {
      patch.sequence([&] {
        patch.octets(base.empty() ? Bytes() : rpki::to_bytes(rpki::sha256(base).bytes));
        patch.octets(store::difference_from(base, crl));
      });
    }
    seeds.push_back(patch.take());
  }
  return seeds;
}

bool run_patch(ByteView input) {
  mesh::PatchRequest::from_path(std::string(mesh::paths::patches).append(rpki::as_text(input)));
  const mesh::PatchReader reader{
      [](const rpki::Digest& hash) { return store::read_object(lab_store(), hash); },
      [](const store::Object& object, const auto&) {
        insist(object.bytes().size() <= fuzz_object_size, "it keeps to the limit");
      },
      fuzz_object_size};
  return accepts([&] { reader.read(input); });
}

std::vector<Bytes> rtr_seeds() {
  return {seed_of(rtr_pdu(2, 2) + rtr_pdu(2, 1, 2, {7})),
          seed_of(rtr_pdu(0, 1, 0, {7}) + rtr_pdu(0, 2)),
          seed_of(rtr_pdu(3, 2) + rtr_pdu(1, 2) + rtr_pdu(1, 10, 2, {4, 1, 4, 1}))};
}

bool run_rtr(ByteView input) {
  auto exceptions = std::make_shared<rpki::Exceptions>();
  exceptions->add_assertion(rpki::Vrp{1, *rpki::Prefix::parse("192.0.2.0/24"), 24});
  node::rtr::Cache cache(0, 7);
  cache.update(std::make_shared<mesh::Payloads>(mesh::Payloads{.exceptions = exceptions}));
  node::rtr::Session session;
  RtrRouter router;
  for (; !input.empty() && session.ending().empty();
       input = input.subspan(std::min<std::size_t>(input.size(), 5))) {
    session.receive(input.first(std::min<std::size_t>(input.size(), 5)));
    while (session.has_work()) {
      Bytes out;
      session.work({&cache}, 100, out);
      router.version = session.version().value_or(0);
      router.serial.reset();
      router.take(rpki::as_text(out));
    }
  }
  insist(router.unread.empty(), "it writes whole PDUs");
  return session.serial().has_value();
}

}  // namespace

std::vector<FuzzTarget> stream_targets() {
  return {{"rrdp", rrdp_seeds, run_rrdp},
          {"bulk", bulk_seeds, run_bulk},
          {"patch", patch_seeds, run_patch},
          {"rtr", rtr_seeds, run_rtr},
          {"archive", archive_seeds, run_archive}};
}

}  // namespace test
