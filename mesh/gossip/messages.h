// What members say to each other over a link. docs/gossip.md has the ASN.1.
//
// Readers skip messages and trailing fields that they do not know, so that later versions can add
// some. They throw BadInput for the rest.
#pragma once

#include <memory>
#include <variant>

#include <endian.h>

#include "mesh/gossip/keys.h"
#include "rpki/base/time.h"
#include "rpki/base/uri.h"

namespace mesh {

/// Orders what a member has said of itself. Only the member can raise it.
struct Version {
  std::uint32_t incarnation = 0;
  /// Random for each start of the process, which is how two with one identity are told apart.
  std::uint32_t run = 0;

  auto operator<=>(const Version&) const = default;
};

constexpr std::size_t longest_member_url = 512;

/// Stands for one of a member's TALs.
struct TalMark {
  /// The first octets of its key's identifier.
  std::uint32_t key = 0;
  std::string name;

  bool operator==(const TalMark&) const = default;
};

/// So that a record stays within the size that every release accepts.
constexpr std::size_t most_tal_marks = 10;
constexpr std::size_t longest_tal_mark = 16;

/// What a member says of itself for the sake of operators.
struct Traits {
  std::string release;
  /// It has peers, imports or named repositories.
  bool has_own_sources = false;
  bool tals_may_differ = false;
  /// All its sources outside the mesh are failing.
  bool is_cut_off = false;
  /// Sorted by key. Empty with --trust-sources.
  std::vector<TalMark> tals;

  bool operator==(const Traits&) const = default;
};

struct RecordFields {
  MemberId id;
  Version version;
  bool left = false;
  /// The same for members that carry the same TALs and FQDNs.
  std::uint32_t interest = 0;
  std::string name;
  /// Empty if it can only dial out.
  std::string url;
  /// Its poll interval in milliseconds if it has --origins, and else zero.
  std::uint32_t origin_interval = 0;
  Traits traits;

  bool operator==(const RecordFields&) const = default;
};

/// A statement that is passed on exactly as its author signed it.
template <typename Fields>
struct Signed : Fields {
  /// The whole message.
  rpki::Bytes encoded;
};

struct AccusationFields {
  MemberId accused;
  Version version;
  MemberId accuser;
};

using Record = Signed<RecordFields>;
using Accusation = Signed<AccusationFields>;

/// The first message in each direction.
struct Intro {
  Record record;
  /// Its signature over the handshake.
  rpki::Bytes proof;
  /// The address at which the sender sees the receiver, or empty.
  std::string seen_at;
  /// The sender has no neighbour yet.
  bool lonely = false;
};

/// What the sender knows of each member, so that the receiver can send what it lacks.
struct Summary {
  struct Entry {
    /// The first octets of the identity.
    std::uint64_t member = 0;
    Version version;
    bool accused = false;
  };
  std::vector<Entry> entries;
};

/// The sender is serving, with these trust anchors.
struct Ready {
  std::string anchors_tag;
};

struct HeadNews {
  rpki::Fqdn fqdn;
  /// Empty if it no longer has one.
  std::optional<rpki::Digest> head;
  /// The news of another head that moved in the same commit follows.
  bool has_more = false;
};

struct Goodbye {
  enum class Reason : std::uint8_t { not_needed, full, leaving, banned };
  Reason reason = Reason::not_needed;
};

struct TimeOfDay {
  rpki::Time now;
};

using Message =
    std::variant<Intro, Summary, Record, Accusation, Ready, HeadNews, Goodbye, TimeOfDay>;

Record sign(const RecordFields& fields, const Identity& identity);
Accusation sign(const AccusationFields& fields, const Identity& identity);
/// Decoding does not check signatures, since most records that arrive are known already.
bool is_authentic(const Record& record);
bool is_authentic(const Accusation& accusation);

rpki::Bytes encode(const Message& message);
std::vector<Message> decode_messages(rpki::ByteView frame);

/// Eight octets of an identity, from the `slice`th eight on, as a number.
inline std::uint64_t slice_of(const MemberId& id, std::size_t slice = 0) {
  std::uint64_t octets = 0;
  std::memcpy(&octets, &id.bytes.at(slice * sizeof octets), sizeof octets);
  return be64toh(octets);
}

}  // namespace mesh
