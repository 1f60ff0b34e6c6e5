#include "rig/routers.h"

#include <fmt/core.h>

namespace test {

Bird::Bird(const std::vector<std::uint16_t>& caches, const std::string& more) {
  std::string config =
      "log stderr all; router id 192.0.2.1; roa4 table r4; roa6 table r6; protocol device {}\n";
  for (const std::uint16_t port : caches)
    config += fmt::format(
        "protocol rpki {{ roa4 {{ table r4; }}; roa6 {{ table r6; }}; remote 127.0.0.1 port {}; "
        "}}\n",
        port);
  process_.emplace(
      sim::Launch{{"/usr/sbin/bird", "-f", "-c", write_text(folder_ / "conf", config + more), "-s",
                   folder_ / "socket"},
                  folder_ / "log",
                  folder_ / "log"});
}

std::string Bird::ask(const std::string& command) const {
  return sim::run_to_end({"/usr/sbin/birdc", "-s", folder_ / "socket", command}).output;
}

std::set<std::string> Bird::vrps() const {
  std::set<std::string> all;
  for (const std::string& vrp :
       captures(ask("show route table r4 table r6"), R"(\n(\S+-\d+ AS\d+))")) {
    const std::size_t dash = vrp.find('-');
    const std::size_t space = vrp.find(' ');
    all.insert(fmt::format("{},{},{}", vrp.substr(space + 1), vrp.substr(0, dash),
                           vrp.substr(dash + 1, space - dash - 1)));
  }
  return all;
}

}  // namespace test
