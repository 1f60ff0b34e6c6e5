#include "store/spool/archive_writer.h"

#include <archive.h>
#include <archive_entry.h>
#include <fcntl.h>
#include <unistd.h>
#include <zstd.h>

#include "rpki/objects/skim.h"
#include "store/files/directory_tree.h"

namespace store {
namespace {

constexpr int archive_level = 19;
/// Searching beyond level 19's own 256 bytes wins back what the draft's order of members costs.
constexpr int archive_target_length = 999;
constexpr std::size_t tar_write_step = 256U << 10U;
/// The latest time that a ustar header holds.
constexpr std::int64_t latest_ustar_time = 077777777777;

/// Leaves the members before `size`, and a trailer after them.
void end_tar_at(const File& file, std::uint64_t size) {
  file.truncate(size);
  file.truncate(size + tar_trailer_size);
}

}  // namespace

TarWriter::TarWriter(ByteSink sink)
    : sink_(std::move(sink)), archive_(archive_write_new(), archive_write_free) {
  const auto gather = [](archive*, void* writer, const void* data, std::size_t size) noexcept {
    rpki::append(static_cast<TarWriter*>(writer)->pending_,
                 {static_cast<const std::uint8_t*>(data), size});
    return static_cast<la_ssize_t>(size);
  };
  check(archive_write_set_format_pax_restricted(archive_.get()));
  check(archive_write_set_bytes_per_block(archive_.get(), 0));
  check(archive_write_open(archive_.get(), this, nullptr, gather, nullptr));
}

TarWriter::~TarWriter() {
  archive_.reset();  // Closing writes to `pending_`.
}

void TarWriter::check(std::int64_t result) {
  if (result >= ARCHIVE_WARN) return;
  const char* cause = archive_error_string(archive_.get());
  throw StoreError(
      fmt::format("cannot write a tar archive: {}", cause != nullptr ? cause : "unknown fault"));
}

void TarWriter::add(const std::string& name, rpki::ByteView content, rpki::Time modified) {
  const std::unique_ptr<archive_entry, void (*)(archive_entry*)> entry(archive_entry_new(),
                                                                       archive_entry_free);
  archive_entry_set_pathname(entry.get(), name.c_str());
  archive_entry_set_mode(entry.get(), AE_IFREG | 0644);
  archive_entry_set_size(entry.get(), static_cast<la_int64_t>(content.size()));
  archive_entry_set_mtime(
      entry.get(), std::clamp<std::int64_t>(rpki::to_unix(modified), 0, latest_ustar_time), 0);
  check(archive_write_header(archive_.get(), entry.get()));
  if (!content.empty()) check(archive_write_data(archive_.get(), content.data(), content.size()));
  if (pending_.size() < tar_write_step) return;
  sink_(pending_);
  pending_.clear();
}

void TarWriter::add_object(const std::string& name, rpki::ByteView content) {
  add(name, content, rpki::file_time(content).value_or(rpki::Time()));
}

void TarWriter::finish() {
  check(archive_write_close(archive_.get()));
  sink_(pending_);
}

CompressedArchive::CompressedArchive(const Path& path)
    : file_(path, {.durable = true}),
      buffer_(ZSTD_CStreamOutSize()),
      context_(ZSTD_createCCtx(), ZSTD_freeCCtx),
      tar_([this](rpki::ByteView bytes) { compress(bytes, false); }) {
  for (const auto& [parameter, value] :
       {std::pair(ZSTD_c_compressionLevel, archive_level),
        std::pair(ZSTD_c_windowLog, archive_window_log),
        std::pair(ZSTD_c_targetLength, archive_target_length),
        std::pair(ZSTD_c_enableLongDistanceMatching, 1), std::pair(ZSTD_c_checksumFlag, 1)}) {
    ZSTD_CCtx_setParameter(context_.get(), parameter, value);
  }
  remove_abandoned_drafts(std::filesystem::absolute(path).parent_path());
}

void CompressedArchive::compress(rpki::ByteView bytes, bool last) {
  ZSTD_inBuffer from{bytes.data(), bytes.size(), 0};
  for (bool more = true; more;) {
    ZSTD_outBuffer to{buffer_.data(), buffer_.size(), 0};
    const std::size_t left =
        ZSTD_compressStream2(context_.get(), &to, &from, last ? ZSTD_e_end : ZSTD_e_continue);
    if (ZSTD_isError(left) != 0) throw StoreError(fmt::format("zstd: {}", ZSTD_getErrorName(left)));
    file_.write(rpki::ByteView(buffer_).first(to.pos));
    more = last ? left > 0 : from.pos < from.size;
  }
}

void CompressedArchive::finish() {
  tar_.finish();
  compress({}, true);
  file_.commit();
}

void append_to_tar(const Path& path, const std::function<void(TarWriter&)>& fill) {
  const File file(path, O_WRONLY | O_CREAT | O_APPEND);
  const std::uint64_t members_end = std::max(file.size(), tar_trailer_size) - tar_trailer_size;
  try {
    file.truncate(members_end);
    TarWriter tar([&](rpki::ByteView bytes) { file.write(bytes); });
    fill(tar);
    tar.finish();
    file.sync();
  } catch (...) {
    if (members_end == 0) unlink(path.c_str());
    end_tar_at(file, members_end);
    throw;
  }
}

bool repair_tar(const Path& path, const ArchiveLimits& limits) {
  ArchiveReader reader(path, {limits});
  bool cut_short = false;
  try {
    while (reader.next() != nullptr) {
    }
  } catch (const Truncated&) {
    cut_short = true;
  }
  const File file(path, O_WRONLY);
  if (file.size() == reader.good_size() + tar_trailer_size && !cut_short) return false;
  end_tar_at(file, reader.good_size());
  return true;
}

std::uint64_t write_initstate(const Path& out, const std::map<std::string, Path>& trees,
                              const ArchiveLimits& limits,
                              const std::function<void(std::uint64_t)>& on_progress) {
  if (has_content(out)) rpki::reject("{} exists; remove it, or write another file", out.string());
  using Tree = std::pair<const std::string, Path>;
  // Paths that some nodes have. A folder's ends in a slash, which makes this walk's order bytewise.
  std::map<std::string, std::vector<const Tree*>> pending;
  for (const Tree& tree : trees) pending[""].push_back(&tree);

  CompressedArchive archive(out);
  std::uint64_t members = 0;
  while (!pending.empty()) {
    const auto entry = pending.extract(pending.begin());
    const std::string& path = entry.key();
    for (const Tree* tree : entry.mapped()) {
      if (path.empty() || path.ends_with('/')) {
        for (const FolderEntry& found :
             list_folder(tree->second / path, "", std::ranges::count(path, '/') < 2)) {
          pending[path + found.name + (found.is_folder ? "/" : "")].push_back(tree);
        }
      } else {
        archive.tar().add_object(tree->first + "/" + path,
                                 read_file(tree->second / path, limits.object_bytes));
        on_progress(++members);
      }
    }
  }
  rpki::require(members > 0, "the folders hold no files");
  archive.finish();
  return members;
}

}  // namespace store
