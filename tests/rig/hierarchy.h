// Repositories on a real HTTPS server and a real rsync daemon, for a node that fetches by itself.
#pragma once

#include "rig/others.h"
#include "sim/ca/rrdp_publisher.h"
#include "sim/experiment/workload.h"

namespace test {

inline Json source_named(const Daemon& node, const std::string& name) {
  const Json status = node.status();
  for (const Json& source : status["sources"]) {
    if (source["name"] == name) return source;
  }
  return Json::object();
}

/// Three repositories: the trust anchor's and one other by RRDP, and a third by rsync alone.
struct Hierarchy {
  Hierarchy() {
    repo.rpki.issue_all();
    publish();
    top->add_file("/test.cer", repo.rpki.files().at(repo.rpki.anchor().certificate_uri()));
    web.otherwise([this](const http::Request& request) {
      const http::ResponsePtr response = top->answer(request);
      return response ? response : middle->answer(request);
    });
  }

  void publish() {
    const auto changes = repo.publish();
    top->publish(changes);
    middle->publish(changes);
  }
  Args origins(const char* interval = "200ms") const {
    return {"--tal",         repo.tal,          "--origins", "--ca-file",
            tls.certificate, "--poll-interval", interval};
  }

  sim::TemporaryFolder folder;
  TlsFiles tls{folder.path()};
  std::array<std::string, 3> hosts{free_host(), free_host(), free_host()};
  std::optional<sim::RrdpPublisher> top;
  std::optional<sim::RrdpPublisher> middle;
  WebServer web{&tls};
  Repository repo{
      {.host = hosts[0],
       .notifications = {{hosts[0], top.emplace(web.url() + "/top", hosts[0]).notification_url()},
                         {hosts[1],
                          middle.emplace(web.url() + "/middle", hosts[1]).notification_url()}},
       .https_uri = web.url() + "/top/test.cer"}};
  TestCa& by_rrdp = add_child(repo.ca, hosts[1]);
  TestCa& by_rsync = add_child(by_rrdp, hosts[2]);

 private:
  TestCa& add_child(TestCa& parent, const std::string& host) {
    if (top->serial() == 0) top->publish(sim::as_changes(repo.rpki.files()));
    TestCa& child = repo.rpki.add_ca(parent, {.host = host});
    child.add_roa();
    return child;
  }
};

inline Tree manifests_in(const Tree& tree) {
  Tree manifests;
  for (const auto& [path, hash] : tree) {
    if (path.ends_with(".mft") && !path.starts_with('.')) manifests[path] = hash;
  }
  return manifests;
}

}  // namespace test
