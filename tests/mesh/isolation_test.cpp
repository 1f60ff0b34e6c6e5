// Whatever one CA or one peer does, it costs only itself and the CAs below it.
#include "rig/lab.h"
#include "support/catch.h"

namespace test {

TEST_CASE("Each file of the longest directory has a URI that can be read back", "[quick]") {
  std::string directory = "rsync://host/repo/";
  while (directory.size() < 2048) directory += "d/";
  const rpki::RsyncUri file = rpki::RsyncUri(directory).sibling(std::string(251, 'n') + ".roa");
  CHECK(rpki::RsyncUri::parse(file.str()) == file);
  CHECK_FALSE(rpki::RsyncUri::parse(directory + "d/a.roa").has_value());
}

TEST_CASE("A CA that publishes too deep is left out, and no other", "[quick]") {
  Lab lab;
  const std::ptrdiff_t folders = GENERATE(100, 101);
  std::string directory = "rsync://rpki.example.net/repo/";
  for (std::ptrdiff_t i = 1; i < folders; ++i) directory += "0/";
  const TestCa& deep = lab.rpki.add_ca(lab.ca, {.directory = rpki::RsyncUri(directory)});
  lab.rpki.issue_all();
  lab.publish();
  const VirtualNode& node = lab.add_fed_node();
  CHECK(serves(node, deep) == (folders == 100));
  CHECK(serves(node, lab.grandchild));
  if (folders > 100) CHECK_THAT(log_of(node), mentions("more than 100 folders deep"));
}

}  // namespace test
