// Every option of rsync 3, by what the stand-in makes of it.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace node {

struct RsyncOption {
  /// Whether the stand-in follows it, or it makes no difference to the files that a validator gets.
  bool is_supported = false;
  bool takes_value = false;
};

/// `name` is `--long` or `-x`. Empty if rsync has no such option.
std::optional<RsyncOption> find_rsync_option(std::string_view name);

/// The long option that `typed` is probably a slip for.
std::optional<std::string> closest_rsync_option(std::string_view typed);

}  // namespace node
