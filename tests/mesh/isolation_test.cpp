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

}  // namespace test
