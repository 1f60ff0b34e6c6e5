// Lets the nodes of one process share the answers of their costly checks. Only the simulator has
// several nodes in a process, and a thousand of them would each check the same signatures.
//
// An answer must follow from its question alone, so sharing changes what a run costs and not what
// happens in it. Any thread may ask.
#pragma once

#include <mutex>
#include <unordered_map>

#include "rpki/base/digest.h"

namespace mesh {

class SharedChecks {
 public:
  /// `question` is a hash of all that `check` depends on. A check that throws is not remembered.
  template <typename Check, typename Answer = std::invoke_result_t<Check>>
  std::shared_ptr<const Answer> answer(const rpki::Digest& question, const Check& check) {
    std::shared_ptr<const void> known = find(question);
    if (!known) known = keep(question, std::make_shared<const Answer>(check()));
    return std::static_pointer_cast<const Answer>(known);
  }

 private:
  static constexpr std::size_t most_answers = 200'000;

  std::shared_ptr<const void> find(const rpki::Digest& question) {
    const std::scoped_lock lock(mutex_);
    const auto entry = answers_.find(question);
    return entry == answers_.end() ? nullptr : entry->second;
  }

  std::shared_ptr<const void> keep(const rpki::Digest& question,
                                   std::shared_ptr<const void> answer) {
    const std::scoped_lock lock(mutex_);
    if (answers_.size() >= most_answers) answers_.clear();
    return answers_.try_emplace(question, std::move(answer)).first->second;
  }

  std::mutex mutex_;
  std::unordered_map<rpki::Digest, std::shared_ptr<const void>, rpki::DigestHash> answers_;
};

}  // namespace mesh
