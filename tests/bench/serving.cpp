// Objects by hash over TLS, beside h2o and nginx; and with a second serving thread.
#include <csignal>
#include <random>

#include <unistd.h>

#include "bench/load.h"
#include "mesh/tree/documents.h"
#include "rig/others.h"

namespace test {
namespace {

constexpr std::size_t connections = 16;

struct Loads {
  std::vector<Loader> hot;
  std::vector<Loader> spread;
  std::vector<Loader> http1;
};

Loads loads_for(const Path& site, const sim::TemporaryFolder& folder) {
  std::vector<std::string> all;
  std::vector<std::string> few;
  for (const auto& entry :
       std::filesystem::directory_iterator(site / mesh::paths::objects.substr(1))) {
    all.push_back("/" + entry.path().lexically_relative(site).string());
    if (few.size() < 100 && entry.file_size() < 2000) few.push_back(all.back());
  }
  std::ranges::shuffle(all, std::mt19937_64(1));
  const std::string hot = write_paths(folder / "hot", few);
  const std::string count = std::to_string(connections);
  Loads loads{.hot = {{hot, 400'000, {"-c", count, "-m", "32"}}},
              .http1 = {{hot, 100'000, {"-c", count, "--h1"}}}};
  // Every connection of one h2load starts at the top of its list, so each gets its own.
  const std::size_t share = all.size() / connections;
  for (std::size_t i = 0; i < connections; ++i) {
    loads.spread.push_back(
        {write_paths(folder / std::to_string(i), std::span(all).subspan(i * share, share)),
         share,
         {"-m", "32"}});
  }
  return loads;
}

/// The first server against each other one. The times are for a million requests.
void compare(std::string_view title, std::span<const Target> servers,
             const std::vector<Loader>& load, const std::string& cores) {
  const auto cost_for = [&](const Target& server) {
    const Rate rate = apply_load(server, load, cores);
    return Cost{1e6 / rate.per_second, rate.cpu_microseconds};
  };
  for (const Target& other : servers.subspan(1)) {
    compare_in_turn(fmt::format("{}, against {}", title, other.name), 3,
                    std::bind_front(cost_for, servers[0]), std::bind_front(cost_for, other));
  }
  if (servers.size() == 1) fmt::print("  {}: {:.1f} s\n", title, cost_for(servers[0]).seconds);
}

std::string h2o_config(const Path& site, std::uint16_t port, const TlsFiles& tls) {
  return fmt::format(
      "{}num-threads: 1\n"
      "listen: {{host: 127.0.0.1, port: {}, ssl: {{certificate-file: {}, key-file: {}, "
      "ocsp-update-interval: 0}}}}\n"
      "hosts: {{default: {{paths: {{/: {{file.dir: {}}}}}}}}}\n",
      geteuid() == 0 ? "user: root\n" : "", port, tls.certificate, tls.key, site.string());
}

}  // namespace

void bench_serving() {
  const Corpus corpus(Corpus::global);
  const sim::TemporaryFolder folder;
  const TlsFiles tls(folder.path());
  const std::array ports{sim::free_port(), sim::free_port(), sim::free_port()};
  const Args arguments =
      corpus.import() + Args{"--tls-cert", tls.certificate,
                             "--tls-key",  tls.key,
                             "--listen",   fmt::format("https://127.0.0.1:{}", ports[0])};
  Daemon node(arguments);
  await_ready(node);
  const Path site = folder / "site";
  must_run({sim::sibling_program("erikmesh"), "export", "--state", node.state(), "--static", site});
  const Loads loads = loads_for(site, folder);
  sync();

  const sim::Process h2o(
      {{"h2o", "-c", write_text(folder / "h2o.conf", h2o_config(site, ports[1], tls))},
       folder / "h2o.log",
       folder / "h2o.log"});
  const Nginx nginx(
      site,
      fmt::format("listen 127.0.0.1:{} ssl http2; ssl_certificate {}; ssl_certificate_key {}; "
                  "ssl_protocols TLSv1.3; keepalive_requests 100000000; open_file_cache max=500;",
                  ports[2], tls.certificate, tls.key));
  const std::array<Target, 3> servers{{{"erikmesh", node.id(), ports[0]},
                                       {"h2o", h2o.id(), ports[1]},
                                       {"nginx", nginx.id(), ports[2]}}};
  for (const Target& server : servers) {
    await([&] {
      return curl(fmt::format("https://127.0.0.1:{}/", server.port), {"-k"}).status != 0;
    });
    must_run({"taskset", "-apc", "0", std::to_string(server.process)});
  }
  compare("HTTP/2, 100 objects", servers, loads.hot, "1");
  compare("HTTP/2, each of all objects once", servers, loads.spread, "1");
  compare("HTTP/1.1, 100 objects", servers, loads.http1, "1");

  for (const char* threads : {"1", "2"}) {
    node.stop(SIGTERM);
    node.start(arguments + Args{"--threads", threads});
    await_idle(node);
    const std::array<Target, 1> alone{{{"erikmesh", node.id(), ports[0]}}};
    compare(fmt::format("--threads {}, sharing two cores with h2load: each of all objects once",
                        threads),
            alone, loads.spread, "0,1");
  }
}

}  // namespace test
