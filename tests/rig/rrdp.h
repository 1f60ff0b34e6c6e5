// A repository that a test writes file by file, and a node that follows it.
#pragma once

#include "rig/lab.h"
#include "sim/ca/rrdp_publisher.h"
#include "sim/experiment/workload.h"
#include "support/catch.h"

namespace test {

struct Rrdp : Lab {
  Rrdp() {
    node.settings.rrdp_urls = {url};
    node.settings.anchor_files = {
        {"ta", rpki.files().at(rpki.anchor().certificate_uri())->bytes()}};
    notify();
    node.start();
    wait(5s);
    REQUIRE(is_current());
    site.take_requests();
  }

  std::string entry(std::string_view kind, std::uint64_t number, const std::string& elements) {
    const std::string xml = sim::rrdp_document(kind, session, number, elements);
    const std::string path = fmt::format("/{}-{}.xml", kind, number);
    site.put(path, xml);
    return fmt::format(R"(<{} {} uri="{}{}" hash="{}"/>)", kind,
                       kind == "delta" ? fmt::format(R"(serial="{}")", number) : "", base, path,
                       rpki::sha256(rpki::as_bytes(xml)).hex());
  }
  static std::string elements(const std::vector<sim::FileChange>& changes) {
    std::string text;
    for (const sim::FileChange& change : changes) text += sim::rrdp_element(change);
    return text;
  }
  void notify() {
    std::string entries = entry("snapshot", serial, elements(sim::as_changes(rpki.files())));
    for (const auto& [number, text] : deltas) entries += entry("delta", number, text);
    site.put("/n.xml", sim::rrdp_document("notification", session, serial, entries));
  }
  /// Makes the next delta, without announcing it.
  void change() {
    ca.add_roa();
    ca.issue();
    deltas[++serial] = elements(rpki.publish());
  }
  /// Returns whether the node took the snapshot.
  bool poll() {
    wait(70s);
    return std::ranges::any_of(site.take_requests(),
                               [](const auto& path) { return path.starts_with("/snapshot"); });
  }
  /// Publishes a new manifest, whose new ROA the delta lacks.
  void lose_a_roa(bool is_in_snapshot) {
    const rpki::RsyncUri roa = ca.directory().sibling(ca.add_roa());
    ca.issue();
    if (!is_in_snapshot) ca.publish_instead(roa, nullptr);
    auto changes = rpki.publish();
    std::erase_if(changes, [&](const sim::FileChange& change) { return change.uri == roa; });
    deltas[++serial] = elements(changes);
    notify();
  }
  bool is_current() const { return served(node) == tree_of(rpki.files()); }

  Site& site = add_site("rrdp.example.net");
  VirtualNode& node = add("node");
  std::string base = "https://rrdp.example.net";
  std::string url = base + "/n.xml";
  std::string session = "9df4b597-af9e-4dca-bdda-719cce2c4e28";
  std::uint64_t serial = 10;
  std::map<std::uint64_t, std::string, std::greater<>> deltas;
};

}  // namespace test
