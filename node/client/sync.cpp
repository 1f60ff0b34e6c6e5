#include "node/client/sync.h"

#include <mutex>
#include <ranges>
#include <utility>

#include "rpki/base/text.h"
#include "rpki/objects/skim.h"
#include "store/base/parallel.h"

namespace node {
namespace {

using namespace std::chrono_literals;
using Signed = Issuers::Signed;

/// For fewer new publication points than this, single requests are few enough.
constexpr std::size_t least_points_for_snapshot = 8;
/// With more than this to fetch, old versions are not kept in memory as dictionaries.
constexpr std::size_t max_wants_with_bases = 5000;
/// An honest relay has one manifest at a place, or two while CAs clash. Each costs a fetch.
constexpr std::ptrdiff_t max_versions_from_one_relay = 4;

/// The pause before the waiting versions are tried again grows by this for each, which is several
/// times what trying one costs. Most of a snapshot may wait until its end, and with a fixed pause
/// the work would grow with the square of its size.
constexpr mesh::Duration pause_per_waiting = 500us;

bool is_from(const Version& version, RelayId relay) {
  return std::ranges::count(version.suppliers, relay, &mesh::Supplier::source) > 0;
}

}  // namespace

Sync::Sync(Relays& relays, Mirror& mirror, const Notes& notes, SyncPlan plan,
           std::function<void(const SyncResult&)> done)
    : relays_(relays),
      mirror_(mirror),
      plan_(std::move(plan)),
      done_(std::move(done)),
      last_(relays, mirror, notes, plan_) {
  if (const auto result = last_.result_if_nothing_is_new()) {
    relays_.then([this, result] { done_(*result); });
    return;
  }
  relays_.on_object = std::bind_front(&Sync::on_object, this);
  anchors_.want(false);
  relays_.then([this] {
    if (mirror_.target().single_file && !anchors_.files().empty()) plan_.hosts.clear();
    read_held();
    trees_.read(plan_.hosts, last_.head(), std::bind_front(&Sync::on_offer, this),
                [this] { fetch_versions(); });
  });
}

void Sync::read_held() {
  std::mutex mutex;
  std::map<rpki::RsyncUri, Version> found;
  const auto read = [&](const rpki::RsyncUri& place, const rpki::Bytes& bytes) {
    const rpki::Fqdn host = place.host();
    if (!plan_.hosts.contains(host)) return;
    try {
      Version version{.place = place,
                      .is_held = true,
                      .is_read = true,
                      .content = rpki::read_manifest_content(bytes)};
      version.ref = rpki::skim_manifest_ref(bytes, version.content, host);
      const std::scoped_lock lock(mutex);
      found.emplace_hint(found.end(), place, std::move(version));
    } catch (const rpki::BadInput&) {
      return;  // It is damaged, and so not held.
    }
  };
  const bool is_one_name = plan_.hosts.size() == 1 && !plan_.hosts.begin()->is_made_up();
  mirror_.for_each("rsync://" + (is_one_name ? plan_.hosts.begin()->str() : ""), ".mft", read,
                   store::core_count());
  for (auto& [place, version] : found) {
    trees_.hold(place, version.ref);
    if (mirror_.covers_directory_of(place))
      layout_.add(
          versions_.try_emplace(versions_.end(), place)->second.emplace_back(std::move(version)));
  }
  std::vector<Version*> held;
  for (auto& [place, versions] : versions_) held.push_back(&versions.front());
  store::in_parallel(held.size(), [&](std::size_t i) {
    for (const rpki::ManifestFile& file :
         last_.is_intact() ? std::span<rpki::ManifestFile>() : held[i]->content.files) {
      const rpki::RsyncUri uri = held[i]->place.sibling(file.name);
      if (mirror_.covers(uri) && !mirror_.has(uri, file.hash))
        held[i]->awaited.emplace(file.hash, file.name);
    }
    held[i]->is_written = held[i]->awaited.empty();
  });
}

void Sync::on_offer(RelayId relay, const rpki::RsyncUri& place, const rpki::ManifestRef& ref) {
  if (!mirror_.covers_directory_of(place) || place.is_too_deep()) return;
  std::list<Version>& versions = versions_[place];
  if (std::ranges::count_if(versions, [&](const Version& it) { return is_from(it, relay); }) >=
      max_versions_from_one_relay)
    return;
  auto version =
      std::ranges::find(versions, ref.hash, [](const Version& it) { return it.ref.hash; });
  if (version == versions.end()) version = versions.insert(version, {place, ref});
  // A relay that makes a manifest out to be old must not keep it from being fetched.
  if (!version->is_held && ref != version->ref) version->ref.this_update.reset();
  if (!is_from(*version, relay)) version->suppliers.push_back({relay, ref.size});
}

bool Sync::is_behind_held(const Version& offered, Version& held) {
  return held.is_held && offered.ref.aki == held.ref.aki && offered.ref.number < held.ref.number &&
         offered.ref.this_update && offered.ref.this_update <= held.ref.this_update &&
         held.is_whole() && held.is_current(relays_.now()) &&
         chooser_.signature_of(held) == Signed::by_its_ca;
}

void Sync::heed_rulings(Version& version) {
  for (const mesh::Supplier& supplier : version.suppliers) {
    const auto& statement = relays_.words().at(supplier.source).statement;
    if (!statement) continue;
    version.is_displaced = statement->displaced.contains(version.ref.hash);
    if (!version.is_displaced) return;
    if (!statement->displaced.at(version.ref.hash))
      disputed_.emplace_back(supplier.source, version.place.directory());
  }
}

void Sync::fetch_versions() {
  for (auto& [place, versions] : versions_) {
    if (plan_.leaves_spared_alone && plan_.spared.contains(place.directory())) continue;
    for (Version& version : versions) {
      heed_rulings(version);
      if (!version.suppliers.empty() && !version.is_written &&
          !is_behind_held(version, versions.front()))
        offered_.push_back(&version);
    }
  }
  std::ranges::stable_sort(offered_, {}, [](const Version* version) {
    return std::ranges::count(version->place.str(), '/');
  });
  for (const rpki::Fqdn& host : plan_.hosts) prefetch(host);
  for (Version* version : offered_) pursue(*version);
  retry_waiting();
  relays_.then([this] { settle(); });
}

/// A snapshot always begins with the same objects. So one is tried only for an empty folder, and
/// not again after a call that was killed.
void Sync::prefetch(const rpki::Fqdn& host) {
  const auto is_there = [&](const Version* version) { return version->place.host() == host; };
  const auto holds_some = [&](const auto& entry) {
    return entry.second.front().is_held && entry.first.host() == host;
  };
  const RelaySet& readers = trees_.readers_of(host);
  const auto count = static_cast<std::size_t>(std::ranges::count_if(offered_, is_there));
  if (count < least_points_for_snapshot || readers.empty() ||
      count * 2 <= trees_.manifests_on(host) || std::ranges::any_of(versions_, holds_some) ||
      !last_.begin_snapshot())
    return;
  mesh::Lag lag = trees_.lag(host, *readers.begin());
  lag.own.reset();
  relays_.prefetch(lag);
}

void Sync::want(Version& version, const rpki::RsyncUri& uri, const rpki::Digest& hash) {
  using Kind = mesh::Want::Kind;
  mesh::Want want{hash, Kind::manifest, uri.host(), uri.str(), version.suppliers};
  if (version.is_read) {
    want.kind = rpki::is_essential(uri.str()) ? Kind::file : Kind::inessential;
    for (mesh::Supplier& supplier : want.suppliers) supplier.size = 0;
  }
  if ((!version.is_read || uri.str().ends_with(".crl")) &&
      awaiting_.size() < max_wants_with_bases) {
    if (auto older = mirror_.read(uri))
      want.base = std::make_shared<store::Object>(std::move(*older));
  }
  awaiting_.emplace(hash, &version);
  relays_.want(std::move(want));
}

void Sync::pursue(Version& version) {
  if (!version.is_read) {
    const auto bytes = relays_.downloads().get(version.ref.hash);
    if (!bytes) {
      want(version, version.place, version.ref.hash);
      return;
    }
    if (chooser_.ee_of(version) == nullptr) return;
    version.ref.aki = *version.ee->aki;
    version.content = rpki::read_manifest_content(*bytes);
    if (version.content.files.size() > relays_.context().settings.limits.manifest_files) return;
    version.is_read = true;
  }
  version.awaited.clear();
  for (const rpki::ManifestFile& file : version.content.files) {
    const rpki::RsyncUri uri = version.place.sibling(file.name);
    if (!mirror_.covers(uri) || mirror_.has(uri, file.hash)) continue;
    if (relays_.downloads().has(file.hash)) {
      note_certificate(uri, file.hash);
    } else if (version.awaited.emplace(file.hash, file.name).second) {
      want(version, uri, file.hash);
    }
  }
  if (version.awaited.empty()) write_if_harmless(version);
}

void Sync::note_certificate(const rpki::RsyncUri& uri, const rpki::Digest& hash) {
  if (uri.str().ends_with(".cer")) issuers_.add_place(uri, *relays_.downloads().get(hash));
}

void Sync::on_object(const rpki::Digest& hash) {
  while (const auto entry = awaiting_.extract(hash)) {
    Version& version = *entry.mapped();
    if (!version.is_read) {
      pursue(version);
    } else if (const auto file = version.awaited.extract(hash)) {
      note_certificate(version.place.sibling(file.mapped()), hash);
      if (version.awaited.empty()) write_if_harmless(version);
    }
  }
}

/// That is the CA's next version if it removes nothing, or a first one that every relay offers.
void Sync::write_if_harmless(Version& version) {
  const std::vector<Version*> rivals = layout_.rivals_of(version);
  const auto offers_it = [&](RelayId relay) { return is_from(version, relay); };
  const bool is_next = rivals.size() == 1 && rivals[0]->place == version.place &&
                       rivals[0]->ref.aki == version.ref.aki &&
                       !rpki::compare_files(rivals[0]->content, version.content).removes;
  if (version.is_held || version.is_displaced ||
      !(is_next || (rivals.empty() &&
                    std::ranges::all_of(trees_.readers_of(version.place.host()), offers_it))))
    return;
  const Choice choice = is_next ? chooser_.choose(version, *rivals[0], layout_) : Choice::replace;
  if (choice == Choice::cannot_tell ||
      (anchors_.are_from_tals() && chooser_.ancestry_of(version).weight == 0)) {
    waiting_.push_back(&version);
  } else if (choice == Choice::replace && !version.is_forged) {
    if (is_next) layout_.remove(*rivals[0]);
    layout_.add(version);
    write(version);
  }
}

void Sync::retry_waiting() {
  ticker_.start(std::max<mesh::Duration>(1s, pause_per_waiting * std::ssize(waiting_)), [this] {
    for (Version* version : std::exchange(waiting_, {})) write_if_harmless(*version);
    if (!relays_.is_prefetching()) issuers_.search(false);
    retry_waiting();
  });
}

/// Tries a layout, and tries again for as long as that turns up keys to look for.
void Sync::settle() {
  ticker_.stop();
  if (issuers_.ask_queued()) {
    relays_.then([this] { settle(); });
    return;
  }
  Layout layout = layout_;
  Changes changes;
  result_.gaps.clear();
  for (const auto& [relay, directory] : disputed_)
    result_.gaps[relay].emplace(directory, "two CAs name one path there");
  // A CA's own versions first, so that it is known whom the parents list when two CAs contend.
  for (const bool between_cas : {false, true}) {
    for (Version* version : offered_) {
      if (layout_.has(*version) || changes.contains(version) || !version->is_whole()) continue;
      const auto is_others = [&](const Version* rival) {
        return rival->ref.aki != version->ref.aki;
      };
      if (between_cas == std::ranges::any_of(layout.rivals_of(*version), is_others))
        contend(*version, layout, changes);
    }
  }
  drop_leftovers(layout);
  if (issuers_.search(true)) {
    relays_.then([this] { settle(); });
  } else {
    finish(layout, changes);
  }
}

void Sync::contend(Version& version, Layout& layout, Changes& changes) {
  if (anchors_.are_from_tals()) {
    const Issuers::Ancestry ancestry = chooser_.ancestry_of(version);
    if (!ancestry.has_root) note_gap(version, "a CA's certificates cannot be found");
    version.is_foreign = ancestry.weight == 0;
    if (version.is_foreign) return;
  }
  const std::vector<Version*> rivals = layout.rivals_of(version);
  rpki::FileDifference difference{.adds = rivals.empty()};
  for (Version* rival : rivals) {
    const Choice choice = chooser_.choose(version, *rival, layout);
    if (version.is_forged || choice == Choice::keep) return;
    if (choice == Choice::cannot_tell) {
      note_gap(version, "there is no telling which of two manifests is right");
      return;
    }
    const auto [adds, removes] = rpki::compare_files(rival->content, version.content);
    difference = {
        difference.adds || adds,
        difference.removes || removes || (changes.contains(rival) && changes.at(rival).removes)};
  }
  // A relay that broke off may have delivered the manifest that loses a ROA, and not the one that
  // gains it.
  const auto has_delivered = [&](const mesh::Supplier& supplier) {
    return relays_.has_delivered(supplier.source);
  };
  if (difference.removes && std::ranges::none_of(version.suppliers, has_delivered)) return;
  for (const Version* rival : rivals) layout.remove(*rival);
  layout.add(version);
  changes[&version] = difference;
}

void Sync::note_gap(const Version& version, const std::string& reason) {
  for (const mesh::Supplier& supplier : version.suppliers)
    result_.gaps[supplier.source].emplace(version.place.directory(), reason);
}

/// A held point that no relay offers stays while it is current and its parent lists it: the relays
/// that answer may be behind, or may lie.
void Sync::drop_leftovers(Layout& layout) {
  for (bool has_dropped = mirror_.target().deletes; std::exchange(has_dropped, false);) {
    for (auto& [place, versions] : versions_) {
      Version& held = versions.front();
      if (!held.suppliers.empty() || !layout.has(held) || plan_.spared.contains(place.directory()))
        continue;
      const bool has_expired =
          held.content.validity.until < relays_.now() && !trees_.readers_of(place.host()).empty();
      if (!has_expired && !chooser_.is_dropped(held, layout)) continue;
      layout.remove(held);
      has_dropped = true;
    }
  }
}

void Sync::finish(const Layout& layout, const Changes& changes) {
  write_anchors(layout);
  std::vector<Version*> due;
  std::ranges::copy_if(offered_, std::back_inserter(due),
                       [&](const Version* it) { return !it->is_written && layout.has(*it); });
  std::ranges::stable_sort(due, {}, [&](const Version* version) {
    const auto [adds, removes] =
        changes.contains(version) ? changes.at(version) : rpki::FileDifference();
    return std::pair(removes, removes && !adds);
  });
  for (Version* version : due) write(*version);
  take_stock(layout);
  std::set<rpki::RsyncUri> spared = plan_.spared;
  for (const auto& [directory, cause] : result_.unwritten) spared.insert(directory);
  for (const auto& [relay, gaps] : result_.gaps) {
    for (const auto& [directory, reason] : gaps) spared.insert(directory);
  }
  const bool has_one_delivered = std::ranges::any_of(
      result_.hosts, [](const auto& entry) { return !entry.second.delivered.empty(); });
  if (has_one_delivered) {
    mirror_.delete_all_but([&](const rpki::RsyncUri& directory) {
      return [all = spared.contains(directory) || !plan_.hosts.contains(directory.host()),
              there = layout.beside(directory)](std::string_view name) {
        return all || Layout::file_among(there, name).has_value();
      };
    });
  }
  // Older validators refuse a point that lacks even a file which they have no use for.
  for (const Version* version : offered_) {
    if (layout.has(*version) && !version->awaited.empty())
      note_gap(*version, "the relay lacks a file that it lists");
  }
  last_.remember(result_, versions_, layout);
  done_(result_);
}

void Sync::write_anchors(const Layout& layout) {
  for (const TrustAnchors::File& file : anchors_.files()) {
    const bool is_claimed =
        layout.file_at(file.uri).value_or(file.certificate.hash()) != file.certificate.hash();
    for (const auto& [relay, word] : relays_.words()) {
      if (file.is_contested || is_claimed)
        result_.gaps[relay].emplace(file.uri.directory(), "a trust anchor's place is disputed");
    }
    if (is_claimed && !anchors_.are_from_tals()) continue;
    anchor_files_.insert(file.uri);
    if (!mirror_.has(file.uri, file.certificate.hash())) mirror_.write(file.uri, file.certificate);
    SyncResult::Host& host = result_.hosts[file.uri.host()];
    for (const auto& [relay, word] : relays_.words()) {
      if (relays_.has_delivered(relay) && (file.relays.empty() || file.relays.contains(relay)))
        host.suppliers.insert(relay);
    }
    ++result_.files;
  }
}

void Sync::take_stock(const Layout& layout) {
  for (const Version* version : offered_) {
    result_.refused += static_cast<unsigned>(version->is_forged || version->is_foreign);
    if (version->is_forged) note_gap(*version, "a manifest there is not its CA's");
    if (version->is_forged || version->is_whole()) continue;
    note_gap(*version, "the relay lacks files that it lists");
    for (const mesh::Supplier& supplier : version->suppliers)
      result_.hosts[version->place.host()].lacking.insert(supplier.source);
  }
  for (const auto& [place, versions] : versions_) {
    const auto standing =
        std::ranges::find_if(versions, [&](const Version& it) { return layout.has(it); });
    if (standing == versions.end()) continue;
    result_.files += standing->content.files.size() + 1;
    SyncResult::Host& host = result_.hosts[place.host()];
    host.has_manifests = true;
    host.has_current_manifest =
        host.has_current_manifest || standing->content.validity.until >= relays_.now();
    for (const mesh::Supplier& supplier :
         versions | std::views::transform(&Version::suppliers) | std::views::join)
      host.suppliers.insert(supplier.source);
  }
  for (const rpki::Fqdn& name : plan_.hosts) result_.hosts[name];
  for (auto& [name, host] : result_.hosts) {
    for (const auto& [relay, word] : relays_.words()) {
      const bool is_read = !plan_.hosts.contains(name) || !word.heads.contains(name) ||
                           trees_.readers_of(name).contains(relay);
      if (is_read && relays_.has_delivered(relay)) host.delivered.insert(relay);
    }
  }
  result_.patches = trees_.patches();
}

void Sync::write(Version& version) {
  const auto put = [&](const rpki::RsyncUri& uri, const rpki::Digest& hash) {
    auto bytes = mirror_.covers(uri) && !anchor_files_.contains(uri) ? relays_.downloads().get(hash)
                                                                     : std::nullopt;
    if (bytes && !mirror_.has(uri, hash)) mirror_.write(uri, store::Object(std::move(*bytes)));
  };
  const auto fault = store::fault_of_writing(mirror_.target().destination, [&] {
    // The manifest last, and its CRL just before, so that the old version is whole for longest.
    for (const bool crls : {false, true}) {
      for (const rpki::ManifestFile& file : version.content.files) {
        if (file.name.ends_with(".crl") == crls) put(version.place.sibling(file.name), file.hash);
      }
    }
    put(version.place, version.ref.hash);
  });
  if (fault) result_.unwritten.emplace(version.place.directory(), *fault);
  version.is_written = true;
}

}  // namespace node
