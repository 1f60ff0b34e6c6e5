#include "sim/ca/objects.h"

#include "rpki/base/openssl.h"
#include "rpki/base/payloads.h"

namespace sim {
namespace {

namespace tag = rpki::der::tag;
using rpki::Bytes;
using rpki::Family;
using rpki::der::Writer;

constexpr std::array<std::uint8_t, 1> der_true{0xff};
constexpr rpki::der::Tag implicit_key_id = 0x80;
constexpr std::array ip_families{Family::ipv4, Family::ipv6};

template <typename Fill>
Bytes encoded(const Fill& fill) {
  Writer out;
  fill(out);
  return out.take();
}

template <typename Fill>
Bytes sequence_of(const Fill& fill) {
  return encoded([&](Writer& out) { out.sequence([&] { fill(out); }); });
}

void write_name(Writer& out, std::string_view name) {
  out.sequence([&] {
    out.nest(tag::set, [&] {
      out.sequence([&] {
        write_oid(out, oids::common_name);
        out.text(tag::printable_string, name);
      });
    });
  });
}

void write_x509_time(Writer& out, rpki::Time time) {
  const std::string text = rpki::to_generalized_time(time);
  text < "2050" ? out.text(tag::utc_time, text.substr(2)) : out.time(time);
}

/// Every range that this CA hands out is a prefix.
void write_prefix(Writer& out, Family family, const rpki::ResourceRange& range) {
  const std::string text = rpki::to_string(family, range);
  const auto length = static_cast<unsigned>(std::stoul(text.substr(text.find('/') + 1)));
  out.bits(rpki::ByteView(range.first).first((length + 7) / 8), (8 - (length % 8)) % 8);
}

/// The IPAddrBlocks of a certificate, or of a ROA, where each prefix has a SEQUENCE of its own.
void write_address_blocks(Writer& out, const rpki::Resources& resources, bool for_roa) {
  for (const Family family : ip_families) {
    const rpki::ResourceSet& set = resources[family];
    if (set == rpki::ResourceSet()) continue;
    const auto write_ranges = [&] {
      for (const rpki::ResourceRange& range : set.ranges) {
        const auto write = [&] { write_prefix(out, family, range); };
        for_roa ? out.sequence(write) : write();
      }
    };
    out.sequence([&] {
      out.octets(Bytes{0, family == Family::ipv4 ? std::uint8_t{1} : std::uint8_t{2}});
      set.inherits ? out.element(tag::null, {}) : out.sequence(write_ranges);
    });
  }
}

void write_as_numbers(Writer& out, const rpki::ResourceSet& set) {
  const auto write_number = [&](const rpki::ResourceValue& value) {
    out.number(
        rpki::Uint159::from_magnitude(rpki::ByteView(value).first(4)).value_or(rpki::Uint159()));
  };
  const auto write_ranges = [&] {
    for (const rpki::ResourceRange& range : set.ranges) {
      const auto write_both = [&] {
        write_number(range.first);
        write_number(range.last);
      };
      range.first == range.last ? write_number(range.first) : out.sequence(write_both);
    }
  };
  out.nest(tag::context(0),
           [&] { set.inherits ? out.element(tag::null, {}) : out.sequence(write_ranges); });
}

Extension access_extension(std::string_view oid, const std::vector<Access>& list) {
  return {oid, false, sequence_of([&](Writer& out) {
            for (const Access& access : list) {
              out.sequence([&] {
                write_oid(out, access.first);
                out.text(tag::uri, access.second);
              });
            }
          })};
}

Extension aki_extension(const rpki::KeyId& aki) {
  return {oids::authority_key_id, false,
          sequence_of([&](Writer& out) { out.element(implicit_key_id, aki.bytes); })};
}

Extension crl_extension(const std::string& uri) {
  return {oids::crl_distribution_points, false, sequence_of([&](Writer& out) {
            out.sequence([&] {
              out.nest(tag::context(0),
                       [&] { out.nest(tag::context(0), [&] { out.text(tag::uri, uri); }); });
            });
          })};
}

std::vector<Extension> extensions_for(const CertificateSpec& spec) {
  std::vector<Extension> list;
  if (spec.is_ca) {
    list.push_back({oids::basic_constraints, true,
                    sequence_of([](Writer& out) { out.element(tag::boolean, der_true); })});
  }
  list.push_back({oids::subject_key_id, false,
                  encoded([&](Writer& out) { out.octets(spec.key.id().bytes); })});
  list.push_back({oids::key_usage, true, encoded([&](Writer& out) {
                    spec.is_ca ? out.bits(Bytes{0x06}, 1) : out.bits(Bytes{0x80}, 7);
                  })});
  if (!spec.crl_uri.empty()) {
    list.push_back(aki_extension(spec.aki));
    list.push_back(crl_extension(spec.crl_uri));
    list.push_back(
        access_extension(oids::authority_info_access, {{oids::ca_issuers, spec.issuer_uri}}));
  }
  list.push_back(access_extension(oids::subject_info_access, spec.sia));
  list.push_back({oids::certificate_policies, true, sequence_of([](Writer& out) {
                    write_algorithm(out, oids::rpki_policy, false);
                  })});
  const Bytes blocks =
      sequence_of([&](Writer& out) { write_address_blocks(out, spec.resources, false); });
  if (blocks.size() > 2) list.push_back({oids::ip_resources, true, blocks});
  if (const rpki::ResourceSet& numbers = spec.resources[Family::asn];
      numbers != rpki::ResourceSet()) {
    list.push_back({oids::as_resources, true,
                    sequence_of([&](Writer& out) { write_as_numbers(out, numbers); })});
  }
  if (spec.edit_extensions) spec.edit_extensions(list);
  return list;
}

void write_extensions(Writer& out, unsigned context, const std::vector<Extension>& list) {
  out.nest(tag::context(context), [&] {
    out.sequence([&] {
      for (const Extension& extension : list) {
        out.sequence([&] {
          write_oid(out, extension.oid);
          if (extension.critical) out.element(tag::boolean, der_true);
          out.octets(extension.value);
        });
      }
    });
  });
}

Bytes signed_with(const Key& signer, const Bytes& signed_part) {
  return sequence_of([&](Writer& out) {
    out.raw(signed_part);
    write_algorithm(out, oids::sha256_with_rsa);
    out.bits(signer.sign(signed_part));
  });
}

/// The content of the SET, already in DER order.
Bytes signed_attributes(const SignedObjectSpec& spec, rpki::ByteView content) {
  Writer out;
  const auto attribute = [&](std::string_view type, const auto& write_value) {
    out.sequence([&] {
      write_oid(out, type);
      out.nest(tag::set, write_value);
    });
  };
  attribute(oids::content_type, [&] { write_oid(out, spec.content_type); });
  if (spec.signing_time)
    attribute(oids::signing_time, [&] { write_x509_time(out, *spec.signing_time); });
  attribute(oids::message_digest, [&] { out.octets(rpki::sha256(content).bytes); });
  return spec.omit_attributes ? Bytes() : out.take();
}

Bytes signer_info(const SignedObjectSpec& spec, rpki::ByteView content) {
  const Bytes attributes = signed_attributes(spec, content);
  return sequence_of([&](Writer& out) {
    out.number(3);
    out.element(implicit_key_id, spec.ee.key.id().bytes);
    write_algorithm(out, oids::sha256, spec.null_digest_parameters);
    out.element(tag::context(0), attributes);
    write_algorithm(out, oids::rsa_encryption, !spec.null_digest_parameters);
    out.octets(spec.ee.key.sign(encoded([&](Writer& set) { set.element(tag::set, attributes); })));
  });
}

}  // namespace

void write_oid(rpki::der::Writer& out, std::string_view dotted) {
  const rpki::Owned<ASN1_OBJECT, ASN1_OBJECT_free> oid(OBJ_txt2obj(std::string(dotted).c_str(), 1));
  rpki::check_openssl(oid != nullptr, "OBJ_txt2obj");
  out.oid({OBJ_get0_data(oid.get()), OBJ_length(oid.get())});
}

void write_algorithm(rpki::der::Writer& out, std::string_view dotted, bool null_parameters) {
  out.sequence([&] {
    write_oid(out, dotted);
    if (null_parameters) out.element(rpki::der::tag::null, {});
  });
}

Bytes make_certificate(const CertificateSpec& spec) {
  return signed_with(spec.signer, sequence_of([&](Writer& out) {
                       out.nest(tag::context(0), [&] { out.number(2); });
                       out.number(spec.serial);
                       write_algorithm(out, oids::sha256_with_rsa);
                       write_name(out, spec.issuer);
                       out.sequence([&] {
                         write_x509_time(out, spec.validity.from);
                         write_x509_time(out, spec.validity.until);
                       });
                       write_name(out, spec.subject);
                       out.raw(spec.key_info.value_or(spec.key.info()));
                       write_extensions(out, 3, extensions_for(spec));
                     }));
}

Bytes make_crl(const CrlSpec& spec) {
  const auto write_revoked = [&](Writer& out) {
    for (const std::uint64_t serial : spec.revoked) {
      out.sequence([&] {
        out.number(serial);
        write_x509_time(out, std::chrono::floor<std::chrono::days>(spec.validity.from));
      });
    }
  };
  const Extension number{oids::crl_number, false,
                         encoded([&](Writer& out) { out.number(spec.number); })};
  return signed_with(spec.signer, sequence_of([&](Writer& out) {
                       out.number(1);
                       write_algorithm(out, oids::sha256_with_rsa);
                       write_name(out, spec.issuer);
                       write_x509_time(out, spec.validity.from);
                       write_x509_time(out, spec.validity.until);
                       if (!spec.revoked.empty()) out.raw(sequence_of(write_revoked));
                       write_extensions(out, 0, {aki_extension(spec.aki), number});
                     }));
}

Bytes make_signed_object(const SignedObjectSpec& spec, rpki::ByteView content) {
  Writer out;
  const auto nest = [&](rpki::der::Tag outer, const auto& fill) {
    if (!spec.ber) {
      out.nest(outer, fill);
      return;
    }
    out.raw(Bytes{outer, 0x80});
    fill();
    out.raw(Bytes{0, 0});
  };
  const auto write_content = [&] {
    constexpr rpki::der::Tag constructed_octets = 0x24;
    spec.ber ? nest(constructed_octets, [&] { out.octets(content); }) : out.octets(content);
  };
  const auto write_signed_data = [&] {
    out.number(3);
    out.nest(tag::set, [&] { write_algorithm(out, oids::sha256, spec.null_digest_parameters); });
    nest(tag::sequence, [&] {
      write_oid(out, spec.content_type);
      if (!spec.omit_content) nest(tag::context(0), write_content);
    });
    nest(tag::context(0), [&] { out.raw(make_certificate(spec.ee)); });
    out.element(tag::set, signer_info(spec, content));
  };
  nest(tag::sequence, [&] {
    write_oid(out, oids::signed_data);
    nest(tag::context(0), [&] { nest(tag::sequence, write_signed_data); });
  });
  return out.take();
}

Bytes make_manifest_content(const ManifestSpec& spec) {
  return sequence_of([&](Writer& out) {
    out.magnitude(spec.number);
    out.time(spec.validity.from);
    out.time(spec.validity.until);
    write_oid(out, oids::sha256);
    out.sequence([&] {
      for (const rpki::ManifestFile& file : spec.files) {
        out.sequence([&] {
          out.text(tag::ia5_string, file.name);
          out.bits(file.hash.bytes);
        });
      }
    });
  });
}

Bytes make_roa_content(std::uint32_t origin, const rpki::Resources& resources) {
  return sequence_of([&](Writer& out) {
    out.number(origin);
    out.sequence([&] { write_address_blocks(out, resources, true); });
  });
}

rpki::ResourceRange prefix_range(Family family, std::uint64_t high, unsigned length) {
  Bytes leading;
  rpki::append_big_endian(leading, high, sizeof high);
  rpki::Prefix prefix{family};
  std::ranges::copy(leading, prefix.address.begin());
  return prefix.cut_to(static_cast<std::uint8_t>(length)).range();
}

rpki::Resources all_resources() {
  rpki::Resources resources;
  for (const Family family : rpki::all_families)
    resources[family].ranges = {prefix_range(family, 0, 0)};
  resources[Family::asn].ranges.front().first[3] = 1;  // Validators refuse AS 0 in a certificate.
  return resources;
}

rpki::Resources inherited_resources() {
  rpki::Resources resources;
  for (const Family family : rpki::all_families) resources[family].inherits = true;
  return resources;
}

}  // namespace sim
