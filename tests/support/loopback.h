// Keeps tests off the network. Real RPKI data names real hosts, and some tests run programs that
// would contact them.
#pragma once

namespace test {

/// Moves this process, and all that it starts, into a network namespace that has only loopback.
/// Call it before any thread is started. Returns false if the system does not allow it.
bool confine_to_loopback();

}  // namespace test
