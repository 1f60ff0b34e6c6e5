#include "node/client/mirror.h"

#include <ranges>

#include <fcntl.h>
#include <unistd.h>

#include "rpki/base/text.h"
#include "rpki/objects/certificate.h"
#include "rpki/objects/skim.h"
#include "store/base/parallel.h"
#include "store/files/directory_tree.h"

namespace node {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view scheme = "rsync://";
/// Whatever the limit on objects is, no larger file is worth reading.
constexpr std::uint64_t largest_held_file = 1U << 28U;

/// What cannot be read is not held.
std::optional<rpki::Bytes> read_held(const store::Path& path) {
  try {
    const auto file = store::File::open_if_present(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK);
    return file ? std::optional(file->read_rest(largest_held_file)) : std::nullopt;
  } catch (const std::runtime_error&) {
    return std::nullopt;
  }
}

std::vector<store::FolderEntry> readable_entries(const store::Path& folder,
                                                 std::string_view suffix) {
  try {
    return store::list_folder(folder, suffix, false);
  } catch (const store::StoreError&) {
    return {};
  }
}

/// By URI.
using Paths = std::map<std::string, std::string>;

/// `left_out` is the URI of a directory.
void walk(const store::Path& folder, const std::string& uri, const std::string& start,
          std::string_view suffix, std::string_view left_out, Paths& paths) {
  for (const store::FolderEntry& entry : readable_entries(folder, suffix)) {
    const std::string below = uri + (uri == scheme ? rpki::to_lower(entry.name) : entry.name);
    if (!below.starts_with(start) && !start.starts_with(below + "/")) continue;
    if (!entry.is_folder) {
      paths.emplace(below, folder / entry.name);
    } else if (below + "/" != left_out) {
      walk(folder / entry.name, below + "/", start, suffix, left_out, paths);
    }
  }
}

/// No manifest lists one, and a relay that lacks it is no reason for the validator to lose it.
bool is_trust_anchor(const store::Path& path) {
  try {
    return path.extension() == ".cer" &&
           rpki::parse_certificate(read_held(path).value_or(rpki::Bytes())).self_signed();
  } catch (const rpki::BadInput&) {
    return false;
  }
}

}  // namespace

Mirror::Mirror(Target target) : target_(std::move(target)) {
  if (target_.single_file) return;
  folders_ = {{target_.destination, target_.prefix}};
  for (const store::Path& folder : target_.compare_with)
    folders_.emplace_back(folder, target_.prefix);
  const std::string layout = rpki::to_lower("/" + target_.prefix.substr(scheme.size()));
  for (const auto& [folder, prefix] : std::vector(folders_)) {
    std::error_code error;
    const std::string path = (fs::weakly_canonical(folder, error) / "").string();
    if (prefix != scheme && rpki::to_lower(path).ends_with(layout))
      folders_.emplace_back(path.substr(0, path.size() - layout.size() + 1), scheme);
  }
}

bool Mirror::covers(const rpki::RsyncUri& uri) const {
  if (!uri.str().starts_with(target_.prefix)) return false;
  const std::string below = uri.str().substr(target_.prefix.size());
  return (!target_.single_file || below == target_.single_file->first) && target_.selects(below);
}

bool Mirror::covers_directory_of(const rpki::RsyncUri& manifest) const {
  return target_.single_file ? manifest.directory().str() == target_.prefix
                             : manifest.str().starts_with(target_.prefix);
}

std::optional<rpki::Bytes> Mirror::read(const rpki::RsyncUri& uri) const {
  if (target_.single_file && covers(uri))
    return read_held(target_.destination / target_.single_file->second);
  const bool is_inside = uri.str().starts_with(target_.prefix);
  for (const auto& [folder, prefix] : folders_) {
    if ((prefix == target_.prefix) != is_inside) continue;
    if (auto bytes = read_held(folder / std::string_view(uri.str()).substr(prefix.size())))
      return bytes;
  }
  return std::nullopt;
}

bool Mirror::has(const rpki::RsyncUri& uri, const rpki::Digest& hash) const {
  const auto bytes = read(uri);
  return bytes && rpki::sha256(*bytes) == hash;
}

void Mirror::look() {
  states_.clear();
  for (const auto& [folder, prefix] : folders_) {
    if (prefix == target_.prefix) states_.emplace_back(folder);
  }
}

void Mirror::look_at_changes() {
  for (const std::string& folder : std::exchange(changed_, {})) states_.front().look_again(folder);
}

void Mirror::for_each(const std::string& start, std::string_view suffix, const Visit& visit,
                      unsigned threads) const {
  Paths paths;
  for (std::size_t i = 0; i < states_.size(); ++i) {
    const std::string root = folders_[i].first / "";
    for (const auto& [below, folder] : states_[i].folders()) {
      for (const std::string& name : folder.files) {
        if (name.ends_with(suffix) && (target_.prefix + below).starts_with(start))
          paths.emplace_hint(paths.end(), fmt::format("{}{}{}", target_.prefix, below, name),
                             fmt::format("{}{}{}", root, below, name));
      }
    }
  }
  // As in `read`: a copy under another spelling of the host is none of the destination's.
  for (const auto& [folder, prefix] : std::span(folders_).subspan(states_.size()))
    walk(folder, prefix, start, suffix, target_.prefix, paths);
  const std::vector<std::pair<std::string_view, std::string_view>> files(paths.begin(),
                                                                         paths.end());
  store::in_parallel(
      files.size(),
      [&](std::size_t i) {
        const auto uri = rpki::RsyncUri::parse(files[i].first);
        if (const auto bytes = uri ? read_held(files[i].second) : std::nullopt) visit(*uri, *bytes);
      },
      threads);
}

bool Mirror::has_manifest_beside(const rpki::RsyncUri& uri) const {
  const std::string directory = uri.directory().str();
  return std::ranges::any_of(folders_, [&](const auto& folder) {
    const auto entries =
        directory.starts_with(folder.second)
            ? readable_entries(folder.first / directory.substr(folder.second.size()), ".mft")
            : std::vector<store::FolderEntry>();
    return !std::ranges::all_of(entries, &store::FolderEntry::is_folder);
  });
}

std::string Mirror::fingerprint() {
  if (target_.single_file) return {};
  look_at_changes();
  std::string text = target_.prefix + target_.terms;
  for (const store::FolderState& state : states_) {
    const auto files = state.digest();
    if (!files) return {};
    text += files->hex();
  }
  return rpki::sha256(rpki::as_bytes(text)).base64url();
}

void Mirror::write(const rpki::RsyncUri& uri, const store::Object& object) {
  const rpki::Bytes& bytes = object.bytes();
  if (bytes.size() < target_.min_size || bytes.size() > target_.max_size) return;
  const store::Path below =
      target_.single_file ? target_.single_file->second : uri.str().substr(target_.prefix.size());
  changed_.insert(below.parent_path() / "");
  if (target_.writer != nullptr) {
    target_.writer->write(below, object.hash(), bytes);
    return;
  }
  const auto put = [&] {
    store::write_file(target_.destination / below, bytes, {.modified = rpki::file_time(bytes)});
  };
  try {
    put();
  } catch (const store::StoreError& error) {
    if (!target_.deletes || error.cause() == store::StoreError::Cause::disk_full) throw;
    // An old file may stand where a folder must go, or the other way round.
    std::error_code ignored;
    fs::remove_all(target_.destination / below, ignored);
    for (store::Path above = below.parent_path(); !above.empty(); above = above.parent_path())
      unlink((target_.destination / above).c_str());
    put();
  }
}

bool Mirror::delete_unless_spared(const std::string& below) {
  const store::Path path = target_.destination / below;
  if (store::is_draft(path)) {
    store::remove_if_abandoned(path);
  } else if (!target_.selects(below) || is_trust_anchor(path)) {
    return false;
  } else if (target_.writer != nullptr) {
    target_.writer->remove(below);
  } else {
    unlink(path.c_str());
  }
  return true;
}

void Mirror::delete_all_but(const std::function<IsKept(const rpki::RsyncUri&)>& kept_in) {
  if (!target_.deletes || target_.single_file) return;
  look_at_changes();
  // Backwards, so that a folder comes after what was in it.
  for (const auto& [below, folder] : std::views::reverse(states_.front().folders())) {
    const auto directory = rpki::RsyncUri::parse(target_.prefix + below);
    const IsKept is_kept = directory ? kept_in(*directory) : IsKept();
    std::size_t gone = 0;
    for (const std::string& name : folder.files) {
      if (!is_kept || name.starts_with('.') || !is_kept(name))
        gone += delete_unless_spared(below + name) ? 1U : 0U;
    }
    const bool is_removed = gone == folder.files.size() && !below.empty() &&
                            target_.writer == nullptr &&
                            rmdir((target_.destination / below).c_str()) == 0;
    if (gone > 0 || is_removed) changed_.insert(below);
  }
}

}  // namespace node
