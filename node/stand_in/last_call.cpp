#include "node/stand_in/last_call.h"

#include "node/client/last_sync.h"
#include "rpki/base/text.h"
#include "store/files/folder_digest.h"

namespace node {

LastCall::LastCall(Client& client, const RsyncCall& call, const RsyncSource& source)
    : client_(client),
      call_(call),
      host_(source.uri.host()),
      is_worth_a_note_(!source.is_file),
      lasting_folder_(call.compare_with.empty() ? call.destination : call.compare_with.front()) {
  const std::string note = is_worth_a_note_ ? client.notes.on_folder(lasting_folder_) : "";
  const auto fields = rpki::split(note, ' ');
  if (fields.size() != 4 || fields[0].empty()) return;
  const auto time = [](std::string_view text) {
    return rpki::from_unix(rpki::parse_number<std::int64_t>(text).value_or(0));
  };
  is_intact_ = fields[0] == describe_destination();
  offers_ = fields[1];
  steady_ = {time(fields[2]), time(fields[3])};
}

/// Empty if it cannot be told.
std::string LastCall::describe_destination() const {
  const auto files = store::digest_of_folder(call_.destination);
  if (!files) return {};
  std::string text =
      fmt::format("{} {} {} {} {} {}", fingerprint_of_client(client_.settings), files->hex(),
                  call_.source, call_.deletes, call_.min_size, call_.max_size);
  for (const store::Path& folder : call_.compare_with) {
    const auto others = store::digest_of_folder(folder);
    if (!others) return {};
    text += " " + others->hex();
  }
  for (const auto& [pattern, includes] : call_.filters)
    text += fmt::format("\n{} {}", includes, pattern);
  return rpki::sha256(rpki::as_bytes(text)).base64url();
}

std::string LastCall::describe_offers() {
  const std::map<RelayId, rpki::Digest> heads = client_.relays.heads(host_);
  const auto& anchors = client_.relays.anchors();
  std::set<rpki::Digest> states;
  for (const auto& [relay, peer] : client_.relays.peers()) {
    mesh::HeadList head;
    if (heads.contains(relay)) head.emplace(host_, heads.at(relay));
    if (anchors.contains(relay)) {
      states.insert(digest_of_offers(head, anchors.at(relay)));
    } else if (!head.empty()) {
      states.insert(digest_of_offers(head, {}));
    }
  }
  rpki::Hasher all;
  for (const rpki::Digest& state : states) all.add(state.bytes);
  return all.finish().base64url();
}

std::optional<RelaySet> LastCall::nothing_to_do() {
  const std::string offered_then = std::exchange(offers_, describe_offers());
  if (!is_intact_ || !steady_.covers(client_.now) || offers_ != offered_then) return std::nullopt;
  RelaySet relays;
  for (const auto& [relay, head] : client_.relays.heads(host_)) relays.insert(relay);
  return relays;
}

void LastCall::note(const Selection& selection) {
  if (!is_worth_a_note_) return;
  const rpki::Validity steady = selection.steady.value_or(rpki::Validity());
  client_.notes.keep_on_folder(
      lasting_folder_,
      fmt::format("{} {} {} {}", describe_destination(), selection.steady ? offers_ : "-",
                  rpki::to_unix(steady.from), rpki::to_unix(steady.until)));
}

}  // namespace node
