// The text forms of values in flags and files. Readers throw BadInput, saying what is expected.
#pragma once

#include <filesystem>

#include "http/address.h"
#include "mesh/host/runtime.h"
#include "rpki/base/uri.h"

namespace node {

/// 500ms, 10s, 5m, 1h, 2d; also 1h30m and 1.5s.
mesh::Duration parse_duration(std::string_view text);
mesh::Duration parse_positive_duration(std::string_view text);
std::string format_duration(mesh::Duration duration);

/// 4096, 20MB, 64MiB.
std::uint64_t parse_size(std::string_view text);
std::string format_size(std::uint64_t bytes);
/// Rounded, for people: 1.3 MB.
std::string about_size(std::uint64_t bytes);
/// "40 s", "5 min", "3 h", "2 days".
std::string about_duration(std::chrono::seconds duration);

std::uint64_t parse_count(std::string_view text);
std::uint64_t parse_positive_count(std::string_view text);
/// Not negative.
double parse_real(std::string_view text);
bool parse_switch(std::string_view text);
rpki::Time parse_moment(std::string_view text);

/// With a leading ~ replaced by the home folder, as a shell would have it.
std::string expand_home(std::string_view path);

/// Absolute, and without a trailing slash.
std::filesystem::path parse_path(std::string_view text);
/// Its position among `words`.
std::size_t parse_choice(std::string_view text, const std::vector<std::string>& words);
/// In any letter case, and perhaps with a trailing dot or slash.
rpki::Fqdn parse_fqdn(std::string_view text);
/// A relay's URL, without a trailing slash.
std::string parse_base_url(std::string_view text);
/// HOST:PORT or https://HOST:PORT.
http::Url parse_listen_address(std::string_view text);
/// Letters, digits, '-', '_' and '.': it appears in file names and in other nodes' logs.
std::string parse_node_name(std::string_view text);

}  // namespace node
