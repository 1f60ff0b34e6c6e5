// Host names and rsync URIs. Both end up in file paths and URLs, so neither type can hold a value
// that would be unsafe there.
#pragma once

#include <compare>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace rpki {

/// A host name in the preferred syntax of RFC 1123, lower case, without a trailing dot.
class Fqdn {
 public:
  /// Takes any letter case. Throws BadInput.
  explicit Fqdn(std::string_view name);
  static std::optional<Fqdn> parse(std::string_view name);

  const std::string& str() const { return name_; }
  /// Whether it stands for an *odd host*: one that validators take in an rsync URI, and that is no
  /// host name. It has an underscore or a final dot, or is an IPv6 address. An Erik tree must have
  /// a host name, so its manifests are served under one that is made up from its hash.
  bool is_made_up() const;
  auto operator<=>(const Fqdn&) const = default;

 private:
  std::string name_;
};

/// The host of a `scheme://host[:port]/...` URI, if that is a host name or an odd rsync host.
std::optional<Fqdn> host_of(std::string_view uri);

/// `scheme://host[:port]` in lower case, without a default port; empty if it is no URL.
std::string web_origin_of(std::string_view url);

bool is_rsync(std::string_view uri);
bool is_https(std::string_view uri);

/// Below the host. The real RPKI has about ten.
constexpr std::ptrdiff_t most_folders = 100;

/// `rsync://host[:port]/module[/path]`, with scheme and host in lower case. No segment is empty or
/// starts with a dot. A trailing slash marks a directory.
class RsyncUri {
 public:
  /// Throws BadInput.
  explicit RsyncUri(std::string_view text);
  static std::optional<RsyncUri> parse(std::string_view text);

  const std::string& str() const { return *text_; }
  Fqdn host() const;
  /// Whether it lies so many folders deep that programs fail to make or to walk them.
  bool is_too_deep() const;
  /// `host[:port]`
  std::string_view authority() const;
  /// `host[:port]/module/path`: the place in a directory tree.
  std::string_view tree_path() const;
  /// The last segment; empty for a directory.
  std::string_view filename() const;

  /// Up to and including the last slash.
  RsyncUri directory() const;
  /// `rsync://host/module/`
  RsyncUri module() const;
  /// The file `name` in this URI's directory.
  RsyncUri sibling(std::string_view name) const;
  /// The same, with a trailing slash.
  RsyncUri as_directory() const;

  bool operator==(const RsyncUri& other) const { return str() == other.str(); }
  std::strong_ordering operator<=>(const RsyncUri& other) const { return str() <=> other.str(); }

 private:
  struct Checked {
    std::string text;
  };
  explicit RsyncUri(Checked uri)
      : text_(std::make_shared<const std::string>(std::move(uri.text))) {}
  /// Shared, since a node has each manifest's URI in nine places.
  std::shared_ptr<const std::string> text_;
};

}  // namespace rpki
