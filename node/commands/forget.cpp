#include "mesh/ledger/forget.h"

#include <thread>

#include "node/commands/commands.h"
#include "node/json.h"
#include "node/platform/control_socket.h"
#include "node/platform/state_folder.h"
#include "rpki/base/text.h"

namespace node {
namespace {

std::size_t read_forget_answer(const std::string& answer) {
  const Json json = Json::parse(answer, nullptr, false);
  if (!json.is_object()) throw std::runtime_error("the node stopped before it answered; try again");
  if (json.contains("error")) throw std::runtime_error(json["error"].get<std::string>());
  return json.value("forgotten", std::size_t{0});
}

std::size_t forget_in(const StateFolder& state, const std::string& target) {
  // A node that is just starting or stopping has the lock but no socket.
  for (int tries = 0; tries < 100; ++tries) {
    if (const auto answer =
            ControlSocket::ask(state.control_socket(), to_text({{"forget", target}}))) {
      return read_forget_answer(*answer);
    }
    if (const auto lock = state.try_lock())
      return mesh::forget_offline(*store::open_for_writing(state.store_file()), target);
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
  }
  throw std::runtime_error(
      fmt::format("{} is in use, but its owner does not answer", state.root().string()));
}

int forget(const Arguments& arguments) {
  const StateFolder state(arguments.text("--state"));
  const std::string target = arguments.text("uri");
  as_usage("", [&] { return mesh::ForgetTarget(target); });
  state.expect_store();
  const std::size_t count = forget_in(state, target);
  if (count == 0)
    throw std::runtime_error(fmt::format("the node remembers no manifest for {}", target));
  fmt::print("forgot {}\n", rpki::counted(count, "manifest"));
  return 0;
}

}  // namespace

Command forget_command() {
  return {.name = "forget",
          .summary =
              "Forget a CA's last manifest, so that one with a lower number is accepted (RFC 9981 "
              "section 6)",
          .flags = {state_flag(),
                    required("uri", "URI",
                             "The manifest; or a directory or a host, for all of its CAs")},
          .examples =
              {"erikmesh forget --state /var/lib/erikmesh rsync://rpki.example.net/repo/ca/ca.mft",
               "erikmesh forget --state /var/lib/erikmesh rpki.example.net"},
          .run = forget};
}

}  // namespace node
