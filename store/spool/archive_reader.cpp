#include "store/spool/archive_reader.h"

#include <archive.h>
#include <archive_entry.h>

#include "rpki/base/text.h"

namespace store {
namespace {

constexpr std::uint64_t tar_block = 512;
/// Padding, folders and extended headers between one file and the next.
constexpr std::uint64_t longest_gap = 64U << 20U;
constexpr std::size_t longest_member_name = 4096;

std::string safe_name(std::string_view name) {
  rpki::require(!name.starts_with('/'), "its name is an absolute path");
  rpki::require(
      name.size() <= longest_member_name &&
          std::ranges::none_of(name, [](char c) { return static_cast<unsigned char>(c) < ' '; }),
      "its name is too long or holds control characters");
  std::string clean;
  for (const std::string_view part : rpki::split(name, '/')) {
    rpki::require(part != "..", "its name leads out of the folder");
    if (!part.empty() && part != ".") clean.append(clean.empty() ? "" : "/").append(part);
  }
  return clean;
}

}  // namespace

ArchiveReader::ArchiveReader(Path path, ArchiveOptions options)
    : path_(std::move(path)),
      options_(std::move(options)),
      input_(path_),
      archive_(nullptr, archive_read_free) {}

template <typename Step>
auto ArchiveReader::step(const Step& run) {
  const auto place = [&](std::string_view where) {
    return member_.name.empty() ? std::string()
                                : fmt::format("{}{}: ", where, rpki::printable(member_.name));
  };
  try {
    return run();
  } catch (const Truncated& fault) {
    throw Truncated(fmt::format("{}: is truncated{}{}{}", path_.string(),
                                member_.name.empty() ? ": " : "",
                                place(has_content_ ? " after " : " in "), fault.what()));
  } catch (const rpki::BadInput& fault) {
    rpki::reject("{}: {}{}", path_.string(), place(has_content_ ? "after " : ""), fault.what());
  }
}

void ArchiveReader::open() {
  archive_.reset(archive_read_new());
  archive_read_support_format_tar(archive_.get());
  archive_read_set_options(archive_.get(), "tar:read_concatenated_archives,tar:!mac-ext");
  const auto read = [](archive*, void* reader, const void** data) noexcept -> la_ssize_t {
    auto& self = *static_cast<ArchiveReader*>(reader);
    try {
      const rpki::ByteView bytes = self.input_.next();
      self.at_end_of_input_ = bytes.empty();
      self.unpacked_ += bytes.size();
      rpki::require(!self.has_content_ || self.unpacked_ <= self.good_size_ + longest_gap,
                    "has more than 64 MiB without a file");
      *data = bytes.data();
      return static_cast<la_ssize_t>(bytes.size());
    } catch (...) {
      self.input_failure_ = std::current_exception();
      return ARCHIVE_FATAL;
    }
  };
  if (archive_read_open(archive_.get(), this, nullptr, read, nullptr) != ARCHIVE_OK) fail();
}

void ArchiveReader::fail() {
  if (input_failure_) std::rethrow_exception(input_failure_);
  if (members_ == 0 && (unpacked_ >= tar_block || input_.is_compressed()))
    rpki::reject("is not a tar archive, plain or zstd");
  if (at_end_of_input_) throw Truncated("the data ends too soon");
  const char* cause = archive_error_string(archive_.get());
  rpki::reject("is not a sound tar archive: {}", cause != nullptr ? cause : "unknown fault");
}

const ArchiveMember* ArchiveReader::next() {
  content();
  options_.on_progress(path_, input_.fraction_read());
  const bool found = step([&] {
    if (!archive_) open();
    return read_header();
  });
  if (found && member_.static_hash) content();
  return found ? &member_ : nullptr;
}

bool ArchiveReader::read_header() {
  archive_entry* entry = nullptr;
  for (;;) {
    const int result = archive_read_next_header(archive_.get(), &entry);
    if (result == ARCHIVE_EOF && !input_failure_) {
      if (unpacked_ < good_size_ + tar_block)
        throw Truncated("the end-of-archive marker is missing");
      return false;
    }
    if (result != ARCHIVE_OK && result != ARCHIVE_WARN) fail();
    if (++members_ > options_.members)
      rpki::reject("has more than {} members (--max-members)", options_.members);
    if (archive_entry_filetype(entry) != AE_IFDIR) break;
    good_size_ = static_cast<std::uint64_t>(archive_filter_bytes(archive_.get(), 0));
    if (good_size_ > options_.total_bytes) break;
  }
  describe(entry);
  return true;
}

void ArchiveReader::describe(archive_entry* entry) {
  const char* name = archive_entry_pathname(entry);
  member_ = {.name = name != nullptr ? name : "?",
             .size = static_cast<std::uint64_t>(archive_entry_size(entry)),
             .modified = rpki::from_unix(
                 std::clamp<std::int64_t>(archive_entry_mtime(entry), 0, 0xffff'ffff)),
             .offset = static_cast<std::uint64_t>(archive_filter_bytes(archive_.get(), 0))};
  has_content_ = false;
  member_.name = safe_name(member_.name);
  member_.round = RoundFile::parse(member_.name);

  const std::uint64_t most = member_.round ? options_.round_file_bytes : options_.object_bytes;
  if (member_.size > most) {
    rpki::reject("has {} bytes, and the limit is {} ({})", member_.size, most,
                 member_.round ? "--max-round-file-size" : "--max-object-size");
  }
  check_total();
  rpki::require(archive_entry_filetype(entry) == AE_IFREG &&
                    archive_entry_hardlink(entry) == nullptr &&
                    archive_entry_sparse_count(entry) == 0 && !member_.name.empty(),
                "is a link or a special file, and only regular files are read");
  if (!member_.name.starts_with("static/")) return;
  member_.static_hash =
      rpki::Digest::from_base64url(member_.name.substr(member_.name.rfind('/') + 1));
  rpki::require(member_.static_hash && static_name(*member_.static_hash) == member_.name,
                "its name is not static/XX/YY/HASH");
}

const rpki::Bytes& ArchiveReader::content() {
  if (!has_content_) step([&] { read_content(); });
  return content_;
}

void ArchiveReader::check_total() const {
  if (member_.offset + member_.size + gunzipped_ > options_.total_bytes)
    rpki::reject("takes the archive beyond {} bytes (--max-unpacked-size)", options_.total_bytes);
}

rpki::Bytes ArchiveReader::gunzipped() {
  // One that does not unpack may have cost this much.
  const std::uint64_t before = std::exchange(gunzipped_, gunzipped_ + options_.round_file_bytes);
  rpki::Bytes bytes = gunzip(content(), options_.round_file_bytes);
  gunzipped_ = before + bytes.size() - std::min(bytes.size(), content_.size());
  check_total();
  return bytes;
}

void ArchiveReader::read_content() {
  content_.resize(member_.size);
  const la_ssize_t size =
      content_.empty() ? 0 : archive_read_data(archive_.get(), content_.data(), content_.size());
  if (size != static_cast<la_ssize_t>(content_.size()) ||
      archive_read_data_skip(archive_.get()) != ARCHIVE_OK)
    fail();
  rpki::require(!member_.static_hash || rpki::sha256(content_) == member_.static_hash,
                "its content does not have that hash");
  has_content_ = true;
  good_size_ = member_.offset + ((member_.size + tar_block - 1) / tar_block * tar_block);
}

}  // namespace store
