#include "mesh/gate/object_checks.h"

#include "mesh/gate/rule.h"
#include "mesh/host/shared_checks.h"

namespace mesh {
namespace {

constexpr std::size_t most_queued_bytes = 16U << 20U;

rpki::Digest question_about(const rpki::Digest& object, const Issuer& issuer,
                            rpki::ByteView more = {}) {
  rpki::Bytes text = rpki::to_bytes(object.bytes);
  rpki::append(text, digest_of(issuer).bytes);
  rpki::append(text, more);
  return rpki::sha256(text);
}

bool lists_a_certificate(const CheckedManifest& manifest) {
  return std::ranges::any_of(manifest.content.files, [](const rpki::ManifestFile& file) {
    return file.name.ends_with(".cer");
  });
}

}  // namespace

std::optional<rpki::Bytes> ObjectChecks::recall(const rpki::Digest& question,
                                                const RecordSubject& subject) {
  const auto record =
      answers_.contains(question) ? std::nullopt : objects_.findings_on(subject.object);
  return record ? unseal(subject, *record) : std::nullopt;
}

template <typename Value>
std::optional<Value> ObjectChecks::ask(const rpki::Digest& question,
                                       const std::function<rpki::Bytes()>& read,
                                       std::function<Answer(rpki::ByteView)> check) {
  const auto [entry, is_new] = answers_.try_emplace(question, Question{runs_});
  Answer& answer = entry->second.answer;
  if (is_new) {
    rpki::Bytes encoded = read();
    queued_bytes_ += encoded.size();
    ++done_;
    pool_.add([this, &answer, question, encoded = std::move(encoded), check = std::move(check)] {
      try {
        answer =
            shared_ ? *shared_->answer(question, [&] { return check(encoded); }) : check(encoded);
      } catch (...) {
        answer = std::current_exception();
      }
    });
    if (queued_bytes_ > most_queued_bytes) run();
  }
  if (entry->second.asked_in == runs_) {
    ++unanswered_;
    return std::nullopt;
  }
  if (const auto* fault = std::get_if<std::exception_ptr>(&answer)) std::rethrow_exception(*fault);
  return std::get<Value>(answer);
}

std::optional<rpki::Authority> ObjectChecks::certificate(
    const rpki::Digest& hash, const std::shared_ptr<const rpki::Authority>& issuer) {
  const Issuer signer{issuer->key.id(), issuer};
  const rpki::Digest question = question_about(hash, signer);
  const RecordSubject subject{release_, hash, "", signer};
  if (const auto record = recall(question, subject)) return read_certificate_findings(*record);
  auto checked = ask<rpki::Authority>(
      question, [&] { return objects_.must_get(hash); },
      [issuer](rpki::ByteView encoded) { return check_certificate(encoded, *issuer); });
  if (checked) objects_.save_findings(hash, seal(subject, write_findings(*checked)));
  return checked;
}

std::optional<CheckedManifest> ObjectChecks::manifest(const rpki::Digest& hash, rpki::Bytes encoded,
                                                      const rpki::RsyncUri& found_at,
                                                      const Issuer& issuer) {
  const rpki::Digest question = question_about(hash, issuer, rpki::as_bytes(found_at.str()));
  const RecordSubject subject{release_, hash, found_at.str(), issuer};
  if (const auto record = recall(question, subject))
    return read_manifest_findings(*record, subject, encoded, found_at);
  return ask<CheckedManifest>(
      question, [&] { return std::move(encoded); },
      [found_at, issuer](rpki::ByteView bytes) { return check_manifest(bytes, found_at, issuer); });
}

std::optional<rpki::Crl> ObjectChecks::crl(const CheckedManifest& manifest, const Issuer& issuer) {
  const auto read = [&] { return objects_.must_get(manifest.crl.hash); };
  const bool has_children = lists_a_certificate(manifest);
  if (manifest.crl_validity)
    return has_children ? rpki::parse_crl(read()) : rpki::Crl{.validity = *manifest.crl_validity};

  return ask<rpki::Crl>(question_about(manifest.crl.hash, issuer, manifest.ref.hash.bytes), read,
                        [name = manifest.crl.name, serial = manifest.ee_serial, issuer,
                         has_children](rpki::ByteView encoded) {
                          rpki::Crl crl = check_crl(encoded, name, serial, issuer);
                          if (!has_children) crl.revoked = std::vector<rpki::SerialNumber>();
                          return crl;
                        });
}

std::uint64_t ObjectChecks::stored_bytes(std::uint64_t manifest_size,
                                         const rpki::ManifestContent& manifest) {
  // Its rows take room too, however small an object is.
  constexpr std::uint64_t least_size = 200;
  std::uint64_t bytes = manifest_size;
  for (const rpki::ManifestFile& file : manifest.files)
    bytes += std::max(objects_.size_of(file.hash), least_size);
  return bytes;
}

void ObjectChecks::weigh(CheckedManifest& manifest, const rpki::Crl& crl, const Issuer& issuer) {
  // An inessential file may have come since the last weighing.
  if (manifest.stored_bytes > 0 &&
      std::ranges::all_of(manifest.content.files, rpki::is_essential, &rpki::ManifestFile::name))
    return;
  const std::uint64_t bytes = stored_bytes(manifest.ref.size, manifest.content);
  if (bytes == manifest.stored_bytes) return;
  manifest.stored_bytes = bytes;
  const RecordSubject subject{release_, manifest.ref.hash, manifest.uri.str(), issuer};
  objects_.save_findings(subject.object, seal(subject, write_findings(manifest, crl)));
}

void ObjectChecks::run() {
  pool_.finish();
  queued_bytes_ = 0;
  ++runs_;
}

void ObjectChecks::forget_answers() {
  run();
  answers_.clear();
}

}  // namespace mesh
