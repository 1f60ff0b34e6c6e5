// The target for gossip: what a stranger can POST, and what a member can say over a link.
#include "fuzz/targets.h"

namespace test {
namespace {

const mesh::Identity& identity(std::uint8_t number) {
  static const std::array identities{mesh::Identity(mesh::IdentitySeed{{0}}),
                                     mesh::Identity(mesh::IdentitySeed{{1}}),
                                     mesh::Identity(mesh::IdentitySeed{{2}})};
  return identities.at(number % identities.size());
}

std::vector<rpki::Bytes> gossip_seeds() {
  const mesh::Record record = sign(
      mesh::RecordFields{.id = identity(1).id(), .version = {1, 2}, .name = "a", .url = "http://a"},
      identity(1));
  const std::vector<mesh::Message> messages{
      mesh::Intro{record, rpki::Bytes(64), "192.0.2.1", true},
      record,
      sign(mesh::AccusationFields{record.id, record.version, identity(2).id()}, identity(2)),
      mesh::Summary{{{mesh::slice_of(record.id), record.version, true}}},
      mesh::Ready{"tag"},
      mesh::HeadNews{rpki::Fqdn("a.example"), rpki::Digest()},
      mesh::TimeOfDay{rpki::from_unix(1)},
      mesh::Goodbye{mesh::Goodbye::Reason::leaving}};
  std::vector<rpki::Bytes> seeds(1);
  for (const mesh::Message& message : messages) {
    seeds.push_back(encode(message));
    rpki::append(seeds.front(), seeds.back());
  }
  return seeds;
}

/// A member can sign whatever it likes, so each statement is signed anew before it is taken.
void tell(mesh::Members& members, const mesh::Message& message) {
  if (const auto* record = std::get_if<mesh::Record>(&message)) {
    mesh::RecordFields fields = *record;
    const mesh::Identity& author = identity(static_cast<std::uint8_t>(fields.interest + 1));
    fields.id = author.id();
    members.take(sign(fields, author));
  } else if (const auto* accusation = std::get_if<mesh::Accusation>(&message)) {
    mesh::AccusationFields fields = *accusation;
    fields.accuser = identity(2).id();
    members.take(sign(fields, identity(2)));
  } else if (const auto* summary = std::get_if<mesh::Summary>(&message)) {
    members.for_each_missing(*summary, [](rpki::ByteView) {});
  }
}

bool run_gossip(rpki::ByteView input) {
  const VirtualNode& node = *fuzz_lab().fed_nodes.front();
  const int status = node.node().gossip()->answer({input, "192.0.2.1", "", {}}).status;
  insist(status >= 400, "a stranger is refused");

  return accepts([&] {
    const std::vector<mesh::Message> messages = mesh::decode_messages(input);
    mesh::Members members(
        node.relay().context(), identity(0), {.id = identity(0).id(), .name = "self"}, {},
        {[](rpki::ByteView, mesh::Members::ArrivalLink) {}, [](const mesh::Member&) {}});
    for (const mesh::Message& message : messages) {
      const rpki::Bytes encoded = encode(message);
      insist_on("it survives a round trip",
                [&] { return encode(mesh::decode_messages(encoded).at(0)) == encoded; });
      tell(members, message);
      members.tick({});
    }
    insist_on("the list can be read back",
              [&] { return !mesh::decode_messages(members.to_memory()).empty(); });
  });
}

}  // namespace

FuzzTarget gossip_target() {
  return {"gossip", gossip_seeds, run_gossip};
}

}  // namespace test
