#include "support/files.h"

#include <regex>

namespace test {

Path source_file(const Path& below) {
  return Path(ERIKMESH_SOURCE_DIR) / below;
}

Path real_data(const Path& below) {
  return (source_file("../shared/data") / below).lexically_normal();
}

Path last_release_program(const std::string& name) {
  return source_file("build/last-release/build/bin") / name;
}

rpki::Bytes read_bytes(const Path& path) {
  return store::read_file(path, 1U << 30U);
}

std::string read_text(const Path& path) {
  return std::filesystem::exists(path) ? std::string(rpki::as_text(read_bytes(path))) : "";
}

std::string write_text(const Path& path, std::string_view text) {
  store::write_file(path, rpki::as_bytes(text));
  return path;
}

std::string replaced(std::string text, std::string_view from, std::string_view to) {
  for (auto at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
  return text;
}

std::vector<std::string> captures(const std::string& text, const std::string& pattern) {
  const std::regex expression(pattern);
  std::vector<std::string> found;
  for (std::sregex_iterator match(text.begin(), text.end(), expression), end; match != end; ++match)
    found.push_back(match->str(1));
  return found;
}

Tree tree_at(const Path& root) {
  Tree tree;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(root)) {
    if (!entry.is_regular_file()) continue;
    tree[entry.path().lexically_relative(root)] = rpki::sha256(read_bytes(entry)).base64url();
  }
  return tree;
}

Tree tree_of(const sim::Files& files) {
  Tree tree;
  for (const auto& [uri, blob] : files) {
    tree[std::string(uri.tree_path())] = blob->hash().base64url();
  }
  return tree;
}

}  // namespace test
