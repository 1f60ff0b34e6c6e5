#include "sim/ca/test_rpki.h"

#include <utility>

#include <fmt/core.h>
#include <unistd.h>

#include "rpki/objects/skim.h"
#include "store/base/parallel.h"

namespace sim {

TestRpki::TestRpki(rpki::Time now, RpkiOptions options) : SigningContext(now, std::move(options)) {
  create(nullptr, {.host = options_.host}).certify();
}

rpki::Tal TestRpki::tal() const {
  const TestCa& anchor = *cas_.front();
  rpki::Tal tal{
      options_.name, {anchor.certificate_uri().str()}, rpki::PublicKey(anchor.key().info())};
  if (!options_.https_uri.empty()) tal.uris.insert(tal.uris.begin(), options_.https_uri);
  return tal;
}

TestCa& TestRpki::create(TestCa* parent, const ChildOptions& options) {
  TestCa& ca = *cas_.emplace_back(std::make_unique<TestCa>(*this, parent, cas_made_++, options));
  if (parent != nullptr) parent->children_.push_back(&ca);
  return ca;
}

TestCa& TestRpki::add_ca(TestCa& parent, const ChildOptions& options) {
  TestCa& ca = create(&parent, options);
  ca.certify();
  return ca;
}

std::vector<TestCa*> TestRpki::add_cas(
    const std::vector<std::pair<TestCa*, ChildOptions>>& wanted) {
  Key::prepare(options_.key_seed, options_.ee_keys + keys_made_ + wanted.size());
  std::vector<TestCa*> made;
  for (const auto& [parent, options] : wanted) {
    made.push_back(&create(parent, options));
    made.back()->certificate_serial_ = ++parent->last_serial_;
  }
  std::vector<rpki::Bytes> certificates(made.size());
  store::in_parallel(made.size(),
                     [&](std::size_t i) { certificates[i] = made[i]->make_own_certificate(); });
  for (std::size_t i = 0; i < made.size(); ++i) {
    made[i]->parent_->put_file(std::string(made[i]->certificate_uri().filename()),
                               std::move(certificates[i]));
  }
  return made;
}

void TestRpki::remove_ca(TestCa& ca) {
  while (!ca.children_.empty()) remove_ca(*ca.children_.back());
  ca.parent_->drop_file(std::string(ca.certificate_uri().filename()));
  std::erase(ca.parent_->children_, &ca);
  orphans_.merge(ca.published_);
  std::erase_if(cas_, [gone = &ca](const auto& other) { return other.get() == gone; });
}

TestCa& TestRpki::stage_heir(TestCa& ca, const std::string& new_host) {
  TestCa& heir = add_ca(
      *ca.parent_, {.host = new_host,
                    .resources = ca.resources(),
                    .directory = new_host.empty() ? std::optional(ca.directory()) : std::nullopt});
  heir.issue();
  ca.parent_->issue();
  return heir;
}

void TestRpki::switch_to_heir(TestCa& ca, TestCa& heir) {
  ca.hand_over_to(heir);
  heir.issue();
  ca.issue();
}

void TestRpki::revoke_and_remove(TestCa& ca) {
  TestCa& parent = *ca.parent_;
  ca.revoke();
  remove_ca(ca);
  parent.issue();
}

TestCa& TestRpki::roll_key(TestCa& ca) {
  TestCa& parent = *ca.parent_;
  TestCa& heir = add_ca(parent, {.resources = ca.resources(), .directory = ca.directory()});
  ca.hand_over_to(heir);
  ca.revoke();
  remove_ca(ca);
  heir.issue();
  parent.issue();
  return heir;
}

void TestRpki::issue_all() {
  store::in_parallel(cas_.size(), [&](std::size_t i) { cas_[i]->issue(); });
}

std::vector<FileChange> TestRpki::publish() {
  // A file may pass from one CA to another in the same directory, so all withdrawals come first.
  Files next;
  for (const auto& [uri, blob] : std::exchange(orphans_, {})) next[uri] = nullptr;
  for (const auto& ca : cas_) {
    if (!ca->dirty_) continue;
    for (const auto& [uri, blob] : ca->published_) next[uri] = nullptr;
  }
  for (const auto& ca : cas_) {
    if (!std::exchange(ca->dirty_, false)) continue;
    for (const auto& [uri, blob] : ca->files_) next[uri] = blob;
    ca->published_ = ca->files_;
  }

  return apply_to(files_, next);
}

void put_in_safe_order(std::vector<FileChange>& changes) {
  std::ranges::stable_sort(changes, {}, [](const FileChange& change) {
    return std::pair(!change.after, change.uri.str().ends_with(".mft"));
  });
}

std::vector<FileChange> apply_to(Files& files, const Files& next) {
  std::vector<FileChange> changes;
  for (const auto& [uri, after] : next) {
    const auto old = files.extract(uri);
    const Blob before = old ? old.mapped() : nullptr;
    if (after) files.emplace(uri, after);
    if (before && after ? before->hash() != after->hash() : before != after)
      changes.push_back({uri, before, after});
  }
  put_in_safe_order(changes);
  return changes;
}

std::string rsyncd_config(const store::Path& tree, const std::string& host) {
  std::string config =
      fmt::format("address = 127.0.0.1\nport = {}\nuse chroot = no\nreverse lookup = no\n",
                  host.substr(host.find(':') + 1));
  // A daemon that root starts would otherwise become nobody, who may not be able to read the tree.
  if (geteuid() == 0) config += "uid = 0\ngid = 0\n";
  for (const char* module : {"repo", "ta"})
    config += fmt::format("[{}]\npath = {}\n", module, (tree / host / module).string());
  return config;
}

void write_changes(const std::vector<FileChange>& changes, const store::Path& tree) {
  for (const FileChange& change : changes) {
    const store::Path path = tree / change.uri.tree_path();
    if (change.after) {
      store::write_file(path, change.after->bytes(),
                        {.modified = rpki::file_time(change.after->bytes())});
    } else {
      std::filesystem::remove(path);
    }
  }
}

std::vector<rpki::RsyncUri> files_in(const store::Path& tree, std::string_view suffix) {
  std::vector<rpki::RsyncUri> uris;
  std::error_code absent;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(tree, absent)) {
    if (entry.is_regular_file() && entry.path().native().ends_with(suffix))
      uris.emplace_back("rsync://" + entry.path().lexically_relative(tree).string());
  }
  return uris;
}

}  // namespace sim
