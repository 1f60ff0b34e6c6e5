#include "mesh/gate/local_objects.h"

#include <fmt/core.h>

#include "store/db/records.h"

namespace mesh {
LocalObjects::LocalObjects(store::Database& database, store::ObjectWriter& objects,
                           const Folders& folders, std::uint64_t max_size)
    : database_(database), objects_(objects), folders_(folders), max_size_(max_size) {
  for (const rpki::Digest& hash : objects.larger_than(max_size)) too_large_.insert(hash);
}

bool LocalObjects::has_point(const rpki::Digest& manifest, bool carried) {
  const auto point = too_large_.empty() ? store::load_point(database_, manifest) : std::nullopt;
  return point && point->carried == carried;
}

bool LocalObjects::obtain(const rpki::Digest& hash, const rpki::RsyncUri& uri,
                          std::span<const Update> offers) {
  return has(hash) || from_folders(hash, uri, offers);
}

std::optional<rpki::Bytes> LocalObjects::read(const rpki::Digest& hash, const rpki::RsyncUri& uri,
                                              std::span<const Update> offers) {
  auto stored = too_large_.contains(hash) ? std::nullopt : objects_.get(hash);
  return stored ? std::move(stored) : from_folders(hash, uri, offers);
}

bool LocalObjects::is_in_a_folder(const rpki::RsyncUri& uri) const {
  return std::ranges::any_of(folders_, [&](const auto& entry) {
    try {
      return entry.second->read(uri, max_size_).has_value();
    } catch (const std::runtime_error&) {
      return true;  // It is too large, or may not be read.
    }
  });
}

std::optional<store::Object> LocalObjects::from_folder(const store::DirectoryTree& folder,
                                                       const rpki::Digest& hash,
                                                       const rpki::RsyncUri& uri) {
  try {
    auto bytes = folder.read(uri, max_size_);
    if (!bytes) return std::nullopt;
    store::Object object(std::move(*bytes));
    if (object.hash() == hash) return object;
    last_miss_ = fmt::format("{} has another hash", (folder.root() / uri.tree_path()).string());
  } catch (const std::runtime_error& error) {
    last_miss_ = error.what();
  }
  return std::nullopt;
}

std::optional<rpki::Bytes> LocalObjects::from_folders(const rpki::Digest& hash,
                                                      const rpki::RsyncUri& uri,
                                                      std::span<const Update> offers) {
  last_miss_.clear();
  // The manifest's own folders first: there the file is nearly always found.
  for (const bool offering : {true, false}) {
    for (const auto& [source, folder] : folders_) {
      if ((std::ranges::count(offers, source, &Update::source) > 0) != offering) continue;
      if (auto object = from_folder(*folder, hash, uri)) {
        objects_.put(*object);
        found_.push_back(hash);
        return std::move(*object).bytes();
      }
    }
  }
  return std::nullopt;
}

}  // namespace mesh
