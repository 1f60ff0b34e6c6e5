// RRDP files (RFC 8182), read as a stream so that memory does not depend on their size.
#pragma once

#include <functional>

#include "rpki/base/digest.h"
#include "rpki/base/uri.h"
#include "rpki/rrdp/xml_reader.h"

namespace rpki {

struct RrdpFile {
  std::uint64_t serial = 0;
  std::string url;
  Digest hash;
};

struct Notification {
  /// In lower case.
  std::string session;
  /// Its serial is the notification's.
  RrdpFile snapshot;
  /// By serial, whatever their order in the file. There may be gaps.
  std::vector<RrdpFile> deltas;
};

/// Throws BadInput.
Notification parse_notification(ByteView xml);

struct RrdpChange {
  RsyncUri uri;
  /// The object that it replaces or withdraws.
  std::optional<Digest> old_hash;
  /// Empty for a withdrawal.
  std::optional<Bytes> content;
};

/// Reads a snapshot or a delta.
class RrdpReader {
 public:
  enum class Kind : std::uint8_t { snapshot, delta };

  struct Sink {
    std::function<void(RrdpChange)> take;
    /// An element that is left out, because of its URI or its size; the rest still counts.
    std::function<void(const std::string& why)> skip;
  };

  /// The file must be the one that `file` describes, in that session.
  RrdpReader(Kind kind, std::string session, RrdpFile file, std::uint64_t max_object_size,
             Sink sink);

  /// These throw BadInput. Nothing that was delivered can be trusted until `finish` has returned.
  void feed(ByteView xml);
  void finish();

 private:
  void on_start(unsigned depth, std::string_view name, const XmlReader::Attributes& attributes);
  void on_text(std::string_view text);
  void on_end(unsigned depth);

  Kind kind_;
  std::string session_;
  RrdpFile file_;
  std::uint64_t max_size_;
  Sink sink_;
  Hasher hasher_;
  bool publishing_ = false;
  std::string uri_;
  std::optional<Digest> old_hash_;
  std::string base64_;
  XmlReader reader_;
};

}  // namespace rpki
