#include "node/stand_in/destination.h"

#include <ranges>

#include <unistd.h>

#include "rpki/objects/file_time.h"
#include "store/files/write_order.h"

namespace node {
namespace {

namespace fs = std::filesystem;

/// No manifest lists one, and a relay that lacks it is no reason for the validator to lose it.
bool is_trust_anchor(const store::Path& path) {
  try {
    return path.extension() == ".cer" &&
           rpki::parse_certificate(store::read_file(path, 1U << 20U)).self_signed();
  } catch (const std::runtime_error&) {
    return false;
  }
}

void delete_others(const RsyncCall& call, const RsyncSource& source, const Selection& selection) {
  std::set<std::string> kept;
  for (const SelectedFile& file : selection.files) kept.insert(source.path_of(file.uri));
  std::vector<fs::directory_entry> found;
  std::ranges::copy(fs::recursive_directory_iterator(call.destination), std::back_inserter(found));
  const std::size_t top = (call.destination / "").native().size();
  // Backwards, so that a folder comes after what was in it.
  for (const fs::directory_entry& entry : std::views::reverse(found)) {
    const store::Path& path = entry.path();
    const std::string below = path.native().substr(top);
    if (entry.is_directory() && !entry.is_symlink()) {
      const auto inside = kept.lower_bound(below + "/");
      if (inside == kept.end() || !inside->starts_with(below + "/")) rmdir(path.c_str());
    } else if (!kept.contains(below) && call.selects(below) && !store::is_live_draft(path) &&
               !(entry.is_regular_file() && is_trust_anchor(path))) {
      unlink(path.c_str());
    }
  }
}

void write_selected(const RsyncCall& call, const SelectedFile& file, const store::Path& path,
                    const Downloads& downloads) {
  // As rsync does, so that an old copy in the destination does not hide the one that is compared.
  if (file.where == ValidatorCache::Where::elsewhere) unlink(path.c_str());
  if (file.where != ValidatorCache::Where::nowhere) return;
  const auto bytes = downloads.get(file.hash);
  if (!bytes) throw store::StoreError(path.string() + " was changed by another program");
  if (bytes->size() >= call.min_size && bytes->size() <= call.max_size)
    store::write_file(path, *bytes, {.modified = rpki::file_time(*bytes)});
}

}  // namespace

void write_destination(const RsyncCall& call, const RsyncSource& source, const Selection& selection,
                       const Downloads& downloads) {
  const bool deletes = call.deletes && !source.is_file;
  const auto path_of = [&](const rpki::RsyncUri& uri) {
    return call.names_a_file(source) ? call.destination : call.destination / source.path_of(uri);
  };
  const auto write = [&](const SelectedFile& file) {
    const store::Path path = path_of(file.uri);
    try {
      write_selected(call, file, path, downloads);
    } catch (const store::StoreError& error) {
      // An old file may stand where a folder must go, or the other way round.
      if (!deletes || error.cause() == store::StoreError::Cause::disk_full) throw;
      delete_others(call, source, selection);
      write_selected(call, file, path, downloads);
    }
  };
  std::vector<store::PlacedObject> replacements;
  for (const SelectedFile& file : selection.files) {
    std::error_code ignored;
    if (file.where == ValidatorCache::Where::nowhere &&
        fs::is_regular_file(path_of(file.uri), ignored)) {
      replacements.push_back({file.uri, file.hash});
    } else {
      write(file);
    }
  }
  store::order_replacements(replacements, path_of, [&](const store::PlacedObject& file) {
    return downloads.get(file.hash).value_or(rpki::Bytes());
  });
  for (const auto& [uri, hash] : replacements) write({uri, hash, ValidatorCache::Where::nowhere});
  if (deletes) delete_others(call, source, selection);
}

}  // namespace node
