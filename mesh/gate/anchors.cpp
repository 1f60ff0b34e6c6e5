#include "mesh/gate/anchors.h"

#include "rpki/base/error.h"

namespace mesh {
namespace {

/// Only the trust anchor can make these, but it has made many over the years.
constexpr std::size_t max_choices = 16;

auto preference(const Anchors::Choice& choice) {
  const rpki::Validity& validity = choice.authority.validity;
  return std::tuple(-rpki::to_unix(validity.from), validity.until, choice.certificate.hash());
}

}  // namespace

Anchors::Anchors(std::vector<rpki::Tal> tals) {
  for (rpki::Tal& tal : tals) {
    if (std::ranges::find(tals_, tal.key, &rpki::Tal::key) == tals_.end()) {
      tals_.push_back(std::move(tal));
    }
  }
  choices_.resize(tals_.size());
}

void Anchors::adopt(const store::Object& certificate, const std::vector<std::string>& uris) {
  const rpki::PublicKey key = rpki::parse_certificate(certificate.bytes()).key;
  auto tal = std::ranges::find(tals_, key, &rpki::Tal::key);
  if (tal == tals_.end()) {
    tal = tals_.insert(tal, {key.id().hex(), {}, key});
    choices_.emplace_back();
  }
  for (const std::string& text : uris) {
    const auto uri = rpki::RsyncUri::parse(text);
    if (uri && text.ends_with(".cer") && tal->uris.size() < max_choices &&
        std::ranges::count(tal->uris, uri->str()) == 0) {
      tal->uris.push_back(uri->str());
    }
  }
}

bool Anchors::offer(const store::Object& certificate, rpki::Time now) {
  rpki::Certificate parsed = rpki::parse_certificate(certificate.bytes());
  const auto tal = std::ranges::find(tals_, parsed.key, &rpki::Tal::key);
  if (tal == tals_.end()) return false;
  Choice offered{certificate, rpki::check_trust_anchor(std::move(parsed), tal->key)};
  if (now > offered.authority.validity.until) {
    rpki::reject("expired at {}", rpki::to_rfc3339(offered.authority.validity.until));
  }

  std::vector<Choice>& choices = choices_.at(static_cast<std::size_t>(tal - tals_.begin()));
  const auto place = std::ranges::lower_bound(choices, preference(offered), {}, preference);
  if (place == choices.end() || place->certificate.hash() != certificate.hash()) {
    choices.insert(place, std::move(offered));
  }
  if (choices.size() > max_choices) {
    choices.erase(std::ranges::min_element(
        choices, {}, [](const Choice& choice) { return choice.authority.validity.until; }));
  }
  return true;
}

const Anchors::Choice* Anchors::choose(std::size_t tal, rpki::Time now) const {
  for (const Choice& choice : choices_.at(tal)) {
    if (choice.authority.validity.covers(now)) return &choice;
  }
  return nullptr;
}

std::optional<rpki::Time> Anchors::next_change(rpki::Time now) const {
  std::optional<rpki::Time> next;
  for (const std::vector<Choice>& choices : choices_) {
    for (const Choice& choice : choices) {
      const rpki::Validity& validity = choice.authority.validity;
      for (const rpki::Time time : {validity.from, validity.until + std::chrono::seconds(1)}) {
        if (time > now) next = std::min(next.value_or(time), time);
      }
    }
  }
  return next;
}

}  // namespace mesh
