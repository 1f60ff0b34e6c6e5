// TLS settings, and a TLS session that works on buffers and knows no socket.
#pragma once

#include <chrono>
#include <filesystem>

#include "http/message.h"

struct ssl_ctx_st;
struct ssl_st;

namespace http {

/// Cheap to copy, and safe to share between threads. The makers throw NetworkError.
class TlsContext {
 public:
  /// Offers h2 and http/1.1.
  static TlsContext for_server(const std::filesystem::path& chain,
                               const std::filesystem::path& key);
  /// Trusts the system's roots and those in `extra_roots`, if that is not empty.
  static TlsContext for_client(const std::filesystem::path& extra_roots);

  /// For a server: the period in which all of its chain is valid.
  std::pair<std::chrono::sys_seconds, std::chrono::sys_seconds> validity() const;

  /// For a server: why a client with these roots would refuse it, dates and names aside. Empty if
  /// it would not.
  std::string fault_under(const TlsContext& client) const;

  ssl_ctx_st* get() const { return context_.get(); }

 private:
  explicit TlsContext(ssl_ctx_st* context);
  std::shared_ptr<ssl_ctx_st> context_;
};

class TlsSession {
 public:
  /// The server's side.
  explicit TlsSession(const TlsContext& context);

  /// Appends what the peer's bytes decrypt to onto `plain`. Returns false once the peer has closed.
  /// Throws NetworkError.
  bool receive(ByteView cipher, Bytes& plain);
  void send(ByteView plain);
  void close();

  /// What the last of those calls has for the peer. A thread's sessions share one buffer, so that
  /// an idle one holds none.
  static ByteView output();

 private:
  std::unique_ptr<ssl_st, void (*)(ssl_st*)> ssl_;
};

}  // namespace http
