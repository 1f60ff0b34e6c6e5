#include "mesh/sources/local/folder_source.h"

#include <utility>

namespace mesh {
namespace {

/// Where a TAL's certificate may lie: at one of its URIs, or where rpki-client keeps it.
std::set<rpki::RsyncUri> anchor_places(const std::vector<rpki::Tal>& tals) {
  std::set<rpki::RsyncUri> places;
  for (const rpki::Tal& tal : tals) {
    for (const std::string& uri : tal.uris) {
      for (const std::string& text :
           {"rsync" + uri.substr(uri.find("://")),
            fmt::format("rsync://ta/{}{}", tal.name, uri.substr(uri.rfind('/')))}) {
        if (auto place = rpki::RsyncUri::parse(text)) places.insert(std::move(*place));
      }
    }
  }
  return places;
}

}  // namespace

struct FolderSource::Scan {
  void run(const store::Path& root, store::ManifestScanner& scanner,
           const std::set<rpki::RsyncUri>& anchor_places, std::uint64_t max_size) {
    try {
      tree = std::make_shared<store::DirectoryTree>(root);
      changes = scanner.scan(*tree, max_size);
      // A scan takes a while, and may have passed a file just before a writer put there what it
      // then took out of one that the scan met later. A second look finds that, as part of the same
      // update.
      if (!changes.removed.empty()) {
        tree = std::make_shared<store::DirectoryTree>(root);
        later_changes = scanner.scan(*tree, max_size);
      }
    } catch (const store::StoreError& failure) {
      error = failure.what();
    }
    if (!tree) return;
    manifests = scanner.manifests();
    for (const rpki::RsyncUri& place : anchor_places) {
      try {
        if (auto bytes = tree->read(place, max_size)) {
          anchors.emplace_back((root / place.tree_path()).string(),
                               store::Object(std::move(*bytes)));
        }
      } catch (const std::runtime_error& failure) {
        changes.complaints.emplace_back(failure.what());
      }
    }
  }

  std::vector<std::string> tals;
  std::string error;
  std::shared_ptr<const store::DirectoryTree> tree;
  store::ManifestScanner::Changes changes;
  store::ManifestScanner::Changes later_changes;
  std::size_t manifests = 0;
  std::vector<std::pair<std::string, store::Object>> anchors;
};

void FolderSource::scan(std::function<void(const std::string&)> done) {
  auto scan = std::make_shared<Scan>();
  std::ranges::transform(context_.settings.policy.tals, std::back_inserter(scan->tals),
                         rpki::format_tal);
  const auto run = [scan, root = root_, scanner = scanner_,
                    places = anchor_places(context_.settings.policy.tals),
                    max_size = context_.settings.limits.object_bytes] {
    scan->run(root, *scanner, places, max_size);
  };
  const auto finish = [this, scan, done = std::move(done)] {
    hand_over(scan);
    done(scan->error);
  };
  context_.runtime.offload(Lane::chores, run, lifetime_.guard(finish));
}

void FolderSource::hand_over(const std::shared_ptr<Scan>& scan) {
  if (!scan->tree) {
    ledger_queue_.poke();
    return;
  }
  manifests_ = scan->manifests;
  for (const std::string& complaint : scan->changes.complaints) {
    if (!complaints_.contains(complaint)) context_.log.warning("{}", complaint);
  }
  complaints_ = {scan->changes.complaints.begin(), scan->changes.complaints.end()};
  const std::set<rpki::Digest> offered = std::exchange(anchors_, {});
  const bool has_same_tals = std::exchange(tals_, scan->tals) == scan->tals;
  std::erase_if(scan->anchors, [&](const auto& found) {
    anchors_.insert(found.second.hash());
    return has_same_tals && offered.contains(found.second.hash());
  });

  ledger_queue_.post(input::Folder{id_, scan->tree});
  for (const auto& [path, certificate] : scan->anchors)
    ledger_queue_.post(input::AnchorCertificate{certificate, path});
  for (const auto* changes : {&scan->changes, &scan->later_changes}) {
    input::Offers offers{id_};
    for (const auto& [uri, hash] : changes->removed) offers.withdrawn.push_back({uri, hash});
    for (const auto& [uri, hash] : changes->added) offers.offered.push_back({uri, hash});
    ledger_queue_.post(std::move(offers));
  }
}

}  // namespace mesh
