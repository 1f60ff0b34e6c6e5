// The gossip protocol's timings and bounds. Members need not agree on them, except that
// `heartbeat` must stay well below every other member's `silence`.
#pragma once

#include "mesh/host/runtime.h"

namespace mesh::gossip {

using namespace std::chrono_literals;

/// A link that has had nothing to say for this long says so. Shorter costs bytes on every link.
constexpr Duration heartbeat = 2500ms;
/// A link that has heard nothing for this long is lost. Shorter raises false suspicions under loss.
constexpr Duration silence = 8s;
/// To connect and be introduced. Longer delays the finding of a dead member that had no live links.
constexpr Duration handshake = 5s;
/// How long a suspect has to answer: the most with one accuser, the least with `accusers`
/// (Lifeguard). Shorter declares slow members dead; longer keeps dead ones listed.
constexpr Duration longest_suspicion = 15s;
constexpr Duration shortest_suspicion = 6s;
constexpr std::size_t accusers = 3;

/// The least time between two rounds of news. Longer merges more, and slows each hop.
constexpr Duration news_spacing = 100ms;
/// How often links, suspects and rings are looked at.
constexpr Duration tick = 500ms;
/// Between tries to reach one dead member, which is how the halves of a partition meet again.
constexpr Duration reunion = 5s;
/// Between look-ups of a join name, once in the mesh.
constexpr Duration rejoin = 30s;
constexpr Backoff redial{2s, 5min};
/// How long a member that only dials out has to make the link that it owes, before it is accused.
constexpr Backoff link_owed{10s, 10min};
/// How long members are listed, and the dead tried, after they have gone.
constexpr Duration remember_dead = 72h;
constexpr Duration remember_left = 1h;

/// Each gives a member two neighbours. More shortens paths, and multiplies announcements.
constexpr std::size_t rings = 4;
/// Beyond this, a member that dials in is given the list of members and sent on.
constexpr std::size_t most_neighbours = 32;
constexpr std::size_t most_members = 4096;

}  // namespace mesh::gossip
