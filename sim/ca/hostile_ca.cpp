#include "sim/ca/hostile_ca.h"

#include <fmt/core.h>

namespace sim {
namespace {

enum class Harm : std::uint8_t {
  claims_path,
  makes_folder,
  borrows_key,
  goes_deep,
  long_names,
  fills_partition,
  many_repositories,
  many_payloads,
  many_bytes,
  withdraws,
};

constexpr int crowd = 30;

std::string repeated(const std::string& text, int times) {
  std::string all;
  while (times-- > 0) all += text;
  return all;
}

}  // namespace

HostileCa::HostileCa(TestRpki& rpki, const Random& random)
    : rpki_(rpki),
      random_(random),
      top_(rpki, &rpki.anchor(), last_number_, {.host = "hostile.example"}) {
  top_.certify();
}

TestCa& HostileCa::add_child(const ChildOptions& options) {
  TestCa& child = children_.emplace_back(rpki_, &top_, ++last_number_, options);
  child.certify();
  return child;
}

void HostileCa::claim_path(const TestCa& victim) {
  TestCa& thief = add_child({.directory = victim.directory()});
  for (const auto& [uri, blob] : victim.files()) {
    if (uri == victim.crl_uri() || random_.chance(0.3))
      thief.put_file(std::string(uri.filename()), {0x30, 0x00});
  }
}

/// It cannot sign with that key, so it only certifies it, for the victim's own manifest.
void HostileCa::borrow_key(const TestCa& victim) {
  TestCa twin(rpki_, &top_, ++last_number_, {.key = victim.key(), .directory = victim.directory()});
  twin.certify();
  borrowed_.insert(twin.manifest_uri());
}

void HostileCa::fill(TestCa& child, int files) {
  for (int i = 0; i < files; ++i) {
    rpki::Bytes bytes(45'000);
    random_.fill(std::span(bytes).first(16));
    child.put_file(fmt::format("{}.roa", i), std::move(bytes));
  }
}

std::vector<FileChange> HostileCa::move() {
  const TestCa& victim = *random_.pick(rpki_.cas());
  const std::string module = victim.directory().module().str();
  const auto below = [&](const std::string& path) {
    return rpki::RsyncUri(fmt::format("{}{}{}/", module, path, last_number_));
  };
  const std::string long_path = repeated(std::string(250, 'd') + "/", 7);
  switch (static_cast<Harm>(random_.below(static_cast<std::uint64_t>(Harm::withdraws) + 1))) {
    case Harm::claims_path:
      claim_path(victim);
      break;
    case Harm::makes_folder:
      add_child({.directory = victim.crl_uri().as_directory()});
      break;
    case Harm::borrows_key:
      borrow_key(victim);
      break;
    case Harm::goes_deep:
      add_child({.directory = below(repeated("0/", random_.chance(0.5) ? 98 : 1000))});
      break;
    case Harm::long_names:
      add_child({.directory = below(long_path)}).put_file(std::string(251, 'n') + ".roa", {1});
      break;
    case Harm::fills_partition:
      for (int i = 0; i < crowd; ++i)
        add_child({.key = shared_key_, .directory = below(long_path)});
      break;
    case Harm::many_repositories:
      for (int i = 0; i < crowd; ++i) add_child({.host = fmt::format("h{}.example", last_number_)});
      break;
    case Harm::many_payloads:
      for (int i = 0; i < crowd; ++i) top_.add_roa();
      break;
    case Harm::many_bytes:
      fill(add_child({}), random_.chance(0.7) ? 140 : 600);
      break;
    case Harm::withdraws:
      for (const TestCa& child : children_)
        top_.drop_file(std::string(child.certificate_uri().filename()));
      children_.clear();
  }
  return publish();
}

std::vector<FileChange> HostileCa::publish() {
  Files next;
  for (const auto& [uri, blob] : files_) next[uri] = nullptr;
  top_.issue();
  for (const auto& [uri, blob] : top_.files()) next[uri] = blob;
  for (TestCa& child : children_) {
    if (!child.manifest()) child.issue();
    for (const auto& [uri, blob] : child.files()) next[uri] = blob;
  }
  return apply_to(files_, next);
}

}  // namespace sim
