// Finds the payloads that a look-up asks for, with their files. It only reads a Payloads, so any
// thread may call it.
#pragma once

#include "mesh/payloads/payloads.h"
#include "node/json.h"
#include "rpki/base/digest.h"
#include "rpki/base/payloads.h"
#include "rpki/base/uri.h"

namespace node {

// What an operator has typed into the look-up.

/// One field is set, or for a route, `prefix` and `as_number`.
struct Query {
  /// Throws BadInput.
  static Query parse(std::string_view text);

  bool is_for_resources() const { return prefix || as_number; }
  bool is_route() const { return prefix && as_number; }
  /// Of a route, only the prefix: its origin's CA has no say.
  rpki::Resources resources() const;

  std::optional<rpki::Digest> hash;
  std::optional<rpki::RsyncUri> uri;
  std::string file_name;
  std::optional<rpki::Prefix> prefix;
  std::optional<std::uint32_t> as_number;
  /// The prefix was given without a length.
  bool is_address = false;
};

struct PayloadFile {
  std::string uri;
  rpki::Digest hash;
  /// The URI of its CA's certificate, and the name of its TAL.
  std::string ca;
  std::string ta;
};

struct ValidPayload {
  /// By a local exception, so that it has no file.
  bool is_asserted() const { return file.uri.empty(); }

  AnyPayload payload;
  PayloadFile file;
  /// It ends when anything above it does.
  rpki::Validity validity;
  /// When this node got the VRP, if that was lately.
  std::optional<rpki::Time> since;
};

struct InvalidFile {
  PayloadFile file;
  std::string reason;
  /// What it would give.
  std::vector<AnyPayload> payloads;
};

struct WithdrawnVrp {
  rpki::Vrp vrp;
  std::string roa;
  rpki::Time time;
};

struct FoundPayloads {
  bool is_complete = false;
  /// Since when `since` and `withdrawn` are known.
  std::optional<rpki::Time> watched_since;
  /// For a prefix, the VRPs that cover it; for an AS number, what it originates or signs; for a
  /// hash or a URI, what that file or directory gives. In order of prefix.
  std::vector<ValidPayload> valid;
  std::vector<ValidPayload> more_specific;
  std::vector<InvalidFile> invalid;
  std::vector<WithdrawnVrp> withdrawn;
  bool is_truncated = false;
  /// The origins with which a route for the prefix is valid, even if the lists are truncated.
  std::set<std::uint32_t> valid_origins;
};

FoundPayloads search_payloads(const mesh::Payloads& payloads, const Query& query);
std::vector<InvalidFile> first_invalid_files(const mesh::Payloads& payloads, std::size_t most);

/// How a covering VRP bears on the route that is asked about (RFC 6811 section 2). Otherwise empty.
std::string_view bearing_on_route(const AnyPayload& payload, const Query& query);

Json describe_invalid_file(const InvalidFile& invalid);
Json describe_found(const FoundPayloads& found, const Query& query);

}  // namespace node
