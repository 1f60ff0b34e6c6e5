// The client, on libcurl.
//
// Each server has a pool of its own. libcurl cannot be told to give up one connection that several
// requests share, so after a timeout the whole pool is replaced. Requests wait for a free
// connection in a queue of ours, since libcurl would count that time against the server.
#include <algorithm>
#include <list>
#include <set>

#include <fmt/format.h>
#include <openssl/ssl.h>

#include "http/client/client.h"
#include "http/client/curl_pool.h"
#include "http/tls.h"

namespace http {
namespace {

constexpr std::size_t connections_per_server = 8;
constexpr unsigned most_attempts = 16;
/// A pool keeps its connections and its addresses, so only a new one follows a name that has moved.
constexpr std::chrono::minutes pool_lifetime{2};
/// Certificates name many servers, whose connections would use up the descriptors.
constexpr std::chrono::seconds short_pool_lifetime{5};
constexpr std::chrono::hours server_memory{1};

/// After so long without an acknowledgement, the kernel ends a connection.
constexpr int dead_after_ms = 30'000;
/// The most that a server may send in header fields.
constexpr std::size_t max_response_header_bytes = 64U << 10U;

using StringList = std::unique_ptr<curl_slist, void (*)(curl_slist*)>;

void add_line(StringList& list, const std::string& line) {
  list.reset(curl_slist_append(list.release(), line.c_str()));
}

class CurlCall;
class CurlClient;

/// How a server of ours is reached. Each but the first stands only as long as it works.
enum class Way : std::uint8_t { http2, http1, proxy };

/// One server.
struct Remote {
  bool public_only = false;
  /// Null until it is needed.
  std::shared_ptr<CurlPool> pool;
  std::chrono::milliseconds pool_made{};
  /// Addresses that have failed. They are passed over until all have.
  std::set<std::string> suspects;
  /// Whether it last spoke HTTP/2.
  bool multiplexes = false;
  Way way = Way::http2;
  bool is_pool_unused = true;
  std::size_t calls = 0;
  std::size_t running = 0;
  std::list<CurlCall*> waiting;
  std::chrono::milliseconds last_used{};
};

class CurlCall final : public Call {
 public:
  CurlCall(CurlClient& client, Remote& server, ClientRequest request, ResponseEvents events);
  CurlCall(const CurlCall&) = delete;
  CurlCall& operator=(const CurlCall&) = delete;
  ~CurlCall() override;

  void set_paused(bool paused) override;
  std::chrono::milliseconds time_under_way() const override;
  void distrust_connection() override;

  bool may_begin() const;
  void begin();
  void on_done(CURLcode result);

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
  void leave_pool();
  void choose_way();
  bool may_try_another_way();
  bool may_try_another_address(const std::string& error);

  /// One try to reach the server.
  struct Attempt {
    std::chrono::milliseconds started{};
    /// The addresses dialed; once connected, the one that answered.
    std::set<std::string> addresses;
    std::set<std::string> passed_over;
    bool is_connected = false;
  };

  CurlClient& client_;
  Remote& server_;
  ClientRequest request_;
  std::shared_ptr<Inbox> inbox_;
  /// Set while it runs.
  std::shared_ptr<CurlPool> pool_;
  Attempt attempt_;
  unsigned attempts_ = 0;
  std::set<std::string> dialed_;
  std::string first_error_;
  bool has_head_ = false;
  std::string refusal_;
  std::array<char, CURL_ERROR_SIZE> error_{};
  StringList headers_{nullptr, curl_slist_free_all};
  StringList connect_to_{nullptr, curl_slist_free_all};
  std::unique_ptr<CURL, void (*)(CURL*)> easy_{curl_easy_init(), curl_easy_cleanup};
};

class CurlClient final : public Client {
 public:
  CurlClient(Loop& loop, ClientOptions options)
      : loop_(loop), options_(std::move(options)), delivery_(loop), sweeper_(loop) {}

  std::unique_ptr<Call> start(ClientRequest request, ResponseEvents events) override;
  std::unique_ptr<Call> resolve(const std::string& host,
                                std::function<void(Resolved)> done) override {
    struct LookupCall final : Call, Lookup {
      using Lookup::Lookup;
    };
    return std::make_unique<LookupCall>(loop_, host, 0, std::move(done));
  }
  void set_roots(const TlsContext& roots) override { tls_ = roots; }

 private:
  friend class CurlCall;

  std::shared_ptr<CurlPool> pool_of(Remote& server);
  static void begin_waiting_calls(Remote& server);
  void sweep();
  TlsContext& roots();
  void deliver() {
    for (const auto& inbox : std::exchange(ready_, {})) inbox->deliver();
  }

  Loop& loop_;
  ClientOptions options_;
  std::optional<TlsContext> tls_;
  /// One may stand twice, and then has nothing the second time.
  std::vector<std::shared_ptr<Inbox>> ready_;
  /// Only `sweep` destroys a pool, so that none ends inside its own callback.
  std::vector<std::shared_ptr<CurlPool>> pools_;
  std::map<std::string, Remote> servers_;
  Timer delivery_;
  Timer sweeper_;
};

std::unique_ptr<Call> CurlClient::start(ClientRequest request, ResponseEvents events) {
  if (servers_.empty()) sweeper_.start(short_pool_lifetime, [this] { sweep(); });
  // A connection that the operator's settings allowed may lead to a private address.
  Remote& server = servers_[fmt::format("{} {} {} {}", request.url.origin(), request.address,
                                        request.public_only, request.is_ours)];
  server.public_only = request.public_only;
  // An address cannot move, so a member's connection need not be made again.
  if (server.multiplexes && Address::parse(request.url.host, 0)) server.pool_made = loop_.now();
  pool_of(server);
  auto call = std::make_unique<CurlCall>(*this, server, std::move(request), std::move(events));
  begin_waiting_calls(server);
  return call;
}

std::shared_ptr<CurlPool> CurlClient::pool_of(Remote& server) {
  if (server.pool && loop_.now() - server.pool_made < pool_lifetime) return server.pool;
  server.pool_made = loop_.now();
  server.is_pool_unused = true;
  const auto on_done = [](CURL* transfer, CURLcode result) {
    void* call = nullptr;
    curl_easy_getinfo(transfer, CURLINFO_PRIVATE, &call);
    static_cast<CurlCall*>(call)->on_done(result);
  };
  const auto on_worked = [this, &server] {
    begin_waiting_calls(server);
    deliver();
  };
  return server.pool = pools_.emplace_back(std::make_shared<CurlPool>(
             loop_, connections_per_server, CurlPool::Hooks{on_done, on_worked}));
}

void CurlClient::begin_waiting_calls(Remote& server) {
  while (!server.waiting.empty() && server.waiting.front()->may_begin()) {
    server.waiting.front()->begin();
    server.waiting.pop_front();
  }
}

void CurlClient::sweep() {
  const auto is_idle_for = [&](const Remote& server, std::chrono::milliseconds time) {
    return server.calls == 0 && loop_.now() - server.last_used >= time;
  };
  for (auto& [name, server] : servers_) {
    if (is_idle_for(server, server.public_only ? short_pool_lifetime : pool_lifetime))
      server.pool.reset();
  }
  std::erase_if(pools_, [](const auto& pool) { return pool.use_count() == 1; });
  std::erase_if(servers_,
                [&](const auto& entry) { return is_idle_for(entry.second, server_memory); });
  if (!servers_.empty()) sweeper_.start(short_pool_lifetime, [this] { sweep(); });
}

/// Loaded once: libcurl would read the system's roots again for each connection.
TlsContext& CurlClient::roots() {
  if (!tls_) tls_ = TlsContext::for_client(options_.ca_file);
  return *tls_;
}

CurlCall::CurlCall(CurlClient& client, Remote& server, ClientRequest request, ResponseEvents events)
    : client_(client),
      server_(server),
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
  ++server_.calls;
  server_.waiting.push_back(this);
}

CurlCall::~CurlCall() {
  inbox_->cancelled = true;
  --server_.calls;
  server_.last_used = client_.loop_.now();
  if (attempts_ == 0) server_.waiting.remove(this);
  leave_pool();
  try {
    CurlClient::begin_waiting_calls(server_);
  } catch (const NetworkError&) {
    return;  // They are tried again with the next request, or reach their deadline.
  }
}

bool CurlCall::may_begin() const {
  return server_.running < connections_per_server ||
         (server_.multiplexes && !request_.needs_new_connection);
}

void CurlCall::begin() {
  pool_ = client_.pool_of(server_);
  ++server_.running;
  ++attempts_;
  attempt_ = {client_.loop_.now()};
  refusal_.clear();
  if (request_.is_ours) choose_way();
  pool_->add(easy_.get());
}

void CurlCall::choose_way() {
  // libcurl 7.88 fails a request that claims prior knowledge on a connection which is open already.
  // So only a pool's first request claims it, and the others wait for that connection.
  const bool opens = std::exchange(server_.is_pool_unused, false) && server_.way == Way::http2 &&
                     !request_.url.secure;
  set(CURLOPT_HTTP_VERSION,
      long{opens ? CURL_HTTP_VERSION_2_PRIOR_KNOWLEDGE : CURL_HTTP_VERSION_2TLS});
  set(CURLOPT_PIPEWAIT, 1L);
  set(CURLOPT_NOPROXY, server_.way == Way::proxy ? "" : "*");
}

bool CurlCall::may_try_another_way() {
  if (!request_.is_ours) return false;
  const bool may_try = attempts_ == 1 && !has_head_;
  if (may_try && attempt_.is_connected && !request_.url.secure && !server_.multiplexes) {
    server_.way = Way::http1;
  } else if (may_try && !attempt_.is_connected && attempt_.addresses.empty() &&
             attempt_.passed_over.empty() && uses_proxy(client_.options_.proxy, request_.url)) {
    server_.way = Way::proxy;
  } else {
    server_.way = Way::http2;
    server_.pool.reset();
  }
  return server_.way != Way::http2;
}

void CurlCall::leave_pool() {
  if (!pool_) return;
  std::exchange(pool_, nullptr)->remove(easy_.get());
  --server_.running;
}

std::chrono::milliseconds CurlCall::time_under_way() const {
  return attempts_ == 0 ? std::chrono::milliseconds(0) : client_.loop_.now() - attempt_.started;
}

void CurlCall::distrust_connection() {
  server_.suspects.merge(attempt_.addresses);
  if (server_.pool == pool_) server_.pool.reset();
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
  // As much as libcurl reads at once: version 7.88 may miss the end of a stream that overflows it.
  set(CURLOPT_BUFFERSIZE, 32L << 10U);
  set(CURLOPT_TCP_KEEPALIVE, 1L);
  set(CURLOPT_TCP_KEEPIDLE, 15L);
  set(CURLOPT_TCP_KEEPINTVL, 15L);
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
      SSL_CTX_set1_cert_store(static_cast<SSL_CTX*>(context),
                              SSL_CTX_get_cert_store(static_cast<TlsContext*>(roots)->get()));
      return CURLE_OK;
    };
    set(CURLOPT_PIPEWAIT, 1L);
    set(CURLOPT_CAINFO, static_cast<const char*>(nullptr));
    set(CURLOPT_CAPATH, static_cast<const char*>(nullptr));
    // libcurl would keep the roots of its first connection for a day.
    set(CURLOPT_CA_CACHE_TIMEOUT, 0L);
    set(CURLOPT_SSL_CTX_FUNCTION, use_roots);
    set(CURLOPT_SSL_CTX_DATA, &client_.roots());
  }
  set(CURLOPT_FRESH_CONNECT, request_.needs_new_connection ? 1L : 0L);
  if (request_.public_only) {
    // A proxy resolves the name itself, and its own address may well be private. Either way libcurl
    // is held to our reading of the environment, so that it makes no direct connection unchecked.
    request_.public_only = !uses_proxy(options.proxy, request_.url);
    set(CURLOPT_NOPROXY, request_.public_only ? "*" : "");
  }
  const curl_opensocket_callback open = [](void* self, curlsocktype, curl_sockaddr* to) noexcept {
    return static_cast<CurlCall*>(self)->open_socket(*to);
  };
  // NOLINTNEXTLINE(readability-non-const-parameter): the type is libcurl's.
  const curl_prereq_callback on_connected = [](void* self, char* address, char*, int,
                                               int) noexcept {
    Attempt& attempt = static_cast<CurlCall*>(self)->attempt_;
    attempt.is_connected = true;
    attempt.addresses = {address};
    return CURL_PREREQFUNC_OK;
  };
  set(CURLOPT_OPENSOCKETFUNCTION, open);
  set(CURLOPT_OPENSOCKETDATA, this);
  set(CURLOPT_PREREQFUNCTION, on_connected);
  set(CURLOPT_PREREQDATA, this);
}

/// If it is refused, libcurl goes on to the next address.
curl_socket_t CurlCall::open_socket(const curl_sockaddr& address) {
  const Address to(&address.addr);
  // libcurl tries again by itself if a connection that it has reused turns out to be closed.
  if (attempt_.is_connected) attempt_ = {attempt_.started};
  if (request_.public_only && !to.is_public()) {
    refusal_ =
        fmt::format("{} is at {}, which is not a public address", request_.url.host, to.host());
    return CURL_SOCKET_BAD;
  }
  if (server_.suspects.contains(to.host())) {
    attempt_.passed_over.insert(to.host());
    return CURL_SOCKET_BAD;
  }
  attempt_.addresses.insert(to.host());
  dialed_.insert(to.host());
  const int made = socket(address.family, address.socktype | SOCK_CLOEXEC, address.protocol);
  setsockopt(made, IPPROTO_TCP, TCP_USER_TIMEOUT, &dead_after_ms, sizeof dead_after_ms);
  return made;
}

bool CurlCall::take_header(std::string_view line) {
  client_.loop_.wire().received += line.size();
  if (has_head_) return true;  // Trailers.
  line = line.substr(0, line.find_last_not_of(" \t\r\n") + 1);
  if (line.empty()) {
    long status = 0;
    curl_easy_getinfo(easy_.get(), CURLINFO_RESPONSE_CODE, &status);
    if (status < 200) return true;
    long request_size = 0;
    curl_easy_getinfo(easy_.get(), CURLINFO_REQUEST_SIZE, &request_size);
    client_.loop_.wire().sent += static_cast<std::uint64_t>(request_size);
    long version = 0;
    curl_easy_getinfo(easy_.get(), CURLINFO_HTTP_VERSION, &version);
    server_.multiplexes = version >= CURL_HTTP_VERSION_2_0;
    for (const std::string& address : attempt_.addresses) server_.suspects.erase(address);
    has_head_ = inbox_->head_complete = true;
    inbox_->status = static_cast<int>(status);
    client_.ready_.push_back(inbox_);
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
  client_.loop_.wire().received += bytes.size();
  if (server_.multiplexes) pool_->look_again_soon();
  inbox_->data.insert(inbox_->data.end(), bytes.begin(), bytes.end());
  client_.ready_.push_back(inbox_);
  return true;
}

void CurlCall::set_paused(bool paused) {
  if (!pool_) return;
  curl_easy_pause(easy_.get(), paused ? CURLPAUSE_RECV : CURLPAUSE_CONT);
  // Resuming may have called back with data at once.
  if (!paused) client_.delivery_.start({}, [&client = client_] { client.deliver(); });
}

void CurlCall::on_done(CURLcode result) {
  leave_pool();
  std::string error = error_[0] != '\0' ? error_.data() : curl_easy_strerror(result);
  if (!refusal_.empty()) error = refusal_;
  if (result == CURLE_OK) {
    inbox_->end = has_head_ ? "" : "the server sent no response";
  } else if (may_try_another_way() || (!attempt_.is_connected && may_try_another_address(error))) {
    begin();
    return;
  } else if (attempt_.is_connected) {
    if (!has_head_) server_.suspects.merge(attempt_.addresses);
    inbox_->end = error;
  } else {
    inbox_->end = first_error_.empty() ? error : first_error_;
  }
  client_.ready_.push_back(inbox_);
}

/// libcurl moves on from an address that does not answer, but not from one that fails in TLS.
bool CurlCall::may_try_another_address(const std::string& error) {
  if (attempts_ == most_attempts) return false;
  if (!attempt_.addresses.empty()) {
    if (first_error_.empty()) first_error_ = error;
    server_.suspects.merge(attempt_.addresses);
    return true;
  }
  if (attempt_.passed_over.empty()) return false;
  server_.suspects.clear();
  return !std::ranges::includes(dialed_, attempt_.passed_over);
}

}  // namespace

std::chrono::seconds parse_retry_after(std::string_view value, std::chrono::sys_seconds now) {
  const std::string text(value);
  if (text.find_first_not_of("0123456789") == std::string::npos)
    return std::chrono::seconds(std::strtoll(text.c_str(), nullptr, 10));
  return std::chrono::seconds(curl_getdate(text.c_str(), nullptr)) - now.time_since_epoch();
}

std::unique_ptr<Client> make_curl_client(Loop& loop, const ClientOptions& options) {
  return std::make_unique<CurlClient>(loop, options);
}

}  // namespace http
