// The outgoing HTTP that a relay is handed. Bodies arrive decoded, within a size and deadlines.
#pragma once

#include <memory>

#include "mesh/host/runtime.h"
#include "store/db/objects.h"

namespace mesh {

/// Who is at the other end.
enum class Party : std::uint8_t {
  /// A server that the operator named.
  named,
  /// A member of the mesh.
  member,
  /// A server that a certificate named: it must be at a public address.
  stranger,
};

struct Request {
  std::string url;
  Party party = Party::named;
  /// Of the decoded body.
  std::uint64_t max_size = 0;
  /// The setting that `max_size` comes from, if one does: a string literal.
  std::string_view limit_key;
  std::string if_none_match;
  std::string if_modified_since;
  /// An older version, for the server to compress against (RFC 9842).
  std::shared_ptr<const store::Object> dictionary;
  /// Whether to ask for compression. It is taken when it comes unasked.
  bool compress = true;
  /// With a body it is a POST.
  std::optional<rpki::Bytes> body;
  /// Connect here instead of to the URL's host.
  std::string address;
  /// A stream that is meant to stay open has no total deadline.
  bool endless = false;
  /// A balancer may lead a new connection to another server.
  bool needs_new_connection = false;
};

struct ResponseHead {
  int status = 0;
  /// Both are empty if a change might go unnoticed by them.
  std::string etag;
  std::string last_modified;
  std::string location;
  /// Changes when the sender's trust anchors do.
  std::string anchors_tag;
  /// The same for its statement of freshness; empty if it makes none.
  std::string freshness_tag;
  /// With a list of heads: the sender serves patches.
  bool has_patches = false;

  /// Whether it sends us elsewhere or asks who we are, and so says nothing of what was asked for.
  bool is_denial() const {
    return (status / 100 == 3 && status != 304) || status == 401 || status == 403 || status == 407;
  }
  /// Whether it says that the server is in trouble, and so says nothing of what was asked for.
  bool is_trouble() const { return status / 100 == 5 || status == 408 || status == 429; }
  /// Whether it says that there is no such thing.
  bool is_absent() const { return status / 100 == 4 && !is_denial() && !is_trouble(); }
};

struct Failure {
  /// Empty if the body is whole.
  std::string cause;
  /// The server did answer, but with a body that is too large or does not decode.
  bool bad_body = false;
  bool too_large = false;
  /// It was not sent, since the server has asked for a pause with Retry-After.
  bool is_deferred = false;

  explicit operator bool() const { return !cause.empty(); }
};

/// Never called from inside `start`, nor after the Transfer is destroyed, which they may do.
struct Receiver {
  std::function<void(const ResponseHead&)> on_head;
  std::function<void(rpki::ByteView)> on_data;
  std::function<void(const Failure&)> on_end;
};

/// Destroying it cancels the request.
class Transfer {
 public:
  virtual ~Transfer() = default;
  /// No data is delivered while paused.
  virtual void set_paused(bool /*paused*/) {}
  /// How long ago the request left this node's own queue; zero while it waits there.
  virtual Duration time_under_way() const { return Duration::max(); }
};

class Network {
 public:
  virtual ~Network() = default;

  virtual std::unique_ptr<Transfer> start(Request request, Receiver receiver) = 0;

  /// With no addresses, it gets the cause.
  using OnResolved =
      std::function<void(const std::vector<std::string>& addresses, const std::string& error)>;
  /// Looks up the host of a URL.
  virtual std::unique_ptr<Transfer> resolve(const std::string& url, OnResolved done) = 0;
  /// Of bodies, as they came over the wire.
  virtual std::uint64_t bytes_received() const = 0;
};

struct Response : ResponseHead {
  rpki::Bytes body;
  Failure failure;

  /// The failure or the status, in words.
  std::string trouble() const;
};

/// For bodies that are small enough to keep whole.
Receiver collect(std::function<void(Response)> done);
std::unique_ptr<Transfer> fetch(Network& network, Request request,
                                std::function<void(Response)> done);

/// "answered 404", with the target of a redirect, or with `body` if that is plain text.
std::string describe_status(const ResponseHead& head, rpki::ByteView body = {});

}  // namespace mesh
