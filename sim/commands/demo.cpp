// `erikmesh-sim demo`, which is what `./dev run` starts.
#include <csignal>

#include "http/server/listener.h"
#include "node/json.h"
#include "node/platform/key_files.h"
#include "sim/commands/commands.h"
#include "sim/commands/live_repository.h"
#include "sim/process.h"

namespace sim {
namespace {

constexpr std::uint16_t usual_first_port = 8470;
constexpr std::uint16_t usual_rtr_port = 3323;

/// The usual port if it is free, so that the README's examples work as they stand.
std::uint16_t demo_port(http::Loop& loop, std::uint64_t wanted) {
  try {
    const auto port = static_cast<std::uint16_t>(wanted);
    const http::Listener probe(
        loop, http::Address::parse("127.0.0.1", port).value_or(http::Address()), false, {});
    return port != 0 ? port : free_port();
  } catch (const http::NetworkError&) {
    return free_port();
  }
}

void print_welcome(const std::vector<std::string>& urls, const LiveRepository& repository,
                   const store::Path& folder, std::uint16_t rtr_port, const std::string& prefix) {
  std::string program = sibling_program("erikmesh");
  if (const std::string near = std::filesystem::proximate(program).string();
      !near.starts_with("..") && near.find('/') != std::string::npos)
    program = near;
  fmt::print("A mesh of {} nodes is running on a test RPKI whose CAs keep reissuing.\n\n",
             urls.size());
  for (std::size_t i = 0; i < urls.size(); ++i) {
    fmt::print(
        "  node{}  {}/  {}\n", i + 1, urls[i],
        i == 0 ? "fed over RRDP from " + repository.notification_url() : "joined through node1");
  }
  fmt::print(
      "\nOpen a node's URL for its status page, or try:\n\n"
      "  curl {1}/api/v1/heads\n"
      "  {0} status {1}\n"
      "  {0} lookup {1} {8}\n"
      "  {0} inspect {1}/.well-known/erik/index/{3}\n"
      "  {0} diff {2} {1}\n"
      "  {0} fetch --relay {2} --relay {1} --tal {4} --out {5}\n\n"
      "The last node serves routers on 127.0.0.1 port {7}. With Debian's rtr-tools, watch them get "
      "each change:\n\n"
      "  rtrclient -p tcp 127.0.0.1 {7}\n\n"
      "State and logs are in {6}. Ctrl-C stops it and removes them.\n",
      program, urls.back(), urls.front(), RpkiOptions().host, repository.tal_file().string(),
      (folder / "fetched").string(), folder.string(), rtr_port, prefix);
  std::ignore = std::fflush(stdout);
}

int demo(const node::Arguments& arguments) {
  const std::uint64_t count = arguments.read("--nodes", node::parse_positive_count).value_or(3);
  const std::uint64_t first_port =
      arguments.read("--port", node::parse_count).value_or(usual_first_port);
  const TemporaryFolder folder;
  node::Platform platform({});
  node::Platform asker({});
  const node::RuntimeStopper stopper(platform.runtime);
  LiveRepository repository(
      platform, {.folder = folder.path(), .shape = {.cas = 30, .objects = 300, .fqdns = 3}});
  node::write_new_mesh_key(folder / "mesh.key");

  const std::uint16_t rtr_port = demo_port(platform.loop, first_port == 0 ? 0 : usual_rtr_port);
  std::vector<std::string> urls;
  std::list<Process> nodes;
  for (std::uint64_t i = 0; i < count; ++i) {
    const std::string name = fmt::format("node{}", i + 1);
    urls.push_back(fmt::format("http://127.0.0.1:{}",
                               demo_port(platform.loop, first_port == 0 ? 0 : first_port + i)));
    std::vector<std::string> command{sibling_program("erikmesh"),
                                     "serve",
                                     "--name",
                                     name,
                                     "--state",
                                     folder / name,
                                     "--listen",
                                     urls.back(),
                                     "--tal",
                                     repository.tal_file(),
                                     "--mesh-key",
                                     folder / "mesh.key",
                                     "--payloads"};
    if (i == 0) {
      command.insert(command.end(), {"--rrdp", repository.notification_url(), "--ta-cert",
                                     repository.anchor_file(), "--poll-interval", "1s"});
    } else {
      command.insert(command.end(), {"--join", urls.front()});
    }
    if (i + 1 == count)
      command.insert(command.end(), {"--rtr-listen", fmt::format("127.0.0.1:{}", rtr_port)});
    nodes.emplace_back(Launch{command, folder / (name + ".log"), folder / (name + ".log")});
  }

  mesh::Timer timer(platform.runtime);
  const mesh::Task await_readiness = [&] {
    for (std::size_t number = 0; Process & node : nodes) {
      const std::string name = fmt::format("node{}", ++number);
      if (!node.status()) continue;
      throw std::runtime_error(
          fmt::format("{} did not start: {}", name,
                      rpki::as_text(store::read_file(folder / (name + ".log"), 1U << 20U))));
    }
    mesh::Response payloads;
    const bool ready = std::ranges::all_of(urls, [&](const std::string& url) {
      payloads = asker.get(url + "/api/v1/payloads", 1U << 20U);
      return payloads.status == 200;
    });
    if (ready) {
      print_welcome(urls, repository, folder.path(), rtr_port,
                    node::Json::parse(payloads.body).at("roas").back().at("prefix"));
    } else {
      timer.start(std::chrono::milliseconds(100), await_readiness);
    }
  };
  timer.start({}, await_readiness);
  run_until_signalled(platform);

  for (const Process& node : nodes) node.signal(SIGTERM);
  for (Process& node : nodes) node.wait(std::chrono::seconds(10));
  fmt::print("\nstopped\n");
  return 0;
}

}  // namespace

node::Command demo_command() {
  return {.name = "demo",
          .summary = "Run a small mesh on a changing test RPKI until interrupted",
          .flags = {{.name = "--nodes", .value = "N", .help = "Nodes [3]"},
                    {.name = "--port",
                     .value = "N",
                     .help = "The first node's port, if it is free; 0 for any [8470]"}},
          .examples = {"erikmesh-sim demo"},
          .run = demo};
}

}  // namespace sim
