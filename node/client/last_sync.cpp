#include "node/client/last_sync.h"

#include <ranges>

#include <sys/xattr.h>

#include "node/platform/state_folder.h"
#include "node/version.h"
#include "rpki/base/text.h"

namespace node {
namespace {

constexpr std::size_t longest_note = 1024;

std::string attribute_for(std::string_view name) {
  return fmt::format("user.erikmesh.{}", name);
}

/// A trust anchor's certificate may begin or end, which the note does not foresee.
constexpr std::chrono::hours longest_steady{1};

}  // namespace

Notes::Notes(store::Path folder, const store::Path& state) : folder_(std::move(folder)) {
  if (!state.empty() && !StateFolder(state).belongs_to_node()) state_ = state / "notes";
}

store::Path Notes::file_for(std::string_view name) const {
  const std::string folder = std::filesystem::absolute(folder_).lexically_normal().string();
  return state_ /
         fmt::format("{}.{}", rpki::sha256(rpki::as_bytes(folder)).hex().substr(0, 16), name);
}

std::string Notes::read(std::string_view name) const {
  std::array<char, longest_note> text{};
  const ssize_t size =
      getxattr(folder_.c_str(), attribute_for(name).c_str(), text.data(), text.size());
  if (size >= 0) return {text.data(), static_cast<std::size_t>(size)};
  try {
    // A folder that could have had the attribute is a new one, of which the file says nothing.
    if (state_.empty() || errno == ENODATA || errno == ENOENT) return {};
    return std::string(rpki::as_text(store::read_file(file_for(name), longest_note)));
  } catch (const std::runtime_error&) {
    return {};
  }
}

void Notes::write(std::string_view name, const std::string& text) const {
  try {
    if (read(name) == text) return;
    // rpki-client makes the folder that it compares with only after the first call.
    store::make_folder(folder_);
    if (setxattr(folder_.c_str(), attribute_for(name).c_str(), text.data(), text.size(), 0) != 0 &&
        !state_.empty())
      store::write_file(file_for(name), rpki::as_bytes(text));
  } catch (const store::StoreError&) {
    return;
  }
}

std::optional<std::string> Notes::read_recent(std::string_view name, rpki::Time now,
                                              std::chrono::microseconds span) const {
  const std::string note = read(name);
  const std::size_t space = note.find(' ');
  const auto noted = rpki::parse_time(note.substr(0, space));
  if (!noted || now < *noted || now - *noted >= span) return std::nullopt;
  return note.substr(space + 1);
}

void Notes::write_dated(std::string_view name, rpki::Time now, const std::string& text) const {
  write(name, fmt::format("{} {}", rpki::to_rfc3339(now), text));
}

LastSync::LastSync(const Relays& relays, Mirror& mirror, const Notes& notes, const SyncPlan& plan)
    : relays_(relays),
      mirror_(mirror),
      notes_(notes),
      plan_(plan),
      was_killed_in_snapshot_(!notes.read("snapshot").empty()) {
  mirror.look();
  const std::string note = notes.read("sync");
  const auto fields = rpki::split(note, ' ');
  if (fields.size() != 6) return;
  is_intact_ = fields[0] != "-" && fields[0] == mirror.fingerprint();
  offers_ = fields[1];
  steady_ = {rpki::parse_time(fields[2]).value_or(rpki::Time()),
             rpki::parse_time(fields[3]).value_or(rpki::Time())};
  files_ = rpki::parse_number<std::uint64_t>(fields[4]).value_or(0);
  if (plan.hosts.size() == 1) head_ = rpki::Digest::from_base64url(fields[5]);
}

std::string LastSync::describe_offers() const {
  const mesh::Settings& settings = relays_.context().settings;
  std::string text = fmt::format("{} {}", version(), plan_.leaves_spared_alone);
  for (const rpki::Tal& tal : settings.policy.tals) text += rpki::format_tal(tal);
  for (const mesh::AnchorFile& file : settings.anchor_files) text += rpki::as_text(file.bytes);
  for (const rpki::RsyncUri& directory : plan_.spared) text += directory.str();
  for (const auto& [relay, word] : relays_.words()) {
    text += mesh::write_anchors(word.anchors);
    for (const auto& [hash, is_certain] :
         word.statement ? word.statement->displaced : store::Displaced())
      text += fmt::format("{}{}", hash.hex(), is_certain);
    for (const rpki::Fqdn& host : plan_.hosts)
      text += host.str() + (word.heads.contains(host) ? word.heads.at(host).hex() : "");
  }
  return rpki::sha256(rpki::as_bytes(text)).base64url();
}

std::optional<SyncResult> LastSync::result_if_nothing_is_new() const {
  if (!is_intact_ || !steady_.covers(relays_.now()) || offers_ != describe_offers())
    return std::nullopt;
  SyncResult result{.files = files_};
  for (const rpki::Fqdn& name : plan_.hosts) {
    SyncResult::Host& host = result.hosts[name];
    for (const auto& [relay, word] : relays_.words()) {
      host.delivered.insert(relay);
      if (word.heads.contains(name)) host.suppliers.insert(relay);
    }
    host.has_manifests = host.has_current_manifest = !host.suppliers.empty();
  }
  return result;
}

bool LastSync::begin_snapshot() const {
  notes_.write("snapshot", "begun");
  return !was_killed_in_snapshot_;
}

void LastSync::remember(const SyncResult& result, const Versions& versions,
                        const Layout& layout) const {
  notes_.write("snapshot", "");
  if (mirror_.target().single_file || versions.empty()) return;
  const rpki::Time now = relays_.now();
  rpki::Time until = now + longest_steady;
  bool is_whole = result.unwritten.empty();
  // Only if the folder is simply what the relays offer.
  bool is_steady = result.gaps.empty() && result.refused == 0;
  for (const Version& version : std::views::join(std::views::values(versions))) {
    const bool stands = layout.has(version);
    is_whole = is_whole && (!stands || version.awaited.empty());
    is_steady = is_steady && (!stands || !version.suppliers.empty());
    for (const rpki::Time edge : {version.content.validity.from - std::chrono::seconds(1),
                                  version.content.validity.until}) {
      if (edge >= now) until = std::min(until, edge);
    }
  }
  std::string head = "-";
  for (const auto& [relay, word] : std::views::reverse(relays_.words())) {
    for (const auto& [name, host] : result.hosts) {
      if (!word.heads.contains(name)) continue;
      head = word.heads.at(name).base64url();
      is_steady = is_steady && host.has_current_manifest && host.delivered.contains(relay) &&
                  host.suppliers.contains(relay);
    }
  }
  const std::string files = is_whole ? mirror_.fingerprint() : "";
  notes_.write("sync", fmt::format("{} {} {} {} {} {}", files.empty() ? "-" : files,
                                   is_steady ? describe_offers() : "-", rpki::to_rfc3339(now),
                                   rpki::to_rfc3339(until), result.files, head));
}

}  // namespace node
