#include "node/platform/child_process.h"

#include <csignal>

#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

namespace node {

std::vector<char*> argv_of(std::vector<std::string>& words) {
  std::vector<char*> argv(words.size() + 1);
  for (std::size_t i = 0; i < words.size(); ++i) argv[i] = words[i].data();
  return argv;
}

class ChildProcess::LineReader {
 public:
  LineReader(http::Loop& loop, std::function<void(std::string_view)> on_line)
      : on_line_(std::move(on_line)) {
    http::check_uv(uv_pipe(ends_.data(), UV_NONBLOCK_PIPE, 0), "make a pipe");
    poll_.emplace(loop, ends_[0], [this](int) { read_some(); }).watch(UV_READABLE);
  }
  LineReader(const LineReader&) = delete;
  LineReader& operator=(const LineReader&) = delete;
  ~LineReader() {
    poll_.reset();
    close(ends_[0]);
    close(ends_[1]);
  }

  uv_stdio_container_t for_child() const {
    return {.flags = UV_INHERIT_FD, .data = {.fd = ends_[1]}};
  }

  /// Returns whether there was anything.
  bool read_some() {
    std::array<char, 16384> buffer{};
    const ssize_t size = read(ends_[0], buffer.data(), buffer.size());
    for (const char c :
         std::string_view(buffer.data(), static_cast<std::size_t>(std::max<ssize_t>(size, 0)))) {
      if (c == '\n') {
        on_line_(line_);
        line_.clear();
      } else if (line_.size() < longest_line) {
        line_ += c;
      }
    }
    return size > 0;
  }

 private:
  static constexpr std::size_t longest_line = 512;

  std::function<void(std::string_view)> on_line_;
  std::array<int, 2> ends_{};
  std::optional<http::Poll> poll_;
  std::string line_;
};

ChildProcess::ChildProcess(http::Loop& loop, std::vector<std::string> arguments, Events events)
    : events_(std::move(events)),
      output_(std::make_unique<LineReader>(loop, events_.on_output_line)),
      errors_(std::make_unique<LineReader>(loop, events_.on_error_line)) {
  std::vector<char*> argv = argv_of(arguments);
  std::array streams{uv_stdio_container_t{.flags = UV_IGNORE, .data = {}}, output_->for_child(),
                     errors_->for_child()};

  uv_process_options_t options{};
  options.file = argv.front();
  options.args = argv.data();
  options.flags = UV_PROCESS_DETACHED;
  options.stdio_count = streams.size();
  options.stdio = streams.data();
  options.exit_cb = [](uv_process_t* process, std::int64_t status, int signal) {
    http::Loop::guard(process->loop, [&] {
      static_cast<ChildProcess*>(process->data)
          ->on_exit(signal != 0 ? 128 + signal : static_cast<int>(status));
    });
  };
  // The handle must be closed even if the spawn fails, so that is reported afterwards.
  int result = 0;
  id_ = process_
            .emplace(this,
                     [&](uv_process_t* process) {
                       result = uv_spawn(loop.raw(), process, &options);
                       return 0;
                     })
            .get()
            ->pid;
  http::check_uv(result, "run " + arguments.front());
}

ChildProcess::~ChildProcess() {
  if (exited_) return;
  kill();
  waitpid(id_, nullptr, 0);
}

void ChildProcess::kill() const {
  ::kill(-id_, SIGKILL);
}

void ChildProcess::on_exit(int status) {
  exited_ = true;
  kill();  // Whatever it left behind.
  for (LineReader* reader : {output_.get(), errors_.get()}) {
    while (reader->read_some()) {
    }
  }
  const auto done = events_.on_exit;
  done(status);
}

}  // namespace node
