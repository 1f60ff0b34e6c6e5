// The real rsync, which the stand-in falls back on.
#pragma once

#include "node/stand_in/call.h"

namespace node {

/// A program of that name, or at that path, other than this one. Empty if there is none.
std::string find_program(const std::string& name);

/// Runs the call as a child that does not outlive this process. See RealRsync.
RsyncOutcome run_real_rsync(const std::string& program, const RsyncCall& call,
                            const std::vector<rpki::RsyncUri>& directories);
/// Whether the module's server answers.
bool can_list(const std::string& program, const rpki::RsyncUri& module);
/// For a call that the stand-in cannot make sense of.
[[noreturn]] void hand_over(const std::string& program, std::vector<std::string> arguments);

}  // namespace node
