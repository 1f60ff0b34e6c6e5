// The object identifiers that the test CA writes.
#pragma once

#include "rpki/base/der.h"

namespace sim {

namespace oids {
constexpr std::string_view sha256 = "2.16.840.1.101.3.4.2.1";
constexpr std::string_view rsa_encryption = "1.2.840.113549.1.1.1";
constexpr std::string_view sha256_with_rsa = "1.2.840.113549.1.1.11";
constexpr std::string_view common_name = "2.5.4.3";

constexpr std::string_view subject_key_id = "2.5.29.14";
constexpr std::string_view key_usage = "2.5.29.15";
constexpr std::string_view basic_constraints = "2.5.29.19";
constexpr std::string_view crl_number = "2.5.29.20";
constexpr std::string_view crl_distribution_points = "2.5.29.31";
constexpr std::string_view certificate_policies = "2.5.29.32";
constexpr std::string_view authority_key_id = "2.5.29.35";
constexpr std::string_view authority_info_access = "1.3.6.1.5.5.7.1.1";
constexpr std::string_view ip_resources = "1.3.6.1.5.5.7.1.7";
constexpr std::string_view as_resources = "1.3.6.1.5.5.7.1.8";
constexpr std::string_view subject_info_access = "1.3.6.1.5.5.7.1.11";
constexpr std::string_view rpki_policy = "1.3.6.1.5.5.7.14.2";

constexpr std::string_view ca_issuers = "1.3.6.1.5.5.7.48.2";
constexpr std::string_view ca_repository = "1.3.6.1.5.5.7.48.5";
constexpr std::string_view rpki_manifest = "1.3.6.1.5.5.7.48.10";
constexpr std::string_view signed_object = "1.3.6.1.5.5.7.48.11";
constexpr std::string_view rpki_notify = "1.3.6.1.5.5.7.48.13";

constexpr std::string_view signed_data = "1.2.840.113549.1.7.2";
constexpr std::string_view content_type = "1.2.840.113549.1.9.3";
constexpr std::string_view message_digest = "1.2.840.113549.1.9.4";
constexpr std::string_view signing_time = "1.2.840.113549.1.9.5";
constexpr std::string_view roa = "1.2.840.113549.1.9.16.1.24";
constexpr std::string_view manifest = "1.2.840.113549.1.9.16.1.26";
}  // namespace oids

void write_oid(rpki::der::Writer& out, std::string_view dotted);
void write_algorithm(rpki::der::Writer& out, std::string_view dotted, bool null_parameters = true);

}  // namespace sim
