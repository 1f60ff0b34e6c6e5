#include "rpki/objects/manifest.h"

#include <algorithm>

#include "rpki/base/envelope.h"
#include "rpki/base/error.h"
#include "rpki/base/text.h"

namespace rpki {
namespace {

constexpr std::size_t max_file_name_size = 255;

bool is_file_name(std::string_view name) {
  if (name.size() < 5 || name.size() > max_file_name_size) return false;
  const std::size_t dot = name.size() - 4;
  const auto in_stem = [](char c) { return is_letter(c) || is_digit(c) || c == '-' || c == '_'; };
  return name[dot] == '.' && std::ranges::all_of(name.substr(0, dot), in_stem) &&
         std::ranges::all_of(name.substr(dot + 1), is_letter);
}

ManifestFile read_file_entry(der::Reader entry) {
  const std::string_view name = entry.ia5("a file name");
  if (!is_file_name(name)) {
    reject("lists '{}', which is not a valid file name (RFC 9286 section 4.2.2)", printable(name));
  }
  const ByteView bits = entry.last("a file's hash", der::tag::bit_string).rest();
  const auto hash = bits.empty() || bits[0] != 0 ? std::nullopt : Digest::from(bits.subspan(1));
  if (!hash) reject("the hash of {} is not 256 bits long (RFC 9286 section 4.2.1)", name);
  return {std::string(name), *hash};
}

ManifestContent read_payload(ByteView payload) {
  der::Reader fields = der::Reader(payload, der::Rules::ber).sequence("the manifest");
  read_default_version(fields);

  ManifestContent content;
  content.number = fields.long_number("manifestNumber");
  content.validity = {fields.time("thisUpdate"), fields.time("nextUpdate")};
  require(content.validity.from < content.validity.until,
          "its nextUpdate is not after its thisUpdate (RFC 9286 section 4.4)");
  require(same_bytes(fields.content(der::tag::oid, "fileHashAlg"), oid::sha256),
          "its fileHashAlg is not SHA-256 (RFC 9286 section 4.2.1)");
  der::Reader list = fields.last("fileList");
  while (!list.at_end())
    content.files.push_back(read_file_entry(list.sequence("a fileList entry")));

  std::ranges::sort(content.files, {}, &ManifestFile::name);
  const auto repeats = std::ranges::unique(
      content.files, {}, [](const ManifestFile& file) { return std::tie(file.name, file.hash); });
  content.files.erase(repeats.begin(), repeats.end());
  const auto twice = std::ranges::adjacent_find(content.files, {}, &ManifestFile::name);
  if (twice != content.files.end())
    reject("lists {} twice, with different hashes (RFC 9286 section 4.2.1)", twice->name);
  return content;
}

}  // namespace

const ManifestFile* ManifestContent::find(std::string_view name) const {
  const auto found = std::ranges::lower_bound(files, name, std::less<>{}, &ManifestFile::name);
  return found != files.end() && found->name == name ? &*found : nullptr;
}

ManifestRef Manifest::reference(const Fqdn& scope) const {
  ManifestRef ref{hash, size, aki, number, validity.from, ee.signed_objects};
  // Readers refuse a whole partition for one location on another host, and with it other CAs.
  std::erase_if(ref.locations, [&](const std::string& uri) { return host_of(uri) != scope; });
  return ref;
}

Manifest parse_manifest(ByteView encoded) {
  SignedObject object = parse_signed_object(encoded);
  if (object.content_type != manifest_content_type) {
    reject("is not a manifest: its eContentType is {} (RFC 9286 section 4.1)", object.content_type);
  }
  check_signature(object);
  require(!object.ee.resources.lists_any(),
          "its EE certificate lists resources instead of inheriting (RFC 9286 section 5.1)");
  require(encoded.size() >= min_manifest_size, "is smaller than an Erik partition can refer to");
  const KeyId aki = object.ee.aki.value_or(KeyId());
  return {read_payload(object.content), sha256(encoded),    encoded.size(), aki,
          std::move(object.ee),         object.signing_time};
}

ManifestContent read_manifest_content(ByteView encoded) {
  return read_payload(skim_content(encoded));
}

FileDifference compare_files(const ManifestContent& before, const ManifestContent& after) {
  const auto hashes_on = [](const ManifestContent& manifest) {
    std::vector<Digest> hashes;
    for (const ManifestFile& file : manifest.files) {
      if (!file.name.ends_with(".crl")) hashes.push_back(file.hash);
    }
    std::ranges::sort(hashes);
    return hashes;
  };
  const std::vector<Digest> old_files = hashes_on(before);
  const std::vector<Digest> new_files = hashes_on(after);
  return {.adds = !std::ranges::includes(old_files, new_files),
          .removes = !std::ranges::includes(new_files, old_files)};
}

}  // namespace rpki
