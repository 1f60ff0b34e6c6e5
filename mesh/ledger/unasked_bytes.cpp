#include "mesh/ledger/unasked_bytes.h"

namespace mesh {

bool UnaskedBytes::add(const std::string& peer, const store::Object& object, Instant now) {
  // Often enough to see an object before it is superseded and collected.
  if (now >= next_sweep_) {
    next_sweep_ = now + settings_.grace / 4;
    for (auto& [url, account] : accounts_) strike_off(account, now);
    std::erase_if(accounts_, [](const auto& entry) { return entry.second.entries.empty(); });
  }
  // A row costs room too, however small its object.
  const std::size_t size = std::max<std::size_t>(object.bytes().size(), 1024);
  const std::uint64_t most = settings_.limits.unasked_bytes;
  Account& account = accounts_[peer];
  if (account.bytes + size > most) strike_off(account, now);
  if (account.bytes + size > most) return false;
  account.entries.push_back({object.hash(), size, now});
  account.bytes += size;
  return true;
}

void UnaskedBytes::strike_off(Account& account, Instant now) {
  std::erase_if(account.entries, [&](const Entry& entry) {
    const bool is_over =
        now >= entry.added + settings_.grace || store::is_public(database_, entry.hash);
    if (is_over) account.bytes -= entry.size;
    return is_over;
  });
}

}  // namespace mesh
