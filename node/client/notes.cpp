#include "node/client/notes.h"

#include <sys/xattr.h>

#include "node/platform/state_folder.h"
#include "rpki/base/text.h"

namespace node {
namespace {

constexpr std::size_t longest_note = 1024;

std::string attribute_for(std::string_view name) {
  return fmt::format("user.erikmesh.{}", name);
}

}  // namespace

Notes::Notes(store::Path folder, const store::Path& state) : folder_(std::move(folder)) {
  if (!state.empty() && !StateFolder(state).belongs_to_node()) state_ = state / "notes";
}

store::Path Notes::file_for(std::string_view name) const {
  const std::string folder = std::filesystem::absolute(folder_).lexically_normal().string();
  return state_ /
         fmt::format("{}.{}", rpki::sha256(rpki::as_bytes(folder)).hex().substr(0, 16), name);
}

std::string Notes::read(std::string_view name) const {
  std::array<char, longest_note> text{};
  const ssize_t size =
      getxattr(folder_.c_str(), attribute_for(name).c_str(), text.data(), text.size());
  if (size >= 0) return {text.data(), static_cast<std::size_t>(size)};
  try {
    // A folder that could have had the attribute is a new one, of which the file says nothing.
    if (state_.empty() || errno == ENODATA || errno == ENOENT) return {};
    return std::string(rpki::as_text(store::read_file(file_for(name), longest_note)));
  } catch (const std::runtime_error&) {
    return {};
  }
}

void Notes::write(std::string_view name, const std::string& text) const {
  try {
    if (read(name) == text) return;
    // rpki-client makes the folder that it compares with only after the first call.
    store::make_folder(folder_);
    if (setxattr(folder_.c_str(), attribute_for(name).c_str(), text.data(), text.size(), 0) != 0 &&
        !state_.empty())
      store::write_file(file_for(name), rpki::as_bytes(text));
  } catch (const store::StoreError&) {
    return;
  }
}

std::optional<std::string> Notes::read_recent(std::string_view name, rpki::Time now,
                                              std::chrono::microseconds span) const {
  const std::string note = read(name);
  const std::size_t space = note.find(' ');
  const auto noted = rpki::parse_time(note.substr(0, space));
  if (!noted || now < *noted || now - *noted >= span) return std::nullopt;
  return note.substr(space + 1);
}

void Notes::write_dated(std::string_view name, rpki::Time now, const std::string& text) const {
  write(name, fmt::format("{} {}", rpki::to_rfc3339(now), text));
}

}  // namespace node
