// What every test program does around its tests. It tells CTest of them, keeps them on loopback,
// and does not start one whose needs the machine does not meet.
#include "runner/tags.h"
#include "support/catch.h"
#include "support/loopback.h"

namespace test {
namespace {

#if ERIKMESH_CATCH_VERSION >= 3
using CatchListener = Catch::EventListenerBase;
#else
using CatchListener = Catch::TestEventListenerBase;
#endif

constexpr int skipped_status = 77;

[[noreturn]] void end_with(int status, const std::string& message) {
  fmt::print(stderr, "{}", message);
  std::_Exit(status);
}

bool is_ci() {
  const char* const value = secure_getenv("CI");
  return value != nullptr && std::string_view(value) == "true";
}

/// The longest are started first, so that none is left to run alone at the end.
std::string ctest_entry(const Catch::TestCaseInfo& info) {
  const Tags tags(info.tagsAsString());
  const Path program = std::filesystem::read_symlink("/proc/self/exe");
  // A sanitized build is not optimised, and the simulator is ten times slower in it.
  const int timeout_seconds = tags.length().timeout_seconds * (ERIKMESH_SANITIZED ? 3 : 1);
  return fmt::format(
      "add_test([=[{0}]=] [=[{1}]=] [=[{2}]=])\n"
      "set_tests_properties([=[{0}]=] PROPERTIES LABELS \"{3};{6}\" TIMEOUT {4} COST {4} "
      "SKIP_RETURN_CODE {5})\n",
      info.name, program.string(), replaced(info.name, ",", "\\,"), fmt::join(tags.all(), ";"),
      timeout_seconds, skipped_status, program.filename().string());
}

[[noreturn]] void list_for_ctest(const Path& file) {
  std::string script;
  for (const auto& registered : Catch::getRegistryHub().getTestCaseRegistry().getAllTests()) {
    const Catch::TestCaseInfo& info = registered.getTestCaseInfo();
    try {
      script += ctest_entry(info);
    } catch (const std::runtime_error& fault) {
      end_with(1, fmt::format("{}:{}: {}\n", info.lineInfo.file, info.lineInfo.line, fault.what()));
    }
  }
  write_text(file, script);
  end_with(0, "");
}

class Listener final : public CatchListener {
 public:
  using CatchListener::CatchListener;

  void testRunStarting(const Catch::TestRunInfo& /*run*/) override {
    if (const char* const file = secure_getenv("ERIKMESH_LIST_FOR_CTEST")) list_for_ctest(file);
    if (!confine_to_loopback() && is_ci()) end_with(1, "CI needs network namespaces\n");
  }

  void testCaseStarting(const Catch::TestCaseInfo& info) override {
    const auto lack = Tags(info.tagsAsString()).unmet_need();
    if (!lack) return;
    if (is_ci()) end_with(1, fmt::format("{}: CI skips no test, but {}\n", info.name, *lack));
    end_with(skipped_status, fmt::format("{}: skipped, since {}\n", info.name, *lack));
  }
};

}  // namespace

CATCH_REGISTER_LISTENER(Listener)

}  // namespace test
