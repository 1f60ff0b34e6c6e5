#include "http/client/client.h"

namespace http {
namespace {

class LookupCall final : public Call {
 public:
  LookupCall(Loop& loop, const std::string& host, std::function<void(Resolved)> done)
      : lookup_(loop, host, 0, std::move(done)) {}

 private:
  Lookup lookup_;
};

}  // namespace

Resolver system_resolver(Loop& loop) {
  return [&loop](const std::string& host, std::function<void(Resolved)> done) {
    return std::make_unique<LookupCall>(loop, host, std::move(done));
  };
}

}  // namespace http
