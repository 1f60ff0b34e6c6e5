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
    std::unique_lock lock(mutex_);
    auto known = answers_.find(question);
    if (known == answers_.end()) {
      lock.unlock();
      auto made = std::make_shared<const Answer>(check());
      lock.lock();
      if (answers_.size() >= most_answers) answers_.clear();
      known = answers_.try_emplace(question, std::move(made)).first;
    }
    return std::static_pointer_cast<const Answer>(known->second);
  }

 private:
  static constexpr std::size_t most_answers = 200'000;

  std::mutex mutex_;
  std::unordered_map<rpki::Digest, std::shared_ptr<const void>, rpki::DigestHash> answers_;
};

}  // namespace mesh
