// The shape of the source tree, as docs/architecture.md gives it.
#include "support/catch.h"
#include "support/files.h"

namespace test {
namespace {

std::vector<Path> sources_in(std::initializer_list<const char*> folders) {
  std::vector<Path> files;
  for (const char* folder : folders) {
    for (const auto& entry : std::filesystem::recursive_directory_iterator(source_file(folder))) {
      if (entry.path().extension() == ".h" || entry.path().extension() == ".cpp")
        files.push_back(entry.path().lexically_relative(source_file(".")));
    }
  }
  return files;
}

/// What is left after taking away, again and again, whatever includes nothing that is left.
std::set<Path> circles_among(const std::vector<Path>& files, Path (*part_of)(const Path&)) {
  std::map<Path, std::set<Path>> includes;
  for (const Path& file : files) {
    for (const Path other : captures(read_text(source_file(file)), "#include \"([^\"]+)\"")) {
      if (part_of(other) != part_of(file)) includes[part_of(file)].insert(part_of(other));
    }
  }
  const auto is_leaf = [&](const auto& entry) {
    return std::ranges::none_of(entry.second,
                                [&](const Path& to) { return includes.contains(to); });
  };
  while (std::erase_if(includes, is_leaf) > 0) {
  }
  std::set<Path> left;
  for (const auto& [part, others] : includes) left.insert(part);
  return left;
}

}  // namespace

TEST_CASE("The core's folders and units do not include each other in a circle", "[quick]") {
  const std::set<Path> folders = circles_among(sources_in({"rpki", "store", "mesh"}),
                                               [](const Path& file) { return file.parent_path(); });
  const std::set<Path> units =
      circles_among(sources_in({"rpki", "store", "mesh", "sim"}),
                    [](const Path& file) { return Path(file).replace_extension(); });
  CAPTURE(folders, units);
  CHECK(folders.empty());
  CHECK(units.empty());
}

TEST_CASE("Every file and function that the page on architecture names exists", "[quick]") {
  std::string code;
  for (const Path& file : sources_in({"rpki", "store", "mesh", "node"}))
    code += read_text(source_file(file));
  const std::string page = read_text(source_file("docs/architecture.md"));
  for (const std::string& path : captures(page, "`((?:rpki|store|mesh|node|sim|tests)/[^`]*)`")) {
    CAPTURE(path);
    CHECK(std::filesystem::exists(source_file(path)));
  }
  const std::vector<std::string> functions = captures(page, "`(\\w+::\\w+)`");
  CHECK(functions.size() > 10);
  for (const std::string& function : functions) {
    CAPTURE(function);
    CHECK(code.find(function + "(") != std::string::npos);
  }
}

}  // namespace test
