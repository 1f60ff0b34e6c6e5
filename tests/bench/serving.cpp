// Objects by hash over TLS, with the server on one core and h2load on another.
#include <unistd.h>

#include "bench/bench.h"

namespace test {
namespace {

struct Rate {
  double per_second = 0;
  double cpu_microseconds = 0;
};

struct Contender {
  std::string name;
  int process;
  std::uint16_t port;
};

/// h2load takes the scheme and the host from the base URI, and only the paths from the list.
Rate load(const Contender& server, const std::string& list, const Args& options) {
  constexpr int requests = 200'000;
  const double before = cpu_seconds_of(server.process);
  const std::string output =
      must_run(Args{"taskset", "-c", "1", "h2load", "-n", std::to_string(requests), "-c", "16",
                    "-i", list, "-B", fmt::format("https://127.0.0.1:{}", server.port)} +
               options);
  if (output.find(fmt::format("{} 2xx", requests)) == std::string::npos) {
    throw std::runtime_error(server.name + " did not answer every request: " + output);
  }
  return {std::stod(output.substr(output.find(", ", output.find("finished in")) + 2)),
          (cpu_seconds_of(server.process) - before) * 1e6 / requests};
}

}  // namespace

void bench_serving() {
  const Corpus corpus;
  const sim::TemporaryFolder folder;
  const TlsFiles tls(folder.path());
  const std::array ports{sim::free_port(), sim::free_port(), sim::free_port()};
  const Daemon node({"--tal", corpus.tals, "--import", corpus.tree, "--poll-interval", "1h",
                     "--tls-cert", tls.certificate, "--tls-key", tls.key, "--listen",
                     fmt::format("https://127.0.0.1:{}", ports[0])});
  node.heads_when_ready();
  const std::string site = folder / "site";
  must_run({sim::sibling_program("erikmesh"), "export", "--state", node.state(), "--static", site});

  const sim::Process h2o(
      {{"h2o", "-c",
        write_text(folder / "h2o.conf",
                   fmt::format("{}num-threads: 1\nlisten: {{host: 127.0.0.1, port: {}, ssl: "
                               "{{certificate-file: {}, key-file: {}, "
                               "ocsp-update-interval: 0}}}}\nhosts: {{default: {{paths: {{/: "
                               "{{file.dir: {}}}}}}}}}\n",
                               geteuid() == 0 ? "user: root\n" : "", ports[1], tls.certificate,
                               tls.key, site))},
       folder / "h2o.log",
       folder / "h2o.log"});
  const Nginx nginx(
      site,
      fmt::format("listen 127.0.0.1:{} ssl http2; ssl_certificate {}; ssl_certificate_key {}; "
                  "ssl_protocols TLSv1.3; keepalive_requests 100000000; open_file_cache max=500;",
                  ports[2], tls.certificate, tls.key));
  const std::array<Contender, 3> servers{{{"erikmesh", node.id(), ports[0]},
                                          {"h2o", h2o.id(), ports[1]},
                                          {"nginx", nginx.id(), ports[2]}}};
  for (const Contender& server : servers) {
    eventually([&] {
      return curl(fmt::format("https://127.0.0.1:{}/", server.port), {"-k"}).status != 0;
    });
    must_run({"taskset", "-apc", "0", std::to_string(server.process)});
  }

  std::string few;
  std::string all;
  std::size_t count = 0;
  for (const auto& entry :
       std::filesystem::directory_iterator(Path(site) / ".well-known/ni/sha-256")) {
    const std::string line = "/" + entry.path().lexically_relative(site).string() + "\n";
    all += "https://127.0.0.1" + line;
    if (entry.file_size() < 2000 && ++count <= 100) few += "https://127.0.0.1" + line;
  }
  for (const auto& [title, list, options] :
       {std::tuple("HTTP/2, 100 objects", &few, Args{"-m", "32"}),
        std::tuple("HTTP/2, all objects", &all, Args{"-m", "32"}),
        std::tuple("HTTP/1.1, 100 objects", &few, Args{"--h1"})}) {
    const std::string file = write_text(folder / "paths", *list);
    std::array<Rate, 3> best{};
    for (int round = 0; round < 2; ++round) {
      for (std::size_t i = 0; i < servers.size(); ++i) {
        const Rate rate = load(servers.at(i), file, options);
        if (rate.per_second > best.at(i).per_second) best.at(i) = rate;
      }
    }
    fmt::print("{}\n", title);
    for (std::size_t i = 0; i < servers.size(); ++i) {
      fmt::print(
          "  {:9} {:7.0f} requests/s, {:5.1f} us of CPU each; erikmesh has {:.2f} times this "
          "rate\n",
          servers.at(i).name, best.at(i).per_second, best.at(i).cpu_microseconds,
          best[0].per_second / best.at(i).per_second);
    }
  }
}

}  // namespace test
