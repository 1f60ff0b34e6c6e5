#include "node/stand_in/selection.h"

#include "node/stand_in/layout.h"
#include "rpki/base/text.h"
#include "rpki/objects/skim.h"
#include "store/base/parallel.h"

namespace node {
namespace {

using Where = ValidatorCache::Where;

/// For fewer new publication points than this, single requests are few enough.
constexpr std::size_t least_points_for_snapshot = 8;
/// With more than this to fetch, old versions are not kept in memory as dictionaries.
constexpr std::size_t max_wants_as_updates = 5000;

class Selector {
 public:
  Selector(Client& client, const RsyncCall& call, const RsyncSource& source, bool is_intact)
      : client_(client), call_(call), source_(source), is_intact_(is_intact), referee_(client) {}

  Selection run() {
    client_.relays.heads(source_.uri.host());
    anchor_files_ =
        client_.anchors.files([&](const rpki::RsyncUri& uri) { return source_.covers(uri); });
    if (!source_.is_file || anchor_files_.empty()) {
      host_ = &client_.catalogue.manifests_on(source_.uri.host());
      gather_contenders();
    }
    for (;;) {
      const Layout layout(contenders_, referee_);
      if (!strike_unfit(layout) && !strike_obstacles_to_anchors(layout) &&
          !strike_incomplete(layout) && !strike_lone_removals(layout))
        return selection_of(layout);
    }
  }

 private:
  void gather_contenders() {
    std::vector<std::pair<const rpki::RsyncUri*, const std::vector<ManifestVersion>*>> places;
    std::size_t new_places = 0;
    for (const auto& [place, versions] : host_->places) {
      if (!source_.covers_directory_of(place)) continue;
      places.emplace_back(&place, &versions);
      if (std::ranges::none_of(versions, &ManifestVersion::is_held)) ++new_places;
      for (const ManifestVersion& version : versions) {
        // What no relay offers matters only as a rival, or if it would be deleted.
        if (version.is_held && (call_.deletes || versions.size() > 1 || !version.suppliers.empty()))
          add_contender(place, version);
      }
    }
    if (new_places >= least_points_for_snapshot && new_places * 2 > host_->places.size() &&
        !host_->relays.empty())
      client_.relays.fetch_snapshot(*host_->relays.begin(), source_.uri.host(), host_->tree_bytes);

    const auto outdated = outdated_offers();
    std::vector<mesh::Want> wants;
    std::vector<std::pair<const rpki::RsyncUri*, const ManifestVersion*>> offers;
    for (const auto& [place, versions] : places) {
      for (const ManifestVersion& version : *versions) {
        if (version.is_held || outdated.contains(&version)) continue;
        offers.emplace_back(place, &version);
        wants.push_back(client_.catalogue.want(*place, version.ref.hash, version.suppliers,
                                               wants.size() < max_wants_as_updates));
      }
    }
    client_.relays.fetch(std::exchange(wants, {}));

    // The certificates come before the other files, since the choice of manifests depends on them.
    for (const auto& [place, version] : offers) {
      if (Contender* contender = add_contender(*place, *version))
        want_files(*contender, ".cer", wants);
    }
    client_.relays.fetch(std::move(wants));
  }

  /// The offers of relays that are behind the validator. They need not be fetched.
  std::set<const ManifestVersion*> outdated_offers() {
    std::set<const ManifestVersion*> outdated;
    for (Contender& held : contenders_) {
      for (const ManifestVersion& offer : host_->places.at(held.place)) {
        const bool is_behind = offer.ref.aki == held.aki &&
                               offer.ref.number < held.content.number &&
                               offer.ref.this_update < held.content.validity.from;
        if (is_behind && held.content.validity.covers(client_.now) && is_whole(held) &&
            referee_.signature_of(held) == Issuers::Signed::by_its_ca)
          outdated.insert(&offer);
      }
    }
    return outdated;
  }

  Contender* add_contender(const rpki::RsyncUri& place, const ManifestVersion& version) {
    const auto bytes = client_.catalogue.read(place, version.ref.hash);
    if (!bytes) return nullptr;
    Contender contender{place, &version};
    try {
      contender.aki =
          version.is_held ? version.ref.aki : rpki::skim_manifest_ref(*bytes, place.host()).aki;
      contender.content = rpki::read_manifest_content(*bytes);
    } catch (const rpki::BadInput& fault) {
      strike_as_forged(contender, fault.what());
      return nullptr;
    }
    if (contender.content.files.size() > client_.settings.limits.manifest_files) {
      client_.log.warning("{}: lists more than {} files (max-manifest-files)", place.str(),
                          client_.settings.limits.manifest_files);
      return nullptr;
    }
    contender.is_unanimous =
        !version.suppliers.empty() && std::ranges::includes(contender.relays(), host_->relays);
    for (const rpki::ManifestFile& file : contender.content.files) {
      if (file.name.ends_with(".cer"))
        client_.issuers.add_listed(place.sibling(file.name), file.hash,
                                   contender.content.validity.from);
    }
    return &contenders_.emplace_back(std::move(contender));
  }

  bool is_asked_for(const rpki::RsyncUri& uri) const {
    return source_.covers(uri) && call_.selects(source_.path_of(uri));
  }

  /// Visits the files that the validator has asked for or that the choice needs, and that neither
  /// it nor the downloads have.
  void for_each_missing(
      Contender& contender,
      const std::function<void(const rpki::RsyncUri&, const rpki::Digest&)>& visit) {
    locate_files(contender);
    const std::vector<rpki::ManifestFile>& files = contender.content.files;
    for (std::size_t i = 0; i < files.size(); ++i) {
      if (contender.files_found[i] != Where::nowhere || client_.downloads.has(files[i].hash))
        continue;
      if (const rpki::RsyncUri uri = contender.place.sibling(files[i].name); is_asked_for(uri))
        visit(uri, files[i].hash);
    }
  }

  /// Several threads may call this, for different contenders.
  void locate_files(Contender& contender) const {
    const std::vector<rpki::ManifestFile>& files = contender.content.files;
    if (is_intact_ && contender.version->is_held)
      contender.files_found.resize(files.size(), Where::first_folder);
    for (const rpki::ManifestFile& file : std::span(files).subspan(contender.files_found.size()))
      contender.files_found.push_back(
          client_.cache.locate(contender.place.sibling(file.name), file.hash));
  }

  bool is_whole(Contender& contender) {
    bool whole = true;
    for_each_missing(contender, [&](const rpki::RsyncUri&, const rpki::Digest&) { whole = false; });
    return whole;
  }

  void want_files(Contender& contender, std::string_view suffix, std::vector<mesh::Want>& wants) {
    for_each_missing(contender, [&](const rpki::RsyncUri& uri, const rpki::Digest& hash) {
      if (!uri.str().ends_with(suffix)) return;
      wants.push_back(client_.catalogue.want(
          uri, hash, for_listed_files(contender.version->suppliers),
          uri.str().ends_with(".crl") && wants.size() < max_wants_as_updates));
    });
  }

  void strike_as_forged(Contender& contender, const std::string& fault) {
    contender.is_struck = true;
    for (const RelayId relay : contender.relays())
      client_.relays.blame(relay, fmt::format("{}: {}", contender.place.str(), fault));
  }

  /// Each of the four returns whether it struck any.
  bool strike_unfit(const Layout& layout) {
    bool has_struck = false;
    for (Contender* winner : layout.winners()) {
      if (winner->version->suppliers.empty()) {
        winner->is_struck = !outlasts_the_relays(*winner, layout);
      } else if (!winner->version->is_held) {
        check_new(*winner);
      }
      has_struck = has_struck || winner->is_struck;
    }
    return has_struck;
  }

  void check_new(Contender& contender) {
    std::string fault = "its signature is not its CA's (RFC 6487 section 7.2)";
    const rpki::Certificate* ee = referee_.ee_of(contender, &fault);
    // Without TALs a relay can invent a CA anyway, so a key is worth a search only in a contest.
    if (ee == nullptr ||
        (client_.anchors.are_from_tals() || contender.signature
             ? referee_.signature_of(contender)
             : client_.issuers.check_signature(*ee, Issuers::Search::named_file)) ==
            Issuers::Signed::falsely) {
      strike_as_forged(contender, fault);
    } else if (client_.anchors.are_from_tals() && referee_.anchor_of(contender) == nullptr) {
      contender.is_struck = true;
      unanchored_.push_back(contender.place);
    }
  }

  /// A held point that no relay offers stays while it is good and its CA is certified: the relays
  /// that answer may be behind, or may lack it.
  bool outlasts_the_relays(Contender& held, const Layout& layout) {
    const rpki::Certificate* ee = referee_.ee_of(held);
    if (ee == nullptr || !held.content.validity.covers(client_.now)) return false;
    const auto is_offered = [](const ManifestVersion& other) { return !other.suppliers.empty(); };
    return (std::ranges::any_of(host_->places.at(held.place), is_offered) ||
            is_certified(held, *ee->issuer_certificate, layout)) &&
           referee_.signature_of(held) == Issuers::Signed::by_its_ca;
  }

  bool is_certified(const Contender& held, const rpki::RsyncUri& uri, const Layout& layout) const {
    std::vector<rpki::Bytes> copies = client_.cache.copies(uri);
    if (const auto hash = layout.file_at(uri))
      copies = {client_.catalogue.read(uri, *hash).value_or(rpki::Bytes())};
    return std::ranges::any_of(copies, [&](const rpki::Bytes& bytes) {
      try {
        const rpki::Certificate certificate = rpki::parse_certificate(bytes);
        const bool stays = !source_.covers(uri) || layout.file_at(uri) || certificate.self_signed();
        return stays && certificate.key.id() == held.aki && certificate.ca &&
               std::ranges::count(certificate.ca->manifests, held.place) > 0;
      } catch (const rpki::BadInput&) {
        return false;
      }
    });
  }

  bool strike_obstacles_to_anchors(const Layout& layout) {
    bool has_struck = false;
    std::erase_if(anchor_files_, [&](const TrustAnchors::File& file) {
      const auto obstacles = layout.obstacles_to(file.uri, file.certificate.hash());
      const auto outweighs = [&](Contender* point) {
        return !client_.anchors.are_from_tals() && referee_.weight_of(*point) >= file.weight;
      };
      if (std::ranges::any_of(obstacles, outweighs)) return true;
      for (Contender* obstacle : obstacles) has_struck = obstacle->is_struck = true;
      return false;
    });
    return has_struck;
  }

  bool strike_incomplete(const Layout& layout) {
    std::vector<mesh::Want> wants;
    const std::vector<Contender*>& winners = layout.winners();
    store::in_parallel(winners.size(), [&](std::size_t i) { locate_files(*winners[i]); });
    for (Contender* winner : winners) want_files(*winner, "", wants);
    if (wants.empty()) return false;
    client_.relays.fetch(std::move(wants));
    bool has_struck = false;
    for (Contender* winner : layout.winners()) {
      if (is_whole(*winner)) continue;
      client_.log.warning("{}: lists files that no relay has (RFC 9286 section 6.4)",
                          winner->place.str());
      has_struck = winner->is_struck = true;
    }
    return has_struck;
  }

  /// A relay that broke off may have delivered the manifest that loses a CA or a ROA, and not the
  /// one that gains it. So nothing is removed on the word of such relays alone.
  bool strike_lone_removals(const Layout& layout) {
    const auto has_delivered = [&](RelayId relay) { return client_.relays.has_delivered(relay); };
    bool has_struck = false;
    for (Contender* winner : layout.winners()) {
      if (winner->version->is_held || std::ranges::any_of(winner->relays(), has_delivered))
        continue;
      winner->is_struck = std::ranges::any_of(contenders_, [&](const Contender& other) {
        return other.place == winner->place && other.aki == winner->aki && !other.is_struck &&
               other.content.validity.covers(client_.now) &&
               rpki::compare_files(other.content, winner->content).removes;
      });
      has_struck = has_struck || winner->is_struck;
    }
    return has_struck;
  }

  Selection selection_of(const Layout& layout) {
    Selection selection{.suppliers = suppliers_of(layout)};
    const auto add = [&](const rpki::RsyncUri& uri, const rpki::Digest& hash,
                         std::optional<Where> where = {}) {
      if (is_asked_for(uri))
        selection.files.push_back({uri, hash, where ? *where : client_.cache.locate(uri, hash)});
    };
    for (const TrustAnchors::File& file : anchor_files_) {
      client_.downloads.put(file.certificate);
      add(file.uri, file.certificate.hash());
    }
    for (const Contender* winner : layout.winners()) {
      for (std::size_t i = 0; i < winner->content.files.size(); ++i) {
        const rpki::ManifestFile& file = winner->content.files[i];
        add(winner->place.sibling(file.name), file.hash, winner->files_found[i]);
      }
    }
    for (const Contender* winner : layout.winners()) {
      const bool is_in_place =
          winner->version->is_held && call_.compare_with.empty() && !call_.names_a_file(source_);
      add(winner->place, winner->version->ref.hash,
          is_in_place ? std::optional(Where::first_folder) : std::nullopt);
    }
    selection.steady = steady_period(layout, selection.suppliers);
    if (source_.is_file && selection.files.empty() && call_.selects(source_.path_of(source_.uri)))
      fail("the relays that answered have nothing at {}");
    return selection;
  }

  std::optional<rpki::Validity> steady_period(const Layout& layout, const RelaySet& suppliers) {
    const auto is_offered = [](const Contender* winner) {
      return !winner->version->suppliers.empty();
    };
    if (host_ == nullptr || suppliers.size() != client_.relays.heads(source_.uri.host()).size() ||
        std::ranges::any_of(contenders_, &Contender::is_struck) ||
        !std::ranges::all_of(layout.winners(), is_offered))
      return std::nullopt;
    rpki::Validity steady{client_.now, client_.anchors.steady_until()};
    for (const Contender& contender : contenders_) {
      const rpki::Validity& validity = contender.content.validity;
      if (client_.now <= validity.until)
        steady.until = std::min(steady.until, client_.now < validity.from
                                                  ? validity.from - std::chrono::seconds(1)
                                                  : validity.until);
    }
    return steady;
  }

  /// Fails unless some relay has the source, and has delivered all of it that was wanted.
  RelaySet suppliers_of(const Layout& layout) {
    if (!unanchored_.empty()) {
      client_.log.warning("left out {} that none of the TALs leads to, such as {}",
                          rpki::counted(unanchored_.size(), "manifest"), unanchored_.front().str());
    }
    RelaySet relays;
    bool needs_tree = false;
    for (const TrustAnchors::File& file : anchor_files_) {
      relays.insert(file.relays.begin(), file.relays.end());
      needs_tree = needs_tree || (!source_.is_file && source_.covers(file.manifest));
    }
    if (!contenders_.empty() || needs_tree) {
      relays = relays_with_usable_offers(layout);
    } else if (!anchor_files_.empty() && relays.empty()) {
      return relays;  // From `ta-cert`.
    }
    const bool is_offered = !relays.empty();
    std::erase_if(relays, [&](RelayId relay) { return !client_.relays.has_delivered(relay); });
    if (!relays.empty()) return relays;
    const auto has_answered = [&](const auto& entry) {
      return client_.relays.has_delivered(entry.first);
    };
    const bool is_absent = !is_offered && contenders_.empty() &&
                           std::ranges::any_of(client_.relays.anchors(), has_answered);
    if (is_absent) fail("the relays that answered have nothing at {}");
    fail("no relay could supply {}");
  }

  RelaySet relays_with_usable_offers(const Layout& layout) const {
    const auto is_current = [&](const Contender* winner) {
      return winner->content.validity.until >= client_.now;
    };
    if (!layout.winners().empty() && std::ranges::none_of(layout.winners(), is_current))
      fail("every manifest that the relays have at {} has expired");
    RelaySet relays;
    for (const RelayId relay : host_->relays) {
      const auto is_offered_here = [&](const Contender* winner) {
        return std::ranges::any_of(host_->places.at(winner->place), [&](const auto& version) {
          return std::ranges::count(version.suppliers, relay, &mesh::Supplier::source) > 0;
        });
      };
      if (std::ranges::any_of(layout.winners(), is_offered_here)) relays.insert(relay);
    }
    return relays;
  }

  [[noreturn]] void fail(fmt::format_string<const std::string&> what) const {
    throw std::runtime_error(fmt::format(what, source_.uri.str()) + client_.relays.troubles());
  }

  Client& client_;
  const RsyncCall& call_;
  const RsyncSource& source_;
  bool is_intact_;
  Referee referee_;
  const HostManifests* host_ = nullptr;
  std::deque<Contender> contenders_;
  std::vector<TrustAnchors::File> anchor_files_;
  std::vector<rpki::RsyncUri> unanchored_;
};

}  // namespace

Selection select_files(Client& client, const RsyncCall& call, const RsyncSource& source,
                       bool is_intact) {
  return Selector(client, call, source, is_intact).run();
}

}  // namespace node
