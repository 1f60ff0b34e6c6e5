#include "store/files/tree_writer.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include "rpki/base/text.h"
#include "rpki/objects/skim.h"
#include "store/base/parallel.h"

namespace store {

TreeWriter::TreeWriter(Path root, Path record, Dating dating)
    : root_(std::move(root)), record_(std::move(record)), dating_(dating) {
  make_folder(root_);
  if (record_.empty()) return;
  make_folder(record_.parent_path());
  const rpki::Bytes lines =
      journal_.emplace(record_, O_RDWR | O_CREAT | O_APPEND).read_rest(std::uint64_t{1} << 40U);
  Path last_begun;
  for (const std::string_view line : rpki::split(rpki::as_text(lines), '\n')) {
    const auto fields = rpki::split(line, ' ');
    const auto hash = fields.empty() ? std::nullopt : rpki::Digest::from_base64url(fields[0]);
    if (hash && fields.size() == 2) versions_.emplace(fields[1], *hash);
    if (!hash || fields.size() != 5) continue;
    // The versions come last, so a file after them is from a run that did not finish.
    versions_.clear();
    if (*hash == rpki::Digest()) last_begun = fields[4];
    const auto number = [&](std::size_t field) {
      return rpki::parse_number<std::int64_t>(fields[field]).value_or(0);
    };
    files_.insert_or_assign(
        files_.end(), std::string(fields[4]),
        Written{*hash, static_cast<std::uint64_t>(number(1)), number(2), number(3)});
  }
  if (!last_begun.empty()) remove_abandoned_drafts((root_ / last_begun).parent_path());
  if (!lines.empty() && lines.back() != '\n') journal_->write(rpki::as_bytes("\n"));
}

std::string TreeWriter::record_line(const std::string& path, const Written& file) {
  return fmt::format("{} {} {} {} {}\n", file.hash.base64url(), file.size, file.modified,
                     file.unwanted_since, path);
}

bool TreeWriter::is_as_written(const std::string& path, const Written& file) const {
  struct stat status{};
  return lstat((root_.native() + "/" + path).c_str(), &status) == 0 && S_ISREG(status.st_mode) &&
         static_cast<std::uint64_t>(status.st_size) == file.size &&
         status.st_mtim.tv_sec == file.modified;
}

bool TreeWriter::keep_if_unchanged(const std::string& group, std::span<const std::string> prefixes,
                                   const rpki::Digest& version) {
  if (std::exchange(versions_[group], version) != version) {
    changed_ = true;
    return false;
  }
  std::vector<std::pair<const std::string, Written>*> files;
  for (const std::string& prefix : prefixes) {
    for (auto entry = files_.lower_bound(prefix);
         entry != files_.end() && entry->first.starts_with(prefix); ++entry)
      files.push_back(&*entry);
  }
  constexpr std::size_t files_per_job = 512;
  std::atomic<bool> are_as_written = true;
  in_parallel((files.size() / files_per_job) + 1, [&](std::size_t job) {
    const auto rest = std::span(files).subspan(job * files_per_job);
    for (const auto* file : rest.first(std::min(rest.size(), files_per_job))) {
      if (!is_as_written(file->first, file->second)) are_as_written = false;
    }
  });
  if (!are_as_written) return false;
  for (auto* file : files) file->second.put = true;
  counts_.unchanged += files.size();
  return true;
}

void TreeWriter::put(const std::string& path, const rpki::Digest& hash,
                     const std::function<rpki::Bytes()>& read) {
  const auto known = files_.find(path);
  if (known != files_.end() && known->second.hash == hash && is_as_written(path, known->second)) {
    changed_ = changed_ || known->second.unwanted_since != 0;
    known->second.unwanted_since = 0;
    known->second.put = true;
    ++counts_.unchanged;
    return;
  }

  write(path, hash, read());
}

void TreeWriter::write(const std::string& path, const rpki::Digest& hash, rpki::ByteView bytes) {
  const auto known = files_.find(path);
  std::int64_t modified = std::time(nullptr);
  if (dating_ == Dating::by_object) {
    // A file system may not hold every date that an object can name.
    modified = std::clamp<std::int64_t>(
        rpki::to_unix(rpki::file_time(bytes).value_or(rpki::from_unix(modified))), 0, 0xffff'ffff);
  } else if (known != files_.end()) {
    // A web server's ETag is the time and the size, and an index seldom changes its size.
    modified = std::max(modified, known->second.modified + 1);
  }
  if (known == files_.end()) clear_the_way(path);
  // Noted without its hash, since the write may fail and leave an old file of that size and time.
  Written& file = files_[path] = {{}, bytes.size(), modified, 0, true};
  if (journal_) journal_->write(rpki::as_bytes(record_line(path, file)));
  write_file(root_ / path, bytes, {.modified = rpki::from_unix(modified)});
  file.hash = hash;
  changed_ = true;
  ++counts_.written;
}

/// A name that was a file may now be a folder, or the other way round.
void TreeWriter::clear_the_way(const std::string& path) {
  for (std::size_t slash = path.find('/'); slash != std::string::npos;
       slash = path.find('/', slash + 1)) {
    if (files_.contains(std::string_view(path).substr(0, slash))) remove(path.substr(0, slash));
  }
  prune(path + "/");
}

void TreeWriter::remove(const std::string& path) {
  const auto entry = files_.extract(path);
  if (!entry) return;
  // A run that ends here must not leave the recorded versions standing.
  if (journal_ && counts_.written + counts_.deleted == 0)
    journal_->write(rpki::as_bytes(record_line(entry.key(), entry.mapped())));
  changed_ = true;
  // One that someone has changed since is no longer ours.
  if (!is_as_written(entry.key(), entry.mapped())) return;
  Path place = entry.key();
  if (unlink((root_ / place).c_str()) != 0) throw_errno("delete", root_ / place);
  ++counts_.deleted;
  while (!(place = place.parent_path()).empty() && rmdir((root_ / place).c_str()) == 0) {
  }
}

void TreeWriter::prune(std::string_view prefix, std::chrono::seconds linger) {
  const std::int64_t now = std::time(nullptr);
  for (auto entry = files_.lower_bound(prefix);
       entry != files_.end() && entry->first.starts_with(prefix);) {
    auto& [path, file] = *entry++;
    if (file.put) continue;
    changed_ = true;
    if (file.unwanted_since == 0) file.unwanted_since = now;
    if (now - file.unwanted_since >= linger.count()) remove(path);
  }
}

std::vector<std::string> TreeWriter::top_folders() const {
  std::vector<std::string> folders;
  for (auto entry = files_.begin(); entry != files_.end();
       entry = files_.lower_bound(folders.back() + "0")) {
    folders.push_back(entry->first.substr(0, entry->first.find('/')));  // '0' follows '/'.
  }
  return folders;
}

void TreeWriter::finish() {
  if (!journal_ || !changed_) return;
  std::string lines;
  for (const auto& [path, file] : files_) lines += record_line(path, file);
  for (const auto& [group, version] : versions_)
    lines += fmt::format("{} {}\n", version.base64url(), group);
  write_file(record_, rpki::as_bytes(lines));
}

void order_replacements(std::vector<PlacedObject>& files,
                        const std::function<Path(const rpki::RsyncUri&)>& path_of,
                        const std::function<rpki::Bytes(const PlacedObject&)>& read_new) {
  constexpr std::uint64_t largest_manifest = 1U << 30U;
  enum class Turn : std::uint8_t { first, gains, gains_and_loses, loses };
  std::map<rpki::RsyncUri, std::pair<Turn, std::size_t>> turns;
  for (std::size_t i = 0; i < files.size(); ++i) {
    const PlacedObject& manifest = files[i];
    if (!manifest.uri.str().ends_with(".mft")) continue;
    try {
      const rpki::ManifestContent after = rpki::read_manifest_content(read_new(manifest));
      const auto [adds, removes] = rpki::compare_files(
          rpki::read_manifest_content(read_file(path_of(manifest.uri), largest_manifest)), after);
      const Turn losing = adds ? Turn::gains_and_loses : Turn::loses;
      const std::pair turn(removes ? losing : Turn::gains, i);
      turns[manifest.uri] = turn;
      for (const rpki::ManifestFile& file : after.files)
        turns[manifest.uri.sibling(file.name)] = turn;
    } catch (const std::runtime_error&) {
      continue;  // What is on disk is no manifest, so nothing is lost with it.
    }
  }
  std::ranges::stable_sort(files, {}, [&](const PlacedObject& file) {
    const auto turn = turns.find(file.uri);
    return std::pair(turn == turns.end() ? std::pair(Turn::first, std::size_t{0}) : turn->second,
                     file.uri.str().ends_with(".mft"));
  });
}

}  // namespace store
