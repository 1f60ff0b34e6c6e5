#include "rpki/rrdp/rrdp.h"

#include <utility>

#include "rpki/base/error.h"
#include "rpki/base/text.h"

namespace rpki {
namespace {

using Attributes = XmlReader::Attributes;

constexpr std::string_view rrdp_name_space = "http://www.ripe.net/rpki/rrdp";

std::uint64_t read_serial_attribute(const Attributes& attributes) {
  const std::string_view text = attributes.get("serial");
  const auto serial = parse_number<std::int64_t>(text);
  if (!serial || *serial < 0) reject("'{}' is not a serial number", printable(text));
  return static_cast<std::uint64_t>(*serial);
}

Digest read_hex_hash(std::string_view text) {
  const auto hash = Digest::from_hex(text);
  if (!hash) reject("'{}' is not a SHA-256 hash in hex", printable(text));
  return *hash;
}

struct Root {
  std::string session;
  std::uint64_t serial;
};

Root read_root(std::string_view name, const Attributes& attributes, std::string_view expected) {
  if (name != expected) reject("is a '{}', not a {}", printable(name, 40), expected);
  require(attributes.get("version") == "1", "its version is not 1 (RFC 8182 section 3.5)");
  const std::string_view session = attributes.get("session_id");
  require(session.size() == 36 &&
              session.find_first_not_of("0123456789abcdefABCDEF-") == std::string_view::npos,
          "its session_id is not a UUID (RFC 8182 section 3.5.1.3)");
  return {to_lower(session), read_serial_attribute(attributes)};
}

void require_blank(std::string_view text) {
  require(trim(text).empty(), "has text outside a publish element");
}

}  // namespace

Notification parse_notification(ByteView xml) {
  Notification notification;
  unsigned snapshots = 0;
  const auto on_start = [&](unsigned depth, std::string_view name, const Attributes& attributes) {
    if (depth == 0) {
      const Root root = read_root(name, attributes, "notification");
      notification.session = root.session;
      notification.snapshot.serial = root.serial;
      return;
    }
    if (depth > 1 || (name != "snapshot" && name != "delta"))
      reject("has an unexpected '{}'", printable(name, 40));
    RrdpFile file{notification.snapshot.serial, std::string(attributes.get("uri")),
                  read_hex_hash(attributes.get("hash"))};
    if (name == "delta") {
      file.serial = read_serial_attribute(attributes);
      notification.deltas.push_back(std::move(file));
    } else {
      ++snapshots;
      notification.snapshot = std::move(file);
    }
  };
  XmlReader(rrdp_name_space, {on_start, require_blank}).feed(xml, true);
  require(snapshots == 1, "must name exactly one snapshot (RFC 8182 section 3.5.1.3)");
  std::ranges::stable_sort(notification.deltas, {}, &RrdpFile::serial);
  return notification;
}

RrdpReader::RrdpReader(Kind kind, std::string session, RrdpFile file, std::uint64_t max_object_size,
                       Sink sink)
    : kind_(kind),
      session_(std::move(session)),
      file_(std::move(file)),
      max_size_(max_object_size),
      sink_(std::move(sink)),
      reader_(rrdp_name_space, {std::bind_front(&RrdpReader::on_start, this),
                                std::bind_front(&RrdpReader::on_text, this),
                                std::bind_front(&RrdpReader::on_end, this)}) {}

void RrdpReader::feed(ByteView xml) {
  hasher_.add(xml);
  reader_.feed(xml, false);
}

void RrdpReader::finish() {
  reader_.feed({}, true);
  require(hasher_.finish() == file_.hash,
          "its hash is not the one in the notification (RFC 8182 section 3.4)");
}

void RrdpReader::on_start(unsigned depth, std::string_view name, const Attributes& attributes) {
  if (depth == 0) {
    const Root root = read_root(name, attributes, kind_ == Kind::snapshot ? "snapshot" : "delta");
    require(root.session == session_ && root.serial == file_.serial,
            "its session_id or serial is not the one in the notification (RFC 8182 section 3.4)");
    return;
  }
  publishing_ = name == "publish";
  if (depth > 1 || (!publishing_ && (name != "withdraw" || kind_ == Kind::snapshot))) {
    reject("has an unexpected '{}'", printable(name, 40));
  }
  uri_ = attributes.get("uri");
  const auto hash = publishing_ ? attributes.find("hash") : attributes.get("hash");
  old_hash_ = hash && kind_ == Kind::delta ? std::optional(read_hex_hash(*hash)) : std::nullopt;
  base64_.clear();
}

void RrdpReader::on_text(std::string_view text) {
  if (!publishing_) {
    require_blank(text);
    return;
  }
  text = trim(text);
  if (base64_.size() / 4 * 3 > max_size_ + 3) return;
  const std::size_t start = base64_.size();
  base64_ += text;
  if (text.find(' ') == std::string_view::npos && text.find('\t') == std::string_view::npos) return;
  const auto spaces = std::ranges::remove_if(std::span(base64_).subspan(start), is_space);
  base64_.resize(base64_.size() - spaces.size());
}

void RrdpReader::on_end(unsigned depth) {
  if (depth == 0) return;
  const bool publishes = std::exchange(publishing_, false);
  auto uri = RsyncUri::parse(uri_);
  std::optional<Bytes> content;
  const bool may_fit = base64_.size() / 4 * 3 <= max_size_ + 3;
  if (publishes && may_fit) {
    content = from_base64(base64_);
    if (!content) reject("the content of {} is not base64", printable(uri_));
  }
  if (!uri || uri->filename().empty()) {
    sink_.skip(fmt::format("'{}' is not a usable rsync URI", printable(uri_)));
  } else if (!may_fit || (content && content->size() > max_size_)) {
    sink_.skip(fmt::format("{} is larger than {} bytes (max-object-size)", uri->str(), max_size_));
  } else {
    sink_.take({std::move(*uri), old_hash_, std::move(content)});
  }
}

}  // namespace rpki
