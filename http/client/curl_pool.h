// A set of libcurl's connections, driven by the libuv loop.
#pragma once

#include <map>

#include <curl/curl.h>

#include "http/loop.h"

namespace http {

class CurlPool {
 public:
  /// These are called outside libcurl, so they may add and remove transfers. They must not destroy
  /// the pool.
  struct Hooks {
    std::function<void(CURL*, CURLcode)> on_done;
    /// After each turn in which libcurl has worked.
    Task on_worked;
  };

  CurlPool(Loop& loop, std::size_t idle_connections, Hooks hooks);
  CurlPool(const CurlPool&) = delete;
  CurlPool& operator=(const CurlPool&) = delete;
  ~CurlPool() { multi_.reset(); }

  void add(CURL* transfer) { curl_multi_add_handle(multi_.get(), transfer); }
  void remove(CURL* transfer) { curl_multi_remove_handle(multi_.get(), transfer); }
  /// Call it when HTTP/2 data has come. libcurl 7.88 may have read more from the socket than it has
  /// handed over, and would sit on that until the server next sends something.
  void look_again_soon();

 private:
  void watch(curl_socket_t socket, int what);
  void act(curl_socket_t socket, int flags);

  Loop& loop_;
  Hooks hooks_;
  std::map<curl_socket_t, Poll> polls_;
  Timer timer_;
  Timer second_look_{loop_};
  std::unique_ptr<CURLM, CURLMcode (*)(CURLM*)> multi_{curl_multi_init(), curl_multi_cleanup};
};

}  // namespace http
