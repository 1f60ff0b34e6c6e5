#include "node/routes/access_log.h"

#include <fcntl.h>
#include <fmt/chrono.h>
#include <unistd.h>

#include "node/config/toml_file.h"
#include "rpki/base/text.h"

namespace node {

void AccessLog::open(const store::Path& path) {
  std::optional<store::File> file;
  if (!path.empty()) file.emplace(path, O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK, 0640);
  const std::scoped_lock lock(mutex_);
  file_ = std::move(file);
  is_on_ = file_.has_value();
}

void AccessLog::write(const http::Request& request, const http::Address& client,
                      const http::Response& response, rpki::Time now) {
  const auto quoted = [](std::string_view text) {
    return toml_string(text.empty() ? "-" : rpki::printable(text, 500));
  };
  const std::string line = fmt::format(
      "{} - - [{:%d/%b/%Y:%H:%M:%S} +0000] {} {} {} {} {}\n", client.host(),
      fmt::gmtime(rpki::to_unix(now)), quoted(request.method + " " + request.target),
      response.status, response.content_length().value_or(0),
      quoted(request.headers.get("referer")), quoted(request.headers.get("user-agent")));
  const std::scoped_lock lock(mutex_);
  if (file_ && ::write(file_->descriptor(), line.data(), line.size()) != std::ssize(line))
    ++dropped_;
}

}  // namespace node
