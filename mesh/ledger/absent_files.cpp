#include "mesh/ledger/absent_files.h"

namespace mesh {

void AbsentFiles::on_served(const Point& served) {
  Lack point{served.uri, served.ref.aki, served.inessential};
  std::erase_if(point.files, [&](const auto& file) { return local_.objects().has(file.hash); });
  if (!served.inessential.empty()) points_.emplace(served.ref.hash, std::move(point));
}

void AbsentFiles::on_withdrawn(const rpki::Digest& manifest) {
  if (auto entry = points_.extract(manifest)) ask(entry.mapped(), {});
}

std::vector<rpki::Digest> AbsentFiles::seek(Instant now, Gate& gate) {
  std::vector<rpki::Digest> come;
  if (now < next_look_) return come;
  next_look_ = now + interval_;
  std::vector<std::pair<rpki::RsyncUri, rpki::KeyId>> grown;
  for (auto& entry : points_) {
    Lack& point = entry.second;
    std::vector<Update> offers = inputs_.offers.updates_of(point.place, point.aki, entry.first);
    const auto found = std::erase_if(point.files, [&](const rpki::ManifestFile& file) {
      if (!local_.obtain(file.hash, point.place.sibling(file.name), offers)) return false;
      come.push_back(file.hash);
      return true;
    });
    if (found > 0 || !point.is_weighed) grown.emplace_back(point.place, point.aki);
    point.is_weighed = true;
    if (!std::ranges::equal(offers, point.asked, {}, &Update::source, &Update::source))
      ask(point, std::move(offers));
  }
  std::erase_if(points_, [](const auto& entry) { return entry.second.files.empty(); });
  // Last, since a point that has outgrown its room is withdrawn.
  for (const auto& [place, aki] : grown) gate.on_late_file(place, aki);
  return come;
}

void AbsentFiles::ask(Lack& point, std::vector<Update> offers) {
  for (const rpki::ManifestFile& file : point.files) {
    if (!point.asked.empty()) inputs_.wants.drop(waiter_, file.hash);
    Want want{file.hash, Want::Kind::inessential, point.place.host(),
              point.place.sibling(file.name).str()};
    for (const Update& offer : offers) want.suppliers.push_back({offer.source});
    if (!offers.empty()) inputs_.wants.add(waiter_, std::move(want));
  }
  point.asked = std::move(offers);
}

}  // namespace mesh
