#include "sim/experiment/workload.h"

#include "sim/ca/faults.h"

namespace sim {
namespace {

class GeneratedWorkload final : public Workload {
 public:
  GeneratedWorkload(const Scenario& scenario, rpki::Time start, Random random)
      : start_(start),
        rate_(scenario.churn),
        rpki_(start, {.ee_keys = scenario.ee_keys,
                      .manifest_lifetime =
                          std::chrono::ceil<std::chrono::seconds>(scenario.manifest_lifetime)}),
        churn_(rpki_, scenario.mix, random.fork()),
        random_(random.fork()) {
    populate(rpki_, scenario.shape, random);
    rpki_.publish();
    anchor_ = rpki_.files().at(rpki_.anchor().certificate_uri());
  }

  const Files& files() const override { return rpki_.files(); }
  std::vector<Blob> anchors() const override { return {anchor_}; }
  std::vector<rpki::Tal> tals() const override { return {rpki_.tal()}; }
  rpki::Time start() const override { return start_; }
  bool is_exact() const override { return true; }

  Step step(rpki::Time now) override {
    if (rate_ == 0) return {};
    Step step{churn_.step(now)};
    step.wait = churn_.wait_after(step.changes, rate_);
    return step;
  }

  std::vector<FileChange> forgery() override {
    TestCa impostor = *random_.pick(rpki_.cas());
    inject(rpki_, impostor, CaFault::forged_manifest);
    return as_changes(impostor.files());
  }

 private:
  rpki::Time start_;
  double rate_;
  TestRpki rpki_;
  Churn churn_;
  Random random_;
  Blob anchor_;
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
