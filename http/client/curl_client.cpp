// libcurl's multi interface, driven by the libuv loop.
#include <algorithm>
#include <map>

#include <curl/curl.h>
#include <fmt/format.h>
#include <openssl/ssl.h>

#include "http/client/inbox.h"
#include "http/client/proxy.h"
#include "http/tls.h"

namespace http {
namespace {

constexpr long connections_per_host = 8;
constexpr long idle_connections = 256;

using StringList = std::unique_ptr<curl_slist, void (*)(curl_slist*)>;

void add_line(StringList& list, const std::string& line) {
  list.reset(curl_slist_append(list.release(), line.c_str()));
}

class CurlClient;

class CurlCall final : public Call {
 public:
  CurlCall(CurlClient& client, ClientRequest request, ResponseEvents events);
  CurlCall(const CurlCall&) = delete;
  CurlCall& operator=(const CurlCall&) = delete;
  ~CurlCall() override;

  void set_paused(bool paused) override;
  void finish(CURLcode result);

 private:
  template <typename Value>
  void set(CURLoption option, Value value) {
    curl_easy_setopt(easy_.get(), option, value);
  }
  void set_request();
  void set_transport();
  bool take_header(std::string_view line);
  bool take_data(ByteView bytes);
  curl_socket_t open_socket(const curl_sockaddr& address);

  CurlClient& client_;
  ClientRequest request_;
  std::shared_ptr<Inbox> inbox_;
  bool has_head_ = false;
  std::string refusal_;
  std::array<char, CURL_ERROR_SIZE> error_{};
  StringList headers_{nullptr, curl_slist_free_all};
  StringList connect_to_{nullptr, curl_slist_free_all};
  std::unique_ptr<CURL, void (*)(CURL*)> easy_{curl_easy_init(), curl_easy_cleanup};
};

class CurlClient final : public Client {
 public:
  CurlClient(Loop& loop, ClientOptions options);
  CurlClient(const CurlClient&) = delete;
  CurlClient& operator=(const CurlClient&) = delete;
  ~CurlClient() override { multi_.reset(); }

  std::unique_ptr<Call> start(ClientRequest request, ResponseEvents events) override {
    return std::make_unique<CurlCall>(*this, std::move(request), std::move(events));
  }

 private:
  friend class CurlCall;

  void watch(curl_socket_t socket, int what);
  void act(curl_socket_t socket, int flags);
  X509_STORE* roots();

  Loop& loop_;
  ClientOptions options_;
  std::optional<TlsContext> tls_;
  InboxList ready_;
  std::map<curl_socket_t, Poll> polls_;
  Timer timer_;
  Timer delivery_;
  std::unique_ptr<CURLM, CURLMcode (*)(CURLM*)> multi_{curl_multi_init(), curl_multi_cleanup};
};

CurlClient::CurlClient(Loop& loop, ClientOptions options)
    : loop_(loop), options_(std::move(options)), timer_(loop), delivery_(loop) {
  if (!multi_) throw NetworkError("cannot start libcurl");
  const curl_socket_callback on_socket = [](CURL*, curl_socket_t socket, int what, void* self,
                                            void*) {
    auto& client = *static_cast<CurlClient*>(self);
    Loop::guard(client.loop_.raw(), [&] { client.watch(socket, what); });
    return 0;
  };
  const curl_multi_timer_callback on_timeout = [](CURLM*, long milliseconds, void* self) {
    auto& client = *static_cast<CurlClient*>(self);
    client.timer_.stop();
    if (milliseconds >= 0) {
      // Never 0: libuv would run such timers one after another without looking at its sockets.
      client.timer_.start(std::chrono::milliseconds(std::max(milliseconds, 1L)),
                          [&client] { client.act(CURL_SOCKET_TIMEOUT, 0); });
    }
    return 0;
  };
  curl_multi_setopt(multi_.get(), CURLMOPT_SOCKETFUNCTION, on_socket);
  curl_multi_setopt(multi_.get(), CURLMOPT_SOCKETDATA, this);
  curl_multi_setopt(multi_.get(), CURLMOPT_TIMERFUNCTION, on_timeout);
  curl_multi_setopt(multi_.get(), CURLMOPT_TIMERDATA, this);
  curl_multi_setopt(multi_.get(), CURLMOPT_MAX_HOST_CONNECTIONS, connections_per_host);
  curl_multi_setopt(multi_.get(), CURLMOPT_MAXCONNECTS, idle_connections);
}

void CurlClient::watch(curl_socket_t socket, int what) {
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

void CurlClient::act(curl_socket_t socket, int flags) {
  int count = 0;
  curl_multi_socket_action(multi_.get(), socket, flags, &count);
  while (const CURLMsg* message = curl_multi_info_read(multi_.get(), &count)) {
    void* call = nullptr;
    curl_easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &call);
    if (message->msg == CURLMSG_DONE) static_cast<CurlCall*>(call)->finish(message->data.result);
  }
  ready_.deliver();
}

/// Loaded once: libcurl would read the system's roots again for each connection.
X509_STORE* CurlClient::roots() {
  if (!tls_) tls_ = TlsContext::for_client(options_.ca_file);
  return SSL_CTX_get_cert_store(tls_->get());
}

CurlCall::CurlCall(CurlClient& client, ClientRequest request, ResponseEvents events)
    : client_(client),
      request_(std::move(request)),
      inbox_(std::make_shared<Inbox>(std::move(events))) {
  if (!easy_) throw NetworkError("cannot start a libcurl transfer");
  set_request();
  set_transport();
  const curl_write_callback on_header = [](char* data, std::size_t, std::size_t size,
                                           void* self) noexcept {
    return static_cast<CurlCall*>(self)->take_header({data, size}) ? size : 0;
  };
  const curl_write_callback on_data = [](char* data, std::size_t, std::size_t size,
                                         void* self) noexcept {
    return static_cast<CurlCall*>(self)->take_data(bytes_of({data, size})) ? size : 0;
  };
  set(CURLOPT_HEADERFUNCTION, on_header);
  set(CURLOPT_HEADERDATA, this);
  set(CURLOPT_WRITEFUNCTION, on_data);
  set(CURLOPT_WRITEDATA, this);
  set(CURLOPT_PRIVATE, this);
  set(CURLOPT_ERRORBUFFER, error_.data());
  curl_multi_add_handle(client_.multi_.get(), easy_.get());
}

CurlCall::~CurlCall() {
  inbox_->cancelled = true;
  long request_size = 0;
  long header_size = 0;
  curl_off_t body_size = 0;
  curl_easy_getinfo(easy_.get(), CURLINFO_REQUEST_SIZE, &request_size);
  curl_easy_getinfo(easy_.get(), CURLINFO_HEADER_SIZE, &header_size);
  curl_easy_getinfo(easy_.get(), CURLINFO_SIZE_DOWNLOAD_T, &body_size);
  client_.loop_.wire().sent += static_cast<std::uint64_t>(request_size);
  client_.loop_.wire().received += static_cast<std::uint64_t>(header_size + body_size);
  curl_multi_remove_handle(client_.multi_.get(), easy_.get());
}

void CurlCall::set_request() {
  set(CURLOPT_URL, request_.url.str().c_str());
  set(CURLOPT_USERAGENT, client_.options_.user_agent.c_str());
  for (std::size_t i = 0; i < request_.headers.size(); ++i) {
    add_line(headers_, fmt::format("{}: {}", request_.headers[i].name, request_.headers[i].value));
  }
  if (request_.body) {
    set(CURLOPT_POSTFIELDSIZE_LARGE, static_cast<curl_off_t>(request_.body->size()));
    set(CURLOPT_POSTFIELDS, request_.body->empty() ? "" : text_of(*request_.body).data());
    add_line(headers_, "content-type: application/octet-stream");
    add_line(headers_, "expect:");
  }
  set(CURLOPT_HTTPHEADER, headers_.get());
}

void CurlCall::set_transport() {
  const ClientOptions& options = client_.options_;
  set(CURLOPT_NOSIGNAL, 1L);
  set(CURLOPT_TCP_KEEPALIVE, 1L);
  set(CURLOPT_SUPPRESS_CONNECT_HEADERS, 1L);
  // Else cancelling would wait for a name server that does not answer.
  set(CURLOPT_QUICK_EXIT, 1L);
  set(CURLOPT_CONNECTTIMEOUT_MS, static_cast<long>(options.connect_timeout.count()));
  if (!options.proxy.empty()) set(CURLOPT_PROXY, options.proxy.c_str());
  if (!request_.address.empty()) {
    const Url pinned{.host = request_.address, .port = 80};
    add_line(connect_to_, fmt::format("::{}:", pinned.authority()));
    set(CURLOPT_CONNECT_TO, connect_to_.get());
  }
  if (request_.url.secure) {
    const curl_ssl_ctx_callback use_roots = [](CURL*, void* context, void* roots) {
      SSL_CTX_set1_cert_store(static_cast<SSL_CTX*>(context), static_cast<X509_STORE*>(roots));
      return CURLE_OK;
    };
    set(CURLOPT_PIPEWAIT, 1L);
    set(CURLOPT_CAINFO, static_cast<const char*>(nullptr));
    set(CURLOPT_CAPATH, static_cast<const char*>(nullptr));
    set(CURLOPT_SSL_CTX_FUNCTION, use_roots);
    set(CURLOPT_SSL_CTX_DATA, client_.roots());
  }
  if (!request_.public_only) return;
  // A proxy resolves the name itself, and its own address may well be private. Either way libcurl
  // is held to our reading of the environment, so that it makes no direct connection unchecked.
  if (uses_proxy(options, request_.url)) {
    set(CURLOPT_NOPROXY, "");
  } else {
    set(CURLOPT_NOPROXY, "*");
    const curl_opensocket_callback open = [](void* self, curlsocktype, curl_sockaddr* to) noexcept {
      return static_cast<CurlCall*>(self)->open_socket(*to);
    };
    set(CURLOPT_OPENSOCKETFUNCTION, open);
    set(CURLOPT_OPENSOCKETDATA, this);
    // A pooled connection may lead to a private address that the operator named.
    set(CURLOPT_FRESH_CONNECT, 1L);
    set(CURLOPT_FORBID_REUSE, 1L);
  }
}

curl_socket_t CurlCall::open_socket(const curl_sockaddr& address) {
  const Address to(&address.addr);
  if (to.is_public())
    return socket(address.family, address.socktype | SOCK_CLOEXEC, address.protocol);
  refusal_ =
      fmt::format("{} is at {}, which is not a public address", request_.url.host, to.host());
  return CURL_SOCKET_BAD;
}

bool CurlCall::take_header(std::string_view line) {
  if (has_head_) return true;  // Trailers.
  line = line.substr(0, line.find_last_not_of(" \t\r\n") + 1);
  if (line.empty()) {
    long status = 0;
    curl_easy_getinfo(easy_.get(), CURLINFO_RESPONSE_CODE, &status);
    if (status < 200) return true;
    has_head_ = inbox_->head_complete = true;
    inbox_->status = static_cast<int>(status);
    client_.ready_.add(inbox_);
  } else if (const std::size_t colon = line.find(':'); colon != std::string_view::npos) {
    const std::size_t value = std::min(line.find_first_not_of(" \t", colon + 1), line.size());
    inbox_->headers.add(line.substr(0, colon), line.substr(value));
  }
  if (inbox_->headers.text_size() + inbox_->headers.size() <= max_response_header_bytes)
    return true;
  refusal_ = "the response's headers are too large";
  return false;
}

bool CurlCall::take_data(ByteView bytes) {
  // libcurl also takes a line that merely starts with CR for the end of the headers.
  if (!has_head_) {
    refusal_ = "the response's headers are malformed";
    return false;
  }
  inbox_->data.insert(inbox_->data.end(), bytes.begin(), bytes.end());
  client_.ready_.add(inbox_);
  return true;
}

void CurlCall::set_paused(bool paused) {
  curl_easy_pause(easy_.get(), paused ? CURLPAUSE_RECV : CURLPAUSE_CONT);
  // Resuming may have called back with data at once.
  if (!paused) client_.delivery_.start({}, [&client = client_] { client.ready_.deliver(); });
}

void CurlCall::finish(CURLcode result) {
  if (result == CURLE_OK) {
    inbox_->end = has_head_ ? "" : "the server sent no response";
  } else if (!refusal_.empty()) {
    inbox_->end = refusal_;
  } else {
    inbox_->end = error_[0] != '\0' ? error_.data() : curl_easy_strerror(result);
  }
  client_.ready_.add(inbox_);
}

}  // namespace

std::unique_ptr<Client> make_curl_client(Loop& loop, const ClientOptions& options) {
  return std::make_unique<CurlClient>(loop, options);
}

}  // namespace http
