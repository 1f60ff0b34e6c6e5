#include "http/client/curl_pool.h"

namespace http {

CurlPool::CurlPool(Loop& loop, std::size_t idle_connections, Hooks hooks)
    : loop_(loop), hooks_(std::move(hooks)), timer_(loop) {
  if (!multi_) throw NetworkError("cannot start libcurl");
  const curl_socket_callback on_socket = [](CURL*, curl_socket_t socket, int what, void* self,
                                            void*) {
    auto& pool = *static_cast<CurlPool*>(self);
    Loop::guard(pool.loop_.raw(), [&] { pool.watch(socket, what); });
    return 0;
  };
  const curl_multi_timer_callback on_timeout = [](CURLM*, long milliseconds, void* self) {
    auto& pool = *static_cast<CurlPool*>(self);
    pool.timer_.stop();
    if (milliseconds >= 0) {
      // Never 0: libuv would run such timers one after another without looking at its sockets.
      pool.timer_.start(std::chrono::milliseconds(std::max(milliseconds, 1L)),
                        [&pool] { pool.act(CURL_SOCKET_TIMEOUT, 0); });
    }
    return 0;
  };
  curl_multi_setopt(multi_.get(), CURLMOPT_SOCKETFUNCTION, on_socket);
  curl_multi_setopt(multi_.get(), CURLMOPT_SOCKETDATA, this);
  curl_multi_setopt(multi_.get(), CURLMOPT_TIMERFUNCTION, on_timeout);
  curl_multi_setopt(multi_.get(), CURLMOPT_TIMERDATA, this);
  curl_multi_setopt(multi_.get(), CURLMOPT_MAXCONNECTS, static_cast<long>(idle_connections));
}

void CurlPool::watch(curl_socket_t socket, int what) {
  if (what == CURL_POLL_REMOVE) {
    polls_.erase(socket);
    return;
  }
  const auto on_ready = [this, socket](int events) {
    act(socket, ((events & UV_READABLE) != 0 ? CURL_CSELECT_IN : 0) |
                    ((events & UV_WRITABLE) != 0 ? CURL_CSELECT_OUT : 0));
  };
  polls_.try_emplace(socket, loop_, socket, on_ready)
      .first->second.watch(((what & CURL_POLL_IN) != 0 ? UV_READABLE : 0) |
                           ((what & CURL_POLL_OUT) != 0 ? UV_WRITABLE : 0));
}

void CurlPool::look_again_soon() {
  second_look_.start(std::chrono::milliseconds(1), [this] {
    // Acting on one socket may add or remove others.
    for (auto next = polls_.begin(); next != polls_.end();) {
      const curl_socket_t socket = next->first;
      act(socket, CURL_CSELECT_IN);
      next = polls_.upper_bound(socket);
    }
  });
}

void CurlPool::act(curl_socket_t socket, int flags) {
  int count = 0;
  curl_multi_socket_action(multi_.get(), socket, flags, &count);
  while (const CURLMsg* message = curl_multi_info_read(multi_.get(), &count)) {
    if (message->msg == CURLMSG_DONE) hooks_.on_done(message->easy_handle, message->data.result);
  }
  hooks_.on_worked();
}

}  // namespace http
