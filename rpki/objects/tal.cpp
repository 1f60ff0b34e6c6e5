#include "rpki/objects/tal.h"

#include "rpki/base/error.h"
#include "rpki/base/text.h"
#include "rpki/base/uri.h"

namespace rpki {
namespace {

std::string read_tal_uri(std::string_view line) {
  if (line.ends_with('/')) reject("'{}' names a directory, not a certificate", printable(line));
  if (is_rsync(line)) return RsyncUri(line).str();
  const std::size_t path = line.find('/', line.find("://") + 3);
  if (!is_https(line) || !host_of(line) || path == std::string_view::npos ||
      !std::ranges::all_of(line, is_graphic)) {
    reject("'{}' is not an rsync or https URI of a file (RFC 8630 section 2.2)", printable(line));
  }
  return to_lower(line.substr(0, path)).append(line.substr(path));
}

}  // namespace

Tal parse_tal(std::string name, ByteView content) {
  const std::string text = decode_text_file(as_text(content));

  std::vector<std::string> uris;
  std::string key_text;
  std::size_t line_number = 0;
  for (const std::string_view raw_line : split(text, '\n')) {
    ++line_number;
    const std::string_view line = trim(raw_line);
    if (line.starts_with('#')) continue;
    if (key_text.empty() && line.find("://") != std::string_view::npos) {
      uris.push_back(
          naming(fmt::format("line {}", line_number), [&] { return read_tal_uri(line); }));
    } else {
      key_text += line;
    }
  }
  require(!uris.empty(), "has no rsync or https URI before its key (RFC 8630 section 2.2)");
  require(!key_text.empty(), "has no public key after its URIs (RFC 8630 section 2.2)");
  const auto key = from_base64(key_text);
  if (!key) reject("its public key is cut short or is not base64 (RFC 8630 section 2.2)");
  return {std::move(name), std::move(uris), PublicKey(*key)};
}

std::string format_tal(const Tal& tal) {
  std::string text;
  for (const std::string& uri : tal.uris) text.append(uri).append("\n");
  const std::string key = to_base64(PublicKey::info_for(tal.key.modulus()));
  for (std::size_t at = 0; at < key.size(); at += 64) text.append("\n").append(key.substr(at, 64));
  return text + "\n";
}

}  // namespace rpki
