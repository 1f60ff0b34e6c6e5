#include "sim/experiment/workload.h"

#include "sim/ca/faults.h"

namespace sim {
namespace {

std::vector<rpki::Digest> manifests_of(const std::vector<const TestCa*>& cas) {
  std::vector<rpki::Digest> manifests;
  manifests.reserve(cas.size());
  for (const TestCa* ca : cas) manifests.push_back(ca->manifest()->hash());
  return manifests;
}

RpkiOptions options_for(const Scenario& scenario) {
  RpkiOptions options{
      .ee_keys = scenario.ee_keys,
      .manifest_lifetime = std::chrono::ceil<std::chrono::seconds>(scenario.manifest_lifetime)};
  if (scenario.rrdp_share == 0) return options;
  options.https_uri = repository_url(options.host) + "/ta.cer";
  for (const std::string& host : host_names(options, scenario.shape.fqdns))
    options.notifications[host] = repository_url(host) + "/notification.xml";
  return options;
}

class GeneratedWorkload final : public Workload {
 public:
  GeneratedWorkload(const Scenario& scenario, rpki::Time start, Random random)
      : start_(start),
        rate_(scenario.churn),
        rpki_(start, options_for(scenario)),
        hosts_(host_names(rpki_.options(), scenario.shape.fqdns)),
        churn_(rpki_, scenario.mix, random.fork(), hosts_),
        random_(random.fork()) {
    if (scenario.hostile_moves > 0) hostile_.emplace(rpki_, random.fork());
    populate(rpki_, scenario.shape, random);
    rpki_.publish();
  }

  const Files& files() const override { return rpki_.files(); }
  std::vector<Blob> anchors() const override {
    return {rpki_.files().at(rpki_.cas().front()->certificate_uri())};
  }
  std::vector<std::string> hosts() const override { return hosts_; }
  std::vector<rpki::Tal> tals() const override { return {rpki_.tal()}; }
  rpki::Time start() const override { return start_; }
  bool is_exact() const override { return true; }

  std::vector<rpki::Digest> invalid_manifests() const override {
    return manifests_of(churn_.invalid_cas());
  }
  std::vector<rpki::Digest> doubtful_manifests() const override {
    return manifests_of(churn_.cas_once_overclaiming());
  }

  std::optional<std::vector<FileChange>> finish_stage(rpki::Time now) override {
    return churn_.next_stage(now);
  }

  Step step(rpki::Time now) override {
    if (rate_ == 0) return {};
    Step step{churn_.step(now)};
    step.wait = churn_.wait_after(step.changes, rate_);
    return step;
  }

  HostileCa* hostile_ca() override { return hostile_ ? &*hostile_ : nullptr; }

  std::vector<FileChange> forgery() override {
    TestCa impostor = *random_.pick(rpki_.cas());
    inject(rpki_, impostor, CaFault::forged_manifest);
    return as_changes(impostor.files());
  }

 private:
  rpki::Time start_;
  double rate_;
  TestRpki rpki_;
  std::vector<std::string> hosts_;
  Churn churn_;
  Random random_;
  std::optional<HostileCa> hostile_;
};

}  // namespace

std::unique_ptr<Workload> make_generated_workload(const Scenario& scenario, rpki::Time start,
                                                  Random random) {
  return std::make_unique<GeneratedWorkload>(scenario, start, random);
}

std::vector<FileChange> as_changes(const Files& files) {
  std::vector<FileChange> changes;
  for (const auto& [uri, blob] : files) changes.push_back({uri, nullptr, blob});
  put_in_safe_order(changes);
  return changes;
}

}  // namespace sim
