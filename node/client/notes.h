// What a client remembers about a folder from one call to the next. Validators confine their rsync,
// so a note goes in an extended attribute of that folder, or failing that in the state folder.
// Notes only save time and requests, so every failure to read or write one is passed over.
#pragma once

#include "store/base/file.h"

namespace node {

class Notes {
 public:
  /// `state` may be empty.
  Notes(store::Path folder, const store::Path& state);

  /// Empty if there is none.
  std::string read(std::string_view name) const;
  void write(std::string_view name, const std::string& text) const;
  /// What `write_dated` noted, if that was less than `span` ago.
  std::optional<std::string> read_recent(std::string_view name, rpki::Time now,
                                         std::chrono::microseconds span) const;
  void write_dated(std::string_view name, rpki::Time now, const std::string& text) const;

 private:
  store::Path file_for(std::string_view name) const;

  store::Path folder_;
  store::Path state_;
};

}  // namespace node
