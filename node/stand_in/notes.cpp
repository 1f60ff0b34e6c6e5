#include "node/stand_in/notes.h"

#include <sys/xattr.h>

#include "node/platform/state_folder.h"

namespace node {
namespace {

constexpr std::chrono::minutes silence_memory{5};
constexpr std::uint64_t max_note_size = 20'000'000;
constexpr const char* folder_attribute = "user.erikmesh";

}  // namespace

Notes::Notes(const store::Path& state) {
  if (!state.empty() && !StateFolder(state).belongs_to_node()) folder_ = state / "notes";
}

std::optional<std::string> Notes::obstacle() const {
  if (folder_.empty()) return "it is a node's state folder";
  try {
    store::make_folder(folder_);
    store::File::anonymous(folder_).write(rpki::as_bytes("a trial"));
    return std::nullopt;
  } catch (const store::StoreError& error) {
    return error.what();
  }
}

store::Path Notes::silence_file(const std::string& url) const {
  return folder_ / (rpki::sha256(rpki::as_bytes(url)).hex().substr(0, 16) + ".silent");
}

bool Notes::was_silent(const std::string& url) const {
  if (folder_.empty()) return false;
  std::error_code error;
  const auto noted = std::filesystem::last_write_time(silence_file(url), error);
  return !error && std::chrono::abs(std::chrono::file_clock::now() - noted) < silence_memory;
}

void Notes::set_silent(const std::string& url, bool is_silent) const {
  std::error_code ignored;
  if (is_silent) {
    write(silence_file(url), rpki::as_bytes(url));
  } else if (!folder_.empty()) {
    std::filesystem::remove(silence_file(url), ignored);
  }
}

std::optional<rpki::Bytes> Notes::certificate(const rpki::KeyId& key) const {
  return read(folder_ / (key.hex() + ".cer"));
}

void Notes::keep_certificate(const rpki::KeyId& key, rpki::ByteView certificate) const {
  write(folder_ / (key.hex() + ".cer"), certificate);
}

store::Path Notes::folder_file(const store::Path& folder) const {
  const std::string name = std::filesystem::absolute(folder).lexically_normal().string();
  return folder_ / (rpki::sha256(rpki::as_bytes(name)).hex().substr(0, 16) + ".call");
}

std::string Notes::on_folder(const store::Path& folder) const {
  std::array<char, 256> line{};
  const ssize_t size = getxattr(folder.c_str(), folder_attribute, line.data(), line.size());
  if (size >= 0) return {line.data(), static_cast<std::size_t>(size)};
  return std::string(rpki::as_text(read(folder_file(folder)).value_or(rpki::Bytes())));
}

void Notes::keep_on_folder(const store::Path& folder, const std::string& line) const {
  if (setxattr(folder.c_str(), folder_attribute, line.data(), line.size(), 0) != 0)
    write(folder_file(folder), rpki::as_bytes(line));
}

std::optional<rpki::Bytes> Notes::read(const store::Path& file) const {
  if (folder_.empty()) return std::nullopt;
  try {
    return store::read_file(file, max_note_size);
  } catch (const std::runtime_error&) {
    return std::nullopt;
  }
}

void Notes::write(const store::Path& file, rpki::ByteView content) const {
  if (folder_.empty()) return;
  try {
    store::write_file(file, content);
  } catch (const store::StoreError&) {
    return;  // Validators confine their rsync, so this is usual.
  }
}

}  // namespace node
