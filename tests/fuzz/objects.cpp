// Targets for the parsers that take a whole object at once.
#include "fuzz/targets.h"
#include "mesh/gate/rule.h"
#include "mesh/tree/documents.h"
#include "mesh/vouch/statement.h"
#include "mesh/vouch/survey.h"
#include "node/commands/describe.h"
#include "rpki/base/envelope.h"
#include "rpki/erik/ccr.h"
#include "rpki/objects/skim.h"
#include "store/db/served_tree.h"

namespace test {
namespace {

using rpki::Bytes;
using rpki::ByteView;

std::vector<Bytes> erik_seeds() {
  const VirtualNode& node = *fuzz_lab().fed_nodes.front();
  store::Database& database = node.store->writer();
  const auto view = node.relay().view().get();
  const auto& [fqdn, head] = *view->heads.begin();
  std::vector<Bytes> seeds{
      encode(mesh::index_of(fqdn, view->segments.at(fqdn))),
      seed_of(mesh::write_heads(view->heads)), seed_of(mesh::write_anchors(view->anchors)),
      seed_of(mesh::write_statement(
          {.heads = {{fqdn, head.current}}, .modules = view->survey->modules}, {}))};
  for (const rpki::Digest& hash : {head.current, head.early}) {
    seeds.push_back(store::read_served(database, hash));
    seeds.push_back(
        store::read_served(database, rpki::decode_index(seeds.back()).partitions[0].hash));
  }
  return seeds;
}

bool run_erik(ByteView input) {
  const auto round_trips = [&](const auto& decode) {
    return accepts([&] {
      insist(rpki::same_bytes(encode(decode(input)), input), "it encodes back to the same bytes");
    });
  };
  accepts([&] { insist(rpki::der::element_size(input).value_or(0) <= input.size(), "it fits"); });
  accepts([&] { node::describe_object(input); });
  return round_trips(rpki::decode_index) || round_trips(rpki::decode_partition) ||
         round_trips(rpki::decode_segment_index) || accepts([&] { mesh::read_heads(input); }) ||
         accepts([&] { mesh::read_anchors(input); }) ||
         accepts([&] { mesh::read_statement(input, {}); });
}

std::vector<Bytes> manifest_seeds() {
  std::vector<Bytes> seeds = lab_files(".mft");
  Family family(sim::World::default_start);
  family.ca.issue([](sim::Issue& issue) { issue.wrapper.ber = true; });
  seeds.push_back(family.ca.manifest()->bytes());
  seeds.push_back(lab_files(".roa").front());
  return seeds;
}

bool run_manifest(ByteView input) {
  rpki::file_time(input);
  // No signature stands in this one's way, so it is what reaches the payload.
  accepts([&] { rpki::read_manifest_content(input); });
  return accepts([&] {
    const rpki::Manifest manifest = rpki::parse_manifest(input);
    insist_on("the quick reader agrees", [&] {
      return rpki::read_manifest_content(input).files.size() == manifest.files.size();
    });
    const rpki::RsyncUri place(*std::ranges::find_if(manifest.ee.signed_objects, rpki::is_rsync));
    const mesh::CheckedManifest checked = mesh::check_manifest(input, place, {manifest.aki});
    insist_on("peers can read a partition that refers to it", [&] {
      const auto partition = rpki::decode_partition(
          encode(rpki::ErikPartition{.time = manifest.validity.from, .manifests = {checked.ref}}));
      rpki::check_scope(partition, place.host());
      return mesh::agrees(partition.manifests.front(), checked);
    });
  });
}

std::vector<Bytes> certificate_seeds() {
  std::vector<Bytes> seeds = lab_files(".cer");
  Family family(sim::World::default_start);
  family.ca.revoke_roa();
  family.ca.issue();
  seeds.push_back(family.ca.files().at(family.ca.crl_uri())->bytes());
  seeds.push_back(family.ca.make_own_certificate(
      [](sim::CertificateSpec& spec) { spec.resources = sim::inherited_resources(); }));
  return seeds;
}

bool run_certificate(ByteView input) {
  rpki::file_time(input);
  rpki::is_router_certificate(input);
  accepts([&] { node::describe_object(input); });
  return accepts([&] { rpki::parse_crl(input); }) || accepts([&] {
           const rpki::Certificate certificate = rpki::parse_certificate(input);
           accepts([&] { rpki::check_trust_anchor(certificate, certificate.key); });
           accepts([&] { certificate.resources.resolved_under(fuzz_lab().ca.resources()); });
           insist_on("it holds what it holds", [&] {
             return certificate.resources.inherits_any() ||
                    certificate.resources.resolved_under(certificate.resources) ==
                        certificate.resources;
           });
         });
}

std::vector<Bytes> ccr_seeds() {
  const TestCa& ca = fuzz_lab().ca;
  const rpki::ManifestRef ref =
      rpki::parse_manifest(ca.manifest()->bytes()).reference(ca.directory().host());
  const std::vector<rpki::Vrp> vrps{{64496, *rpki::Prefix::parse("192.0.2.0/24"), 28},
                                    {64496, *rpki::Prefix::parse("2001:db8::/32"), 32}};
  return {encode(rpki::Ccr{.produced_at = *ref.this_update, .trust_anchors = std::vector{ref.aki}}),
          encode(rpki::Ccr{*ref.this_update, std::vector{rpki::ManifestInstance{ref, {ref.aki}}},
                           vrps, std::vector{rpki::Aspa{64496, {1, 2}}}, std::vector{ref.aki},
                           std::vector{rpki::RouterKey{64496, ref.aki, ca.key().info()}}})};
}

/// Puts each state's hash right, or no change to a list would ever be read.
Bytes rehashed(ByteView input) {
  Bytes bytes = rpki::to_bytes(input);
  accepts([&] {
    rpki::der::Reader fields = rpki::open_envelope(bytes).fields;
    fields.skip();
    fields.skip();
    while (!fields.at_end()) {
      rpki::der::Reader state = fields.enter(fields.rest().front(), "a state").sequence("a state");
      const rpki::Digest hash = rpki::sha256(state.whole(rpki::der::tag::sequence, "its list"));
      rpki::require(state.rest().size() >= hash.bytes.size(), "has no hash");
      std::ranges::copy(
          hash.bytes, bytes.begin() + (state.rest().last(hash.bytes.size()).data() - bytes.data()));
    }
  });
  return bytes;
}

bool run_ccr(ByteView input) {
  accepts([&] { rpki::decode_ccr(input); });
  const Bytes mended = rehashed(input);
  return accepts([&] {
    const Bytes encoded = encode(rpki::decode_ccr(mended));
    insist_on("it survives a round trip",
              [&] { return encode(rpki::decode_ccr(encoded)) == encoded; });
    node::describe_object(mended);
  });
}

std::vector<Bytes> tal_seeds() {
  const std::string tal = fuzz_lab().rpki.tal_text();
  Bytes wide{0xff, 0xfe};
  for (const char c : tal) rpki::append(wide, Bytes{static_cast<std::uint8_t>(c), 0});
  return {seed_of(tal), wide,
          seed_of("\xef\xbb\xbf# A comment\r\nHTTPS://Example.NET:8443/ta.cer \r\n" +
                  replaced(tal, "\n", "\r\n"))};
}

bool run_tal(ByteView input) {
  accepts([&] { mesh::parse_key_file(input); });
  return accepts([&] {
    const std::string text = rpki::format_tal(rpki::parse_tal("name", input));
    insist_on("it survives a round trip", [&] {
      return rpki::format_tal(rpki::parse_tal("name", rpki::as_bytes(text))) == text;
    });
  });
}

}  // namespace

Lab& fuzz_lab() {
  // Never destroyed: by then this thread's OpenSSL and zstd contexts would be gone.
  static Lab* const lab = [] {
    auto* made = new Lab();
    VirtualNode& node = made->add_member("member");
    node.settings.payloads = true;
    node.start();
    made->feed(node);
    return made;
  }();
  return *lab;
}

std::vector<Bytes> lab_files(std::string_view suffix) {
  std::vector<Bytes> files;
  for (const auto& [uri, blob] : fuzz_lab().rpki.files()) {
    if (uri.str().ends_with(suffix)) files.push_back(blob->bytes());
  }
  return files;
}

std::vector<FuzzTarget> object_targets() {
  return {{"erik", erik_seeds, run_erik},
          {"manifest", manifest_seeds, run_manifest},
          {"certificate", certificate_seeds, run_certificate},
          {"ccr", ccr_seeds, run_ccr},
          {"tal", tal_seeds, run_tal}};
}

}  // namespace test
