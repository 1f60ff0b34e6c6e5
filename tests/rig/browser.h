// Headless Chromium, driven by WebDriver, with no way off loopback.
#pragma once

#include "rig/programs.h"

namespace test {

class Browser {
 public:
  /// The width is in CSS pixels.
  explicit Browser(int width);

  void open(const std::string& url) const;
  /// The value of a JavaScript expression.
  Json evaluate(const std::string& expression) const;
  std::string text_of(const std::string& selector) const;
  /// Of the whole page, as NAME.png in $ERIKMESH_SCREENSHOTS; nothing if that is not set.
  void save_screenshot(const std::string& name) const;

 private:
  Json command(const std::string& path, const Json& body) const;

  sim::TemporaryFolder folder_;
  std::string url_;
  /// The browser is in its process group, and ends with it.
  std::optional<sim::Process> driver_;
  int width_;
};

}  // namespace test
