// The manual, held to the product.

#include "node/config/config.h"
#include "rig/programs.h"
#include "rpki/base/text.h"
#include "support/catch.h"

namespace test {
namespace {

/// The shell blocks of a page that start with `export PATH`, moved to a folder and ports of their
/// own.
std::string examples_of(const Path& page, const Path& folder) {
  const std::string text = read_text(page);
  std::string script;
  for (auto at = text.find("```sh\nexport PATH"); at != std::string::npos;
       at = text.find("```sh\nexport PATH", at)) {
    const std::size_t start = text.find('\n', at + 6);
    at = text.find("```", start);
    script += text.substr(start, at - start);
  }
  for (const std::string port : {":8470", ":8480", ":8490", " 8730"})
    script = replaced(script, port, fmt::format("{}{}", port.front(), sim::free_port()));
  return replaced(script, "/tmp/", folder.string() + "/");
}

/// Returns what they print.
std::string run_examples_of(const Path& page, const Path& folder) {
  // rpki-client's own user must be able to run the stand-in.
  std::filesystem::permissions(folder, std::filesystem::perms::others_exec,
                               std::filesystem::perm_options::add);
  std::filesystem::copy_file(sim::sibling_program("erikmesh-rsync"), folder / "erikmesh-rsync");
  const std::string programs = Path(sim::sibling_program("erikmesh")).parent_path();
  const std::string script =
      fmt::format("PATH={}:{}:$PATH\ntrap 'kill $(jobs -p) 2>&- || true; wait' EXIT\n{}",
                  folder.string(), programs, examples_of(page, folder));
  return must_run({"bash", "-e", write_text(folder / "example", script)});
}

std::vector<Path> manual_pages() {
  std::vector<Path> pages{source_file("README.md")};
  for (const auto& entry : std::filesystem::directory_iterator(source_file("docs"))) {
    if (entry.path().extension() == ".md") pages.push_back(entry);
  }
  return pages;
}

/// Its headings, as links name them.
std::set<std::string> anchors_of(const Path& page) {
  std::set<std::string> anchors;
  for (const std::string& heading : captures(read_text(page), R"(\n#+ ([^\n]+))")) {
    std::string anchor = rpki::to_lower(replaced(heading, " ", "-"));
    std::erase_if(anchor, [](unsigned char c) { return c != '-' && std::isalnum(c) == 0; });
    anchors.insert(anchor);
  }
  return anchors;
}

}  // namespace

TEST_CASE("The README's example runs as it stands", "[medium][programs]") {
  const sim::TemporaryFolder folder;
  CHECK_THAT(
      run_examples_of(source_file("README.md"), folder.path()),
      mentions("all is well") && mentions("the mesh is in agreement") && mentions("Members (3)"));
  CHECK(tree_at(folder / "rpki/copy").size() == 200);
  CHECK(tree_at(folder / "rpki/copy") == tree_at(folder / "rpki/tree"));
}

TEST_CASE("The manual's rehearsal runs as it stands, and gives rpki-client its VRPs",
          "[medium][programs][rpki-client]") {
  const sim::TemporaryFolder folder;
  CHECK_THAT(run_examples_of(source_file("docs/planning.md"), folder.path()),
             mentions("all is well") && mentions("VRP Entries"));
  CHECK(rpki::split(read_text(folder / "lab/out/csv"), '\n').size() > 40);
}

TEST_CASE("Every link in the manual leads somewhere, and the README lists every page", "[quick]") {
  const std::string readme = read_text(source_file("README.md"));
  for (const Path& page : manual_pages()) {
    CAPTURE(page);
    if (page.filename() != "README.md")
      CHECK_THAT(readme, mentions("(docs/" + page.filename().string() + ")"));
    for (const std::string& link : captures(read_text(page), R"(\]\(([^):#]+)[)#])")) {
      CAPTURE(link);
      CHECK(std::filesystem::exists(page.parent_path() / link));
    }
    for (const std::string& link : captures(read_text(page), R"(\]\(([^):#]*#[^)]+)\))")) {
      CAPTURE(link);
      const std::size_t mark = link.find('#');
      const Path target = mark == 0 ? page : page.parent_path() / link.substr(0, mark);
      CHECK(anchors_of(target).contains(link.substr(mark + 1)));
    }
  }
}

TEST_CASE("The manual has every alert and every limit", "[quick]") {
  const std::string monitoring = read_text(source_file("docs/monitoring.md"));
  for (const std::string_view kind : mesh::alert_names)
    CHECK_THAT(monitoring, mentions(fmt::format("| `{}` |", kind)));
  for (const std::string& rule :
       captures(read_text(source_file("configs/monitoring/alerts.yml")), R"(alert: (\w+))"))
    CHECK_THAT(monitoring, mentions(rule));
  node::Config config;
  for (const std::string& key : node::serve_options(config).names()) {
    if (key.starts_with("max-") || key.ends_with("-timeout"))
      CHECK_THAT(read_text(source_file("docs/configuration.md")), mentions("`" + key + "`"));
  }
}

TEST_CASE("Each test that the table of requirements names exists", "[quick]") {
  std::string sources;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(source_file("tests"))) {
    if (entry.path().string().ends_with("_test.cpp")) sources += read_text(entry);
  }
  const std::string page = read_text(source_file("docs/development.md"));
  const auto names =
      captures(page.substr(page.find("## Requirements and their tests")), "\"([^\"]+)\"");
  CHECK(names.size() > 15);
  for (const std::string& name : names) {
    CAPTURE(name);
    CHECK(sources.find('"' + name + "\",") != std::string::npos);
  }
}

}  // namespace test
