#include "mesh/gossip/messages.h"

#include <limits>

#include "rpki/base/der.h"
#include "rpki/base/error.h"
#include "rpki/base/text.h"

namespace mesh {
namespace {

namespace tag = rpki::der::tag;
using rpki::der::Reader;
using rpki::der::Writer;

/// A message's context tag is its place in the variant.
template <typename Kind>
constexpr rpki::der::Tag tag_for = []<typename... Kinds>(const std::variant<Kinds...>*) {
  constexpr std::array matches{std::is_same_v<Kind, Kinds>...};
  return tag::context(static_cast<unsigned>(std::ranges::find(matches, true) - matches.begin()));
}(static_cast<const Message*>(nullptr));

constexpr std::size_t summary_entry_size = 17;
constexpr std::size_t max_signed_size = 1024;

std::uint32_t read_word(Reader& fields, const char* name) {
  return static_cast<std::uint32_t>(
      fields.number(name, 0, std::numeric_limits<std::uint32_t>::max()));
}

MemberId read_id(Reader& fields) {
  return {fields.digest("an identity").bytes};
}

Version read_version(Reader& fields) {
  return {read_word(fields, "incarnation"), read_word(fields, "run")};
}

/// It ends up in logs, in the status and in requests.
std::string read_word_text(Reader& fields, const char* name, std::size_t max_size) {
  const std::string_view text = fields.ia5(name);
  if (text.size() > max_size || !std::ranges::all_of(text, rpki::is_graphic)) {
    rpki::reject("{} is too long or holds odd characters", name);
  }
  return std::string(text);
}

void write_subject(Writer& out, const MemberId& id, const Version& version) {
  out.octets(id.bytes);
  out.number(version.incarnation);
  out.number(version.run);
}

template <typename Kind, typename Fill>
rpki::Bytes sign_message(const Identity& identity, Purpose purpose, const Fill& fill) {
  Writer body;
  body.sequence([&] { fill(body); });
  const rpki::Bytes signed_part = body.take();
  Writer out;
  out.nest(tag_for<Kind>, [&] {
    out.raw(signed_part);
    out.octets(identity.sign(purpose, signed_part));
  });
  return out.take();
}

bool has_signature_of(const MemberId& signer, Purpose purpose, rpki::ByteView encoded) {
  Reader parts = Reader(encoded).enter(encoded.front(), "a signed message");
  const rpki::ByteView signed_part = parts.whole(tag::sequence, "the signed part");
  return is_signed_by(signer, purpose, signed_part,
                      parts.content(tag::octet_string, "the signature"));
}

/// Keeps the whole message in `encoded`, and returns the signed fields.
Reader open_signed(Reader& frame, rpki::der::Tag kind, rpki::Bytes& encoded) {
  const rpki::ByteView whole = frame.whole(kind, "a signed message");
  rpki::require(whole.size() <= max_signed_size, "a signed message is too long");
  encoded = rpki::to_bytes(whole);
  return Reader(whole).enter(kind, "a signed message").sequence("the signed part");
}

Traits read_traits(Reader fields) {
  Traits traits{read_word_text(fields, "a member's release", 20)};
  const std::uint32_t flags = read_word(fields, "flags");
  traits.has_own_sources = (flags & 1U) != 0;
  traits.tals_may_differ = (flags & 2U) != 0;
  traits.is_cut_off = (flags & 4U) != 0;
  for (Reader tals = fields.sequence("tals"); !tals.at_end();)
    traits.tals.push_back(
        {read_word(tals, "a TAL's key"), read_word_text(tals, "a TAL's name", longest_tal_mark)});
  return traits;
}

void write_traits(Writer& out, const Traits& traits) {
  out.text(tag::ia5_string, traits.release);
  out.number((traits.has_own_sources ? 1U : 0U) | (traits.tals_may_differ ? 2U : 0U) |
             (traits.is_cut_off ? 4U : 0U));
  out.sequence([&] {
    for (const TalMark& tal : traits.tals) {
      out.number(tal.key);
      out.text(tag::ia5_string, tal.name);
    }
  });
}

Record read_record(Reader& frame) {
  Record record;
  Reader fields = open_signed(frame, tag_for<Record>, record.encoded);
  record.id = read_id(fields);
  record.version = read_version(fields);
  record.left = fields.number("left", 0, 1) != 0;
  record.interest = read_word(fields, "interest");
  record.name = read_word_text(fields, "a member's name", 63);
  record.url = read_word_text(fields, "a member's URL", longest_member_url);
  if (fields.next_is(tag::integer)) record.origin_interval = read_word(fields, "originInterval");
  // A store of 0.1.0 remembers members without them.
  if (fields.next_is(tag::context(0)))
    record.traits = read_traits(fields.enter(tag::context(0), "traits"));
  return record;
}

Accusation read_accusation(Reader& frame) {
  Accusation accusation;
  Reader fields = open_signed(frame, tag_for<Accusation>, accusation.encoded);
  accusation.accused = read_id(fields);
  accusation.version = read_version(fields);
  accusation.accuser = read_id(fields);
  return accusation;
}

Summary read_summary(Reader fields) {
  rpki::ByteView packed = fields.content(tag::octet_string, "a summary");
  rpki::require(packed.size() % summary_entry_size == 0, "a summary ends in mid-entry");
  Summary summary;
  for (; !packed.empty(); packed = packed.subspan(summary_entry_size)) {
    const auto word = [&](std::size_t at) {
      return static_cast<std::uint32_t>(rpki::big_endian(packed.subspan(at, 4)));
    };
    summary.entries.push_back(
        {rpki::big_endian(packed.first(8)), {word(8), word(12)}, packed[16] != 0});
  }
  return summary;
}

std::optional<Message> read_message(Reader& frame) {
  const rpki::der::Tag kind = frame.rest().front();
  if (kind == tag_for<Record>) return read_record(frame);
  if (kind == tag_for<Accusation>) return read_accusation(frame);
  Reader fields = frame.enter(kind, "a message");
  if (kind == tag_for<Intro>) {
    return Intro{read_record(fields), rpki::to_bytes(fields.content(tag::octet_string, "proof")),
                 read_word_text(fields, "seenAt", 64), fields.number("lonely", 0, 1) != 0};
  }
  if (kind == tag_for<Summary>) return read_summary(fields);
  if (kind == tag_for<Ready>) return Ready{read_word_text(fields, "anchorsTag", 64)};
  if (kind == tag_for<HeadNews>) {
    HeadNews news{rpki::Fqdn(fields.ia5("fqdn"))};
    if (fields.next_is(tag::octet_string)) news.head = fields.digest("head");
    if (fields.next_is(tag::integer)) news.has_more = fields.number("more", 0, 255) != 0;
    return news;
  }
  if (kind == tag_for<Goodbye>)
    return Goodbye{static_cast<Goodbye::Reason>(fields.number("reason", 0, 255))};
  if (kind == tag_for<TimeOfDay>) {
    // The limit keeps it within what a Duration can hold.
    return TimeOfDay{rpki::from_unix(
        static_cast<std::int64_t>(fields.number("now", 0, std::uint64_t{1} << 40U)))};
  }
  return std::nullopt;
}

void write_fields(Writer& out, const Intro& intro) {
  out.raw(intro.record.encoded);
  out.octets(intro.proof);
  out.text(tag::ia5_string, intro.seen_at);
  out.number(intro.lonely ? 1 : 0);
}

void write_fields(Writer& out, const Summary& summary) {
  rpki::Bytes packed;
  for (const Summary::Entry& entry : summary.entries) {
    rpki::append_big_endian(packed, entry.member, 8);
    rpki::append_big_endian(packed, entry.version.incarnation, 4);
    rpki::append_big_endian(packed, entry.version.run, 4);
    packed.push_back(entry.accused ? 1 : 0);
  }
  out.octets(packed);
}

void write_fields(Writer& out, const Ready& ready) {
  out.text(tag::ia5_string, ready.anchors_tag);
}

void write_fields(Writer& out, const HeadNews& news) {
  out.text(tag::ia5_string, news.fqdn.str());
  if (news.head) out.octets(news.head->bytes);
  if (news.has_more) out.number(std::uint64_t{1});
}

void write_fields(Writer& out, const TimeOfDay& time) {
  out.number(static_cast<std::uint64_t>(std::max<std::int64_t>(rpki::to_unix(time.now), 0)));
}

void write_fields(Writer& out, const Goodbye& goodbye) {
  out.number(static_cast<std::uint64_t>(goodbye.reason));
}

}  // namespace

Record sign(const RecordFields& fields, const Identity& identity) {
  return {fields, sign_message<Record>(identity, Purpose::record, [&](Writer& out) {
            write_subject(out, fields.id, fields.version);
            out.number(fields.left ? 1 : 0);
            out.number(fields.interest);
            out.text(tag::ia5_string, fields.name);
            out.text(tag::ia5_string, fields.url);
            if (fields.origin_interval != 0) out.number(fields.origin_interval);
            out.nest(tag::context(0), [&] { write_traits(out, fields.traits); });
          })};
}

Accusation sign(const AccusationFields& fields, const Identity& identity) {
  return {fields, sign_message<Accusation>(identity, Purpose::accusation, [&](Writer& out) {
            write_subject(out, fields.accused, fields.version);
            out.octets(fields.accuser.bytes);
          })};
}

bool is_authentic(const Record& record) {
  return has_signature_of(record.id, Purpose::record, record.encoded);
}

bool is_authentic(const Accusation& accusation) {
  return has_signature_of(accusation.accuser, Purpose::accusation, accusation.encoded);
}

rpki::Bytes encode(const Message& message) {
  const auto encode_kind = []<typename Kind>(const Kind& content) {
    if constexpr (requires { content.encoded; }) {
      return content.encoded;
    } else {
      Writer out;
      out.nest(tag_for<Kind>, [&] { write_fields(out, content); });
      return out.take();
    }
  };
  return std::visit(encode_kind, message);
}

std::vector<Message> decode_messages(rpki::ByteView frame) {
  std::vector<Message> messages;
  for (Reader reader(frame); !reader.at_end();) {
    if (auto message = read_message(reader)) messages.push_back(std::move(*message));
  }
  return messages;
}

}  // namespace mesh
