// What a relay drops, validators cannot get from it. So each field of a CA's certificate, CRL and
// manifest is varied and signed afresh, and rpki-client and FORT judge all that a node refuses.
#include "interop/der_tree.h"
#include "mesh/gate/report.h"
#include "sim/experiment/workload.h"
#include "support/catch.h"
#include "support/others.h"

namespace test {
namespace {

enum class Part : std::uint8_t { certificate, crl, ee_certificate, manifest, wrapper };
constexpr std::array part_names{"certificate", "CRL", "EE certificate", "manifest", "CMS wrapper"};

/// Hears each part of a CA just before it is signed.
using EditPart = std::function<void(Part, DerTree&)>;

using Validator = Validation (*)(const ValidatorRun&);

/// A CA with one ROA, and one field varied.
struct Specimen {
  std::string name;
  std::string as_number;
  rpki::RsyncUri certificate_uri;
  sim::Blob certificate;
  sim::Files files;
  /// Empty if the node serves it.
  std::string refusal;
};

DerTree& signed_data_of(DerTree& wrapper) {
  return wrapper.children.at(1).children.at(0);
}

rpki::Bytes signed_afresh(rpki::ByteView encoded, Part part, const EditPart& edit,
                          const sim::Key& key) {
  DerTree tree = DerTree::parse(encoded);
  edit(part, tree);
  DerTree& signature = tree.children.back();
  signature.content = {0};
  rpki::append(signature.content, key.sign(tree.children.front().encode()));
  return tree.encode();
}

/// Signs the attributes again, wherever the variation has left them.
void sign_attributes(DerTree& tree, const sim::Key& key) {
  const auto attributes =
      std::ranges::find(tree.children, rpki::der::tag::context(0), &DerTree::tag);
  const auto signature =
      std::ranges::find(tree.children, rpki::der::tag::octet_string, &DerTree::tag);
  if (attributes != tree.children.end() && signature != tree.children.end()) {
    signature->content = key.sign(DerTree{rpki::der::tag::set, {}, attributes->children}.encode());
    return;
  }
  for (DerTree& child : tree.children) sign_attributes(child, key);
}

Specimen make_specimen(sim::TestRpki& rpki, std::string name, const EditPart& edit) {
  TestCa& ca = rpki.add_ca(rpki.anchor());
  rpki.anchor().drop_file(std::string(ca.certificate_uri().filename()));
  ca.add_roa();
  std::optional<sim::Issue> issue;
  ca.issue([&](sim::Issue& planned) { issue = planned; });
  const std::uint64_t as_number =
      rpki::big_endian(std::span(ca.resources()[rpki::Family::asn].ranges.front().first).first(4));
  Specimen specimen{std::move(name), fmt::format("AS{},", as_number), ca.certificate_uri(),
                    sim::make_blob(signed_afresh(ca.make_own_certificate(), Part::certificate, edit,
                                                 rpki.anchor().key())),
                    ca.files()};

  issue->crl.revoked = {1000};
  const sim::Blob crl = specimen.files[ca.crl_uri()] =
      sim::make_blob(signed_afresh(sim::make_crl(issue->crl), Part::crl, edit, ca.key()));
  issue->manifest.files.push_back({std::string(ca.crl_uri().filename()), crl->hash()});
  DerTree content = {0, {}, {DerTree::parse(sim::make_manifest_content(issue->manifest))}};
  edit(Part::manifest, content);
  rpki::Bytes payload;
  for (const DerTree& element : content.children) rpki::append(payload, element.encode());

  DerTree wrapper = DerTree::parse(sim::make_signed_object(issue->wrapper, payload));
  DerTree& certificates = signed_data_of(wrapper).children.at(3);
  certificates = {certificates.tag, signed_afresh(certificates.children.at(0).encode(),
                                                  Part::ee_certificate, edit, ca.key())};
  edit(Part::wrapper, wrapper);
  sign_attributes(wrapper, issue->wrapper.ee.key);
  specimen.files[ca.manifest_uri()] = sim::make_blob(wrapper.encode());
  return specimen;
}

/// The first is sound.
std::vector<Specimen> make_specimens(sim::TestRpki& rpki) {
  std::vector<std::pair<Part, Variation>> variations;
  std::vector<Specimen> specimens{make_specimen(rpki, "sound", [&](Part part, DerTree& sample) {
    const bool ends_in_signature = part < Part::manifest;
    for (Variation& variation :
         variations_of(sample, {ends_in_signature ? &sample.children.back() : nullptr}))
      variations.emplace_back(part, std::move(variation));
  })};
  for (const auto& each : variations) {
    const std::string name =
        fmt::format("{} {}", part_names.at(static_cast<std::size_t>(each.first)), each.second.name);
    specimens.push_back(make_specimen(rpki, name, [&](Part part, DerTree& tree) {
      if (part == each.first) each.second.apply(tree);
    }));
  }
  return specimens;
}

/// A repository that has some of the specimens at a time.
class Exhibition {
 public:
  Exhibition() : specimens_(make_specimens(rpki_)) {
    write_text(tal_, rpki_.tal_text());
    show({});
    rsync_.emplace(tree_, host_);
  }

  /// Returns those that a node does not serve, with its reasons.
  std::vector<const Specimen*> judge_by_node() {
    std::vector<const Specimen*> all;
    for (const Specimen& specimen : specimens_) all.push_back(&specimen);
    show(all);
    sim::World world(1, wall_clock());
    VirtualNode& node =
        world.add_node("node", {.policy = {.tals = {rpki_.tal()}}, .imports = {tree_}});
    node.start();
    world.scheduler().run_for(1min);
    std::map<std::string, std::string> reasons;
    node.relay().ledger_queue().post([&](mesh::Ledger& ledger) {
      mesh::for_each_refusal(ledger.session().gate.cas(), [&](const mesh::Refusal& refusal) {
        const Path file(refusal.uri);
        reasons[file.stem().string().substr(0, key_id_size)] = refusal.reason;
      });
    });
    world.scheduler().run_for(1s);
    const Tree files = served(node);
    std::vector<const Specimen*> refused;
    for (Specimen& specimen : specimens_) {
      const auto is_served_manifest = [&](const auto& file) {
        return file.first.str().ends_with(".mft") &&
               files.contains(std::string(file.first.tree_path()));
      };
      if (std::ranges::any_of(specimen.files, is_served_manifest)) continue;
      specimen.refusal =
          reasons[std::string(specimen.certificate_uri.filename().substr(0, key_id_size))];
      refused.push_back(&specimen);
    }
    return refused;
  }

  std::vector<const Specimen*> accepted_by(Validator validate,
                                           std::span<const Specimen* const> rest) {
    std::vector<const Specimen*> accepted;
    do {
      const auto batch = rest.first(std::min<std::size_t>(rest.size(), 64));
      rest = rest.subspan(batch.size());
      std::ranges::copy(run(validate, batch), std::back_inserter(accepted));
    } while (!rest.empty());
    return accepted;
  }

  std::size_t size() const { return specimens_.size(); }

 private:
  static constexpr std::size_t key_id_size = 40;

  /// Returns those of which the validator takes the ROA. Some specimens crash a validator, so a run
  /// that loses the sound one is split in two.
  std::vector<const Specimen*> run(Validator validate, std::span<const Specimen* const> some) {
    std::vector<const Specimen*> shown(some.begin(), some.end());
    shown.push_back(&specimens_.front());
    show(shown);
    const Validation validation = validate({.tal = tal_, .cache = tree_});
    std::erase_if(shown, [&](const Specimen* specimen) {
      const auto vrp = validation.vrps.lower_bound(specimen->as_number);
      return vrp == validation.vrps.end() || !vrp->starts_with(specimen->as_number);
    });
    if (std::erase(shown, &specimens_.front()) > 0) return shown;
    if (some.empty())
      throw std::runtime_error("the validator refuses a sound CA: " + validation.log);
    if (some.size() == 1) return {};
    shown = run(validate, some.first(some.size() / 2));
    std::ranges::copy(run(validate, some.subspan(some.size() / 2)), std::back_inserter(shown));
    return shown;
  }

  void show(const std::vector<const Specimen*>& some) {
    sim::Files files;
    rpki_.anchor().issue([&](sim::Issue& issue) {
      issue.manifest.validity.from = issue.crl.validity.from = issue.wrapper.ee.validity.from =
          rpki_.signing_time();
      issue.wrapper.signing_time = rpki_.signing_time();
      for (const Specimen* specimen : some) {
        issue.manifest.files.push_back(
            {std::string(specimen->certificate_uri.filename()), specimen->certificate->hash()});
        files.emplace(specimen->certificate_uri, specimen->certificate);
        files.insert(specimen->files.begin(), specimen->files.end());
      }
    });
    files.insert(rpki_.anchor().files().begin(), rpki_.anchor().files().end());
    std::filesystem::remove_all(tree_ / host_ / "repo");
    for (const auto& [uri, blob] : files)
      write_text(tree_ / uri.tree_path(), rpki::as_text(blob->bytes()));
  }

  sim::TemporaryFolder folder_;
  Path tree_ = folder_ / "tree";
  std::string tal_ = folder_ / "test.tal";
  std::string host_ = fmt::format("localhost:{}", sim::free_port());
  sim::TestRpki rpki_{wall_clock(), {.host = host_}};
  std::vector<Specimen> specimens_;
  std::optional<RsyncDaemon> rsync_;
};

}  // namespace

TEST_CASE("Whatever rpki-client and FORT accept is served") {
  NEED_PROGRAMS("rpki-client", "fort", "rsync");
  Exhibition exhibition;
  std::vector<const Specimen*> refused = exhibition.judge_by_node();
  REQUIRE(exhibition.size() > 1500);
  REQUIRE(refused.size() > 500);
  for (const Specimen* specimen : refused) {
    CAPTURE(specimen->name);
    REQUIRE_FALSE(specimen->refusal.empty());
  }
  if (ERIKMESH_SANITIZED) return;  // The rest runs none of our code.
  // The validators decode with the same OpenSSL, and the older ones crash on what that refuses.
  std::erase_if(refused, [](const Specimen* specimen) {
    return specimen->refusal.find("is not a DER X.509") != std::string::npos ||
           specimen->refusal.starts_with("is not a CMS signed object");
  });
  // docs/validation.md says why one validator's word is not enough.
  const std::vector<const Specimen*> disputed = exhibition.accepted_by(run_rpki_client, refused);
  for (const Specimen* specimen : exhibition.accepted_by(run_fort, disputed))
    FAIL_CHECK(specimen->name << ": " << specimen->refusal);
}

}  // namespace test
