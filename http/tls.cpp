#include "http/tls.h"

#include <array>

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

#include "http/loop.h"

namespace http {

namespace {

/// For the time of one call to a session.
thread_local ByteView tls_input;
thread_local Bytes tls_output;

void begin_call(ByteView input = {}) {
  tls_input = input;
  tls_output.clear();
}

int read_tls_input(BIO* bio, char* into, std::size_t room, std::size_t* count) {
  BIO_clear_retry_flags(bio);
  *count = std::min(room, tls_input.size());
  std::copy_n(tls_input.begin(), *count, reinterpret_cast<std::uint8_t*>(into));
  tls_input = tls_input.subspan(*count);
  if (*count == 0) BIO_set_retry_read(bio);
  return *count > 0 ? 1 : 0;
}

int write_tls_output(BIO* /*bio*/, const char* data, std::size_t size,
                     std::size_t* count) noexcept {
  const ByteView bytes = bytes_of({data, size});
  tls_output.insert(tls_output.end(), bytes.begin(), bytes.end());
  *count = size;
  return 1;
}

/// The kind of BIO through which OpenSSL reaches those two.
const BIO_METHOD* make_bio_method() {
  BIO_METHOD* method = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "buffers");
  BIO_meth_set_read_ex(method, read_tls_input);
  BIO_meth_set_write_ex(method, write_tls_output);
  BIO_meth_set_ctrl(
      method, [](BIO*, int command, long, void*) { return command == BIO_CTRL_FLUSH ? 1L : 0L; });
  return method;
}

constexpr std::string_view protocols = "\x02h2\x08http/1.1";

/// Takes the first cause off this thread's error queue.
std::string tls_error() {
  const unsigned long code = ERR_get_error();
  ERR_clear_error();
  if (ERR_SYSTEM_ERROR(code)) return std::generic_category().message(ERR_GET_REASON(code));
  const char* reason = ERR_reason_error_string(code);
  return reason != nullptr ? reason : "unknown TLS error";
}

void check_file(int result, const std::filesystem::path& file, std::string_view role) {
  if (result == 1) return;
  throw NetworkError(fmt::format("{}: cannot be used as {}: {}", file.string(), role, tls_error()));
}

int choose_protocol(SSL* /*ssl*/, const unsigned char** chosen, unsigned char* chosen_size,
                    const unsigned char* offered, unsigned offered_size, void* /*unused*/) {
  const int result =
      SSL_select_next_proto(const_cast<unsigned char**>(chosen), chosen_size,
                            bytes_of(protocols).data(), protocols.size(), offered, offered_size);
  return result == OPENSSL_NPN_NEGOTIATED ? SSL_TLSEXT_ERR_OK : SSL_TLSEXT_ERR_NOACK;
}

STACK_OF(X509) * issuers_in(SSL_CTX* context) {
  STACK_OF(X509)* issuers = nullptr;
  SSL_CTX_get0_chain_certs(context, static_cast<void*>(&issuers));
  return issuers;
}

}  // namespace

TlsContext::TlsContext(SSL_CTX* context) : context_(context, SSL_CTX_free) {
  if (context == nullptr) throw NetworkError("cannot set up TLS: " + tls_error());
  SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_COMPRESSION);
  SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
  // The TLS 1.2 suites that HTTP/2 allows (RFC 9113 section 9.2.2), cheapest first.
  SSL_CTX_set_cipher_list(context, "ECDHE+AES128+AESGCM:ECDHE+AESGCM:ECDHE+CHACHA20");
  SSL_CTX_set_ciphersuites(
      context, "TLS_AES_128_GCM_SHA256:TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256");
}

TlsContext TlsContext::for_server(const std::filesystem::path& chain,
                                  const std::filesystem::path& key) {
  TlsContext tls(SSL_CTX_new(TLS_server_method()));
  SSL_CTX* context = tls.get();
  // Without this, an encrypted key would make OpenSSL prompt on the terminal.
  SSL_CTX_set_default_passwd_cb(context, [](char*, int, int, void*) { return 0; });
  check_file(SSL_CTX_use_certificate_chain_file(context, chain.c_str()), chain,
             "a PEM certificate");
  constexpr std::string_view role = "the certificate's unencrypted PEM key";
  check_file(SSL_CTX_use_PrivateKey_file(context, key.c_str(), SSL_FILETYPE_PEM), key, role);
  check_file(SSL_CTX_check_private_key(context), key, role);
  SSL_CTX_set_options(context, SSL_OP_CIPHER_SERVER_PREFERENCE | SSL_OP_PRIORITIZE_CHACHA);
  // Tickets resume sessions without memory on our side.
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_alpn_select_cb(context, choose_protocol, nullptr);
  return tls;
}

TlsContext TlsContext::for_client(const std::filesystem::path& extra_roots) {
  TlsContext tls(SSL_CTX_new(TLS_client_method()));
  SSL_CTX* context = tls.get();
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER, nullptr);
  SSL_CTX_set_default_verify_paths(context);
  if (!extra_roots.empty()) {
    check_file(SSL_CTX_load_verify_file(context, extra_roots.c_str()), extra_roots,
               "PEM root certificates");
  }
  return tls;
}

std::pair<std::chrono::sys_seconds, std::chrono::sys_seconds> TlsContext::validity() const {
  const auto moment = [](const ASN1_TIME* time) {
    std::tm parts{};
    ASN1_TIME_to_tm(time, &parts);
    return std::chrono::sys_seconds(std::chrono::seconds(timegm(&parts)));
  };
  std::pair period(std::chrono::sys_seconds::min(), std::chrono::sys_seconds::max());
  const auto narrow = [&](const X509* certificate) {
    period.first = std::max(period.first, moment(X509_get0_notBefore(certificate)));
    period.second = std::min(period.second, moment(X509_get0_notAfter(certificate)));
  };
  narrow(SSL_CTX_get0_certificate(get()));
  STACK_OF(X509)* issuers = issuers_in(get());
  for (int i = 0; i < sk_X509_num(issuers); ++i) narrow(sk_X509_value(issuers, i));
  return period;
}

std::string TlsContext::fault_under(const TlsContext& client) const {
  STACK_OF(X509)* issuers = issuers_in(get());
  const std::unique_ptr<X509_STORE_CTX, void (*)(X509_STORE_CTX*)> check(X509_STORE_CTX_new(),
                                                                         X509_STORE_CTX_free);
  if (!check || X509_STORE_CTX_init(check.get(), SSL_CTX_get_cert_store(client.get()),
                                    SSL_CTX_get0_certificate(get()), issuers) != 1)
    return tls_error();
  X509_STORE_CTX_set_flags(check.get(), X509_V_FLAG_NO_CHECK_TIME | X509_V_FLAG_PARTIAL_CHAIN);
  if (X509_verify_cert(check.get()) == 1) return "";
  ERR_clear_error();
  return X509_verify_cert_error_string(X509_STORE_CTX_get_error(check.get()));
}

TlsSession::TlsSession(const TlsContext& context) : ssl_(SSL_new(context.get()), SSL_free) {
  static const BIO_METHOD* const method = make_bio_method();
  BIO* buffers = ssl_ ? BIO_new(method) : nullptr;
  if (buffers == nullptr) throw NetworkError("cannot start a TLS session: " + tls_error());
  BIO_set_init(buffers, 1);
  SSL_set_bio(ssl_.get(), buffers, buffers);
  SSL_set_accept_state(ssl_.get());
}

bool TlsSession::receive(ByteView cipher, Bytes& plain) {
  begin_call(cipher);
  std::array<std::uint8_t, SSL3_RT_MAX_PLAIN_LENGTH> record;  // Filled before it is read.
  std::size_t size = 0;
  while (SSL_read_ex(ssl_.get(), record.data(), record.size(), &size) == 1) {
    plain.insert(plain.end(), record.data(), record.data() + size);
    if (tls_input.empty() && SSL_has_pending(ssl_.get()) == 0) return true;
  }
  const int error = SSL_get_error(ssl_.get(), 0);
  if (error != SSL_ERROR_WANT_READ && error != SSL_ERROR_ZERO_RETURN)
    throw NetworkError("TLS: " + tls_error());
  return error == SSL_ERROR_WANT_READ;
}

void TlsSession::send(ByteView plain) {
  begin_call();
  std::size_t written = 0;
  if (SSL_write_ex(ssl_.get(), plain.data(), plain.size(), &written) != 1)
    throw NetworkError("TLS: " + tls_error());
}

ByteView TlsSession::output() {
  return tls_output;
}

void TlsSession::close() {
  begin_call();
  if (SSL_is_init_finished(ssl_.get()) == 1) SSL_shutdown(ssl_.get());
  ERR_clear_error();
}

}  // namespace http
