#include "runner/tags.h"

#include <unistd.h>

#include "rpki/base/text.h"
#include "support/commands.h"

namespace test {
namespace {

using Lack = std::optional<std::string>;

Lack unless(bool is_met, std::string lack) {
  return is_met ? std::nullopt : Lack(std::move(lack));
}

Lack unless_installed(std::string_view program) {
  const char* const path = secure_getenv("PATH");
  // Debian keeps servers outside an ordinary user's PATH.
  const std::string folders = fmt::format("{}:/usr/sbin", path != nullptr ? path : "");
  const auto has_it = [&](std::string_view folder) {
    return access((Path(folder) / program).c_str(), X_OK) == 0;
  };
  return unless(std::ranges::any_of(rpki::split(folders, ':'), has_it),
                fmt::format("{} is not installed", program));
}

/// For each tag of a need, the check for it.
std::map<std::string, std::function<Lack()>> needs() {
  std::map<std::string, std::function<Lack()>> all{
      // Every machine has these. They say what a sanitizer can learn from a test.
      {"hostile", [] { return Lack(); }},
      {"programs", [] { return Lack(); }},
      {"threads", [] { return Lack(); }},
      {"unsanitized", [] { return Lack(); }},
      {"data",
       [] { return unless(exists(real_data("")), "there is no " + real_data("").string()); }},
      {"last-release",
       [] {
         return unless(exists(last_release_program("erikmesh")),
                       "the last release is not built; ./dev soak builds it");
       }},
      {"landlock", [] { return unless(has_landlock(), "this kernel has no Landlock"); }},
      {"root", [] { return unless(geteuid() == 0, "it runs a daemon that needs root"); }},
      {"mounts", [] {
         return unless(!unless_installed("unshare") &&
                           sim::run_to_end(own_mounts() + Args{"true"}).status == 0,
                       "this user cannot mount anything");
       }}};
  for (const char* program : {"bgpctl", "bird", "bsdtar", "chromedriver", "datefudge", "dpkg",
                              "fort", "nginx", "prometheus", "promtool", "rpki-client", "rtrclient",
                              "stayrtr", "systemd-analyze", "vtysh"})
    all.emplace(program, std::bind_front(unless_installed, program));
  return all;
}

}  // namespace

Tags::Tags(const std::string& text) : all_(captures(text, R"(\[([^\]]+)\])")) {
  const std::vector<Length> lengths{
      {"quick", 120}, {"medium", 300}, {"slow", 600}, {"soak", 4 * 3600}};
  int count = 0;
  for (const std::string& tag : all_) {
    if (const auto found = std::ranges::find(lengths, tag, &Length::tag); found != lengths.end()) {
      length_ = *found;
      ++count;
    } else if (!needs().contains(tag)) {
      throw std::runtime_error(fmt::format("[{}] is not a known tag", tag));
    }
  }
  if (count != 1) throw std::runtime_error("it needs one of [quick], [medium], [slow] and [soak]");
}

std::optional<std::string> Tags::unmet_need() const {
  for (const auto& [tag, check] : needs()) {
    if (Lack lack = std::ranges::count(all_, tag) > 0 ? check() : Lack()) return lack;
  }
  return std::nullopt;
}

}  // namespace test
