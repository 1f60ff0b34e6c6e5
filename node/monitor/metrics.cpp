#include "node/monitor/metrics.h"

#include "node/config/toml_file.h"
#include "node/monitor/verdict.h"
#include "node/version.h"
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

  using Labels = std::initializer_list<std::pair<std::string_view, std::string_view>>;

  template <typename Number>
  void sample(Number value, Labels labels = {}) {
    std::string list;
    for (const auto& [label, text] : labels)
      list += fmt::format("{}{}={}", list.empty() ? "" : ",", label,
                          toml_string(rpki::printable(text)));
    if (series_.size() >= most_series || !series_.insert(list).second) return;
    text_ += fmt::format("{}{} {}\n", name_, list.empty() ? "" : "{" + list + "}", +value);
  }
  void sample(rpki::Time time, Labels labels = {}) { sample(rpki::to_unix(time), labels); }
  void sample(mesh::Duration duration, Labels labels = {}) {
    sample(mesh::to_seconds(duration), labels);
  }
  template <typename Value>
  void sample(const std::optional<Value>& value, Labels labels = {}) {
    if (value) sample(*value, labels);
  }

  template <typename Value>
  void single(std::string_view name, std::string_view help, const Value& value) {
    family(name, help);
    sample(value);
  }

  std::string take() { return std::move(text_); }

 private:
  std::string text_;
  std::string name_;
  std::set<std::string> series_;
};

void add_tree_metrics(Exposition& out, const Status& status) {
  const mesh::Report& report = status.report;
  const store::Heads& heads = status.view->heads;
  out.single("fqdns", "FQDNs that are served.", heads.size());
  out.family("manifests", "Manifests that are served.");
  for (const auto& [fqdn, head] : heads) out.sample(head.manifests, {{"fqdn", fqdn.str()}});
  out.family("index_timestamp_seconds", "The latest thisUpdate among the served manifests.");
  for (const auto& [fqdn, head] : heads) out.sample(head.time, {{"fqdn", fqdn.str()}});
  out.single("valid_cas", "CAs with a valid certificate.", report.valid_cas);
  out.single("unserved_cas", "Valid CAs without a valid publication point.", report.unserved_cas);
  out.single("lost_regions", "Trust anchors, and CAs of a registry's size, that serve nothing.",
             report.lost_regions.size());
  out.single("expiring_manifests", "Served manifests that their CAs should have replaced by now.",
             status.expiring.size());
  out.single("expiring_cas", "CAs that will go when those expire.", status.expiring_cas);
  out.single("refused_objects", "Certificates and offered manifests that the gate refuses.",
             report.refused);
  out.single("delayed_withdrawals", "CAs whose newest manifest is valid and is not served yet.",
             report.waits.size());
  out.single("wanted_objects", "Objects that are being sought from peers.", status.wanted);
  out.single("new_objects_total", "RPKI objects that have come to be served.",
             status.view->new_objects);
  out.single("last_change_timestamp_seconds", "When a head last moved.", status.view->last_change);
  out.single("store_bytes", "The size of the store on disk.", status.store_bytes);
}

void add_freshness_metrics(Exposition& out, const std::vector<RepositoryStatus>& repositories) {
  std::uint64_t unread = 0;
  out.family("repository_unread_cas",
             "The CAs of a repository that no member has read lately; else 0.");
  for (const RepositoryStatus& repository : repositories) {
    const std::uint64_t cas = repository.is_stale() ? repository.cas : 0;
    unread += cas;
    out.sample(cas, {{"repository", repository.name}});
  }
  out.single("unread_cas", "CAs whose repositories no member has read lately.", unread);
  out.family("repository_last_read_timestamp_seconds", "When any member last read the repository.");
  for (const RepositoryStatus& repository : repositories)
    out.sample(repository.last_read, {{"repository", repository.name}});
}

void add_payload_metrics(Exposition& out, const mesh::Payloads& payloads) {
  out.single("payloads_complete", "Whether the payloads are those of a whole tree.",
             payloads.is_whole);
  out.family("vrps", "Distinct VRPs, by trust anchor.");
  for (const mesh::TalPayloads& tal : payloads.tals) out.sample(tal.vrps, {{"ta", tal.name}});
  out.family("payload_objects", "ROAs, ASPAs and router certificates on served manifests.");
  for (const mesh::TalPayloads& tal : payloads.tals) {
    for (const auto& [state, counts] :
         {std::pair("valid", tal.counts.valid), std::pair("invalid", tal.counts.invalid)}) {
      for (std::size_t kind = 0; kind < counts.size(); ++kind)
        out.sample(
            counts.at(kind),
            {{"ta", tal.name}, {"type", mesh::attestation_names.at(kind)}, {"state", state}});
    }
  }
}

void add_source_metrics(Exposition& out, const std::vector<mesh::SourceStatus>& sources) {
  using Source = mesh::SourceStatus;
  out.family("sources", "Sources by state.");
  for (const char* state : {"starting", "ok", "failing", "stalling", "withholding", "lying"})
    out.sample(std::ranges::count(sources, state, &Source::state), {{"state", state}});
  const auto for_each_source = [&](std::string_view name, std::string_view help,
                                   const auto& value_of) {
    out.family(name, help);
    for (const Source& source : sources)
      out.sample(std::invoke(value_of, source), {{"kind", source.kind}, {"source", source.name}});
  };
  for_each_source("source_up", "Whether the source's state is ok.",
                  [](const Source& source) { return source.state == "ok"; });
  for_each_source("source_last_success_timestamp_seconds", "When the source last answered well.",
                  &Source::last_success);
  for_each_source("source_latency_seconds", "How long its recent requests or rounds took.",
                  &Source::latency);
  for_each_source("source_requests_total", "Requests or rounds.", &Source::requests);
  for_each_source("source_errors_total", "Requests or rounds that failed.", &Source::errors);
  for_each_source("source_bytes_total", "Bytes from the source, decompressed.", &Source::bytes);
}

void add_router_metrics(Exposition& out, const rtr::Report& report) {
  out.single("rtr_has_data", "Whether routers get data, and not No Data Available.",
             report.serial.has_value());
  out.single("rtr_serial", "The serial number of what routers get.", report.serial);
  out.single("rtr_routers", "Routers that are connected.", report.routers.size());
  out.family("rtr_router_serial", "The serial number that a router was last given.");
  for (const rtr::Report::Router& router : report.routers)
    out.sample(router.serial, {{"address", router.address},
                               {"version", std::to_string(router.version.value_or(0))}});
}

void add_traffic_metrics(Exposition& out, const Status& status) {
  out.family("http_responses_total", "Responses by status.");
  for (std::size_t i = 0; i < Traffic::statuses.size(); ++i)
    out.sample(status.traffic.requests.at(i), {{"code", Traffic::name_of_status(i)}});
  out.single("http_body_bytes_total", "Bytes in the bodies of responses whose length was known.",
             status.traffic.body_bytes);
  out.single("http_connections", "Client connections that are open.", status.sockets.connections);
  out.single("log_lines_dropped_total", "Lines for which the log or the access log had no room.",
             status.sockets.log_lines_dropped);
  out.single("network_received_bytes_total", "Bytes read from HTTP connections, in and out.",
             status.sockets.bytes_received);
  out.single("network_sent_bytes_total", "Bytes written to HTTP connections, in and out.",
             status.sockets.bytes_sent);
}

}  // namespace

std::string to_metrics(const Status& status) {
  Exposition out;
  out.family("info", "The node's name and version.");
  out.sample(1, {{"name", status.name}, {"version", version()}});
  out.single("ready", "Whether the node has a tree to serve.", status.view->is_ready());
  out.single("troubles", "What the status page's banner lists, but for other members' heads.",
             judge(status).troubles.size());
  out.single("start_timestamp_seconds", "When the process started.", status.started);
  out.single("tls_certificate_expiry_timestamp_seconds",
             "When the server's TLS certificate expires.", status.tls_certificate_expires);
  add_tree_metrics(out, status);
  add_freshness_metrics(out, status.repositories);
  if (status.payloads) add_payload_metrics(out, *status.payloads);

  out.family("alerts", "Alerts that stand now.");
  for (const std::string_view kind : mesh::alert_names) {
    out.sample(
        std::ranges::count(status.alerts, kind,
                           [](const mesh::Alert& alert) { return mesh::name_of(alert.kind); }),
        {{"kind", kind}});
  }
  out.family("alerts_raised_total", "Alerts that have been raised.");
  for (std::size_t i = 0; i < mesh::alert_names.size(); ++i)
    out.sample(status.alerts_raised.at(i), {{"kind", mesh::alert_names.at(i)}});

  using enum mesh::MemberState;
  out.family("members", "Members of the mesh by state, with this node.");
  for (const mesh::MemberState state : {alive, suspect, dead, left})
    out.sample(std::ranges::count(status.members, state, &MemberStatus::state),
               {{"state", mesh::name_of(state)}});
  out.single("neighbours", "Members that this node has a link to.",
             std::ranges::count_if(status.members, &MemberStatus::is_neighbour));
  add_source_metrics(out, status.sources);
  if (status.sockets.rtr) add_router_metrics(out, *status.sockets.rtr);
  add_traffic_metrics(out, status);
  return out.take();
}

}  // namespace node
