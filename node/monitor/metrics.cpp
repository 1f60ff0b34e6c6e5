#include "node/monitor/metrics.h"

#include "node/config/toml_file.h"
#include "rpki/base/text.h"

namespace node {
namespace {

/// FQDNs and sources come from the network, so their series are capped. The real RPKI has about 60
/// and 130.
constexpr std::size_t most_series = 256;

class Exposition {
 public:
  /// Begins a family. It is a counter if its name ends in _total.
  void family(std::string_view name, std::string_view help) {
    name_ = fmt::format("erikmesh_{}", name);
    series_.clear();
    text_ += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name_, help,
                         name.ends_with("_total") ? "counter" : "gauge");
  }

  void sample(const Json& value,
              std::initializer_list<std::pair<std::string_view, std::string>> labels = {}) {
    std::string list;
    for (const auto& [label, text] : labels)
      list += fmt::format("{}{}={}", list.empty() ? "" : ",", label,
                          toml_string(rpki::printable(text)));
    if (value.is_null() || series_.size() >= most_series || !series_.insert(list).second) return;
    text_ +=
        fmt::format("{}{} {}\n", name_, list.empty() ? "" : "{" + list + "}", number_of(value));
  }

  void single(std::string_view name, std::string_view help, const Json& value) {
    family(name, help);
    sample(value);
  }

  std::string take() { return std::move(text_); }

 private:
  static std::string number_of(const Json& value) {
    if (value.is_boolean()) return value.get<bool>() ? "1" : "0";
    if (!value.is_string()) return value.dump();
    return std::to_string(
        rpki::to_unix(rpki::parse_time(value.get<std::string>()).value_or(rpki::Time())));
  }

  std::string text_;
  std::string name_;
  std::set<std::string> series_;
};

std::ptrdiff_t count_where(const Json& list, const char* field, std::string_view value) {
  return std::count_if(list.begin(), list.end(),
                       [&](const Json& entry) { return entry[field].get<std::string>() == value; });
}

void add_tree_metrics(Exposition& out, const Json& status) {
  const Json& counts = status["counts"];
  out.single("fqdns", "FQDNs that are served.", status["heads"].size());
  out.family("manifests", "Manifests that are served.");
  for (const auto& head : status["heads"].items())
    out.sample(head.value()["manifests"], {{"fqdn", head.key()}});
  out.family("index_timestamp_seconds", "The latest thisUpdate among the served manifests.");
  for (const auto& head : status["heads"].items())
    out.sample(head.value()["time"], {{"fqdn", head.key()}});
  out.single("valid_cas", "CAs with a valid certificate.", counts["valid_cas"]);
  out.single("unserved_cas", "Valid CAs without a valid publication point.",
             counts["unserved_cas"]);
  out.single("lost_regions", "Trust anchors, and CAs of a registry's size, that serve nothing.",
             status["lost_regions"].size());
  out.single("expiring_manifests", "Served manifests that their CAs should have replaced by now.",
             status["expiring"]["manifests"]);
  out.single("expiring_cas", "CAs that will go when those expire.", status["expiring"]["cas"]);
  out.single("refused_objects", "Certificates and offered manifests that the gate refuses.",
             counts["refused"]);
  out.single("delayed_withdrawals", "CAs whose newest manifest is valid and is not served yet.",
             counts["delayed_withdrawals"]);
  out.single("wanted_objects", "Objects that are being sought from peers.", counts["wanted"]);
  out.single("new_objects_total", "RPKI objects that have come to be served.",
             counts["new_objects"]);
  out.single("last_change_timestamp_seconds", "When a head last moved.", status["last_change"]);
  out.single("store_bytes", "The size of the store on disk.", counts["store_bytes"]);
}

void add_freshness_metrics(Exposition& out, const Json& repositories) {
  std::uint64_t unread = 0;
  out.family("repository_unread_cas",
             "The CAs of a repository that no member has read lately; else 0.");
  for (const Json& repository : repositories) {
    const std::uint64_t cas =
        repository["fresh"] == false ? repository["cas"].get<std::uint64_t>() : 0;
    unread += cas;
    out.sample(cas, {{"repository", repository["name"]}});
  }
  out.single("unread_cas", "CAs whose repositories no member has read lately.", unread);
  out.family("repository_last_read_timestamp_seconds", "When any member last read the repository.");
  for (const Json& repository : repositories)
    out.sample(repository["last_read"], {{"repository", repository["name"]}});
}

void add_payload_metrics(Exposition& out, const Json& payloads) {
  if (payloads.is_null()) return;
  out.single("payloads_complete", "Whether the payloads are those of a whole tree.",
             payloads["complete"]);
  out.family("vrps", "Distinct VRPs, by trust anchor.");
  for (const Json& anchor : payloads["anchors"])
    out.sample(anchor["vrps"], {{"ta", anchor["name"]}});
  out.family("payload_objects", "ROAs, ASPAs and router certificates on served manifests.");
  for (const Json& anchor : payloads["anchors"]) {
    for (const char* state : {"valid", "invalid"}) {
      for (const auto& kind : anchor[state].items())
        out.sample(kind.value(), {{"ta", anchor["name"]}, {"type", kind.key()}, {"state", state}});
    }
  }
}

void add_source_metrics(Exposition& out, const Json& sources) {
  out.family("sources", "Sources by state.");
  for (const char* state : {"starting", "ok", "failing", "stalling", "withholding", "lying"}) {
    out.sample(count_where(sources, "state", state), {{"state", state}});
  }
  const auto for_each_source = [&](std::string_view name, std::string_view help,
                                   const auto& value_of) {
    out.family(name, help);
    for (const Json& source : sources)
      out.sample(value_of(source), {{"kind", source["kind"]}, {"source", source["name"]}});
  };
  const auto field = [](const char* name) {
    return [name](const Json& source) { return source[name]; };
  };
  for_each_source("source_up", "Whether the source's state is ok.",
                  [](const Json& source) { return Json(source["state"] == "ok"); });
  for_each_source("source_last_success_timestamp_seconds", "When the source last answered well.",
                  field("last_success"));
  for_each_source("source_latency_seconds", "How long its recent requests or rounds took.",
                  field("latency_seconds"));
  for_each_source("source_requests_total", "Requests or rounds.", field("requests"));
  for_each_source("source_errors_total", "Requests or rounds that failed.", field("errors"));
  for_each_source("source_bytes_total", "Bytes from the source, decompressed.", field("bytes"));
}

}  // namespace

std::string to_metrics(const Json& status) {
  Exposition out;
  out.family("info", "The node's name and version.");
  out.sample(1, {{"name", status["name"]}, {"version", status["version"]}});
  out.single("ready", "Whether the node has a tree to serve.", status["ready"]);
  out.single("start_timestamp_seconds", "When the process started.", status["started"]);
  out.single("tls_certificate_expiry_timestamp_seconds",
             "When the server's TLS certificate expires.", status["tls_certificate_expires"]);
  add_tree_metrics(out, status);
  add_freshness_metrics(out, status["repositories"]);
  add_payload_metrics(out, status["payloads"]);

  out.family("alerts", "Alerts that stand now.");
  for (const std::string_view kind : mesh::alert_names)
    out.sample(count_where(status["alerts"], "kind", kind), {{"kind", std::string(kind)}});
  out.family("alerts_raised_total", "Alerts that have been raised.");
  for (const auto& kind : status["counts"]["alerts_raised"].items())
    out.sample(kind.value(), {{"kind", kind.key()}});

  const Json& members = status["members"];
  out.family("members", "Members of the mesh by state, with this node.");
  for (const char* state : {"alive", "suspect", "dead", "left"})
    out.sample(count_where(members, "state", state), {{"state", state}});
  out.single("neighbours", "Members that this node has a link to.",
             std::count_if(members.begin(), members.end(),
                           [](const Json& member) { return member.value("neighbour", false); }));
  add_source_metrics(out, status["sources"]);

  out.family("http_responses_total", "Responses by status.");
  for (const auto& code : status["counts"]["responses"].items())
    out.sample(code.value(), {{"code", code.key()}});
  out.single("http_body_bytes_total", "Bytes in the bodies of responses whose length was known.",
             status["counts"]["bytes_served"]);
  out.single("http_connections", "Client connections that are open.",
             status["counts"]["connections"]);
  out.single("log_lines_dropped_total", "Lines for which the log or the access log had no room.",
             status["counts"]["log_lines_dropped"]);
  out.single("network_received_bytes_total", "Bytes read from HTTP connections, in and out.",
             status["counts"]["bytes_received"]);
  out.single("network_sent_bytes_total", "Bytes written to HTTP connections, in and out.",
             status["counts"]["bytes_sent"]);
  return out.take();
}

}  // namespace node
