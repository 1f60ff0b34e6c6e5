#include "node/spool/spool_folder.h"

#include <ranges>
#include <utility>

#include "store/db/served_tree.h"
#include "store/db/unspooled.h"
#include "store/spool/archive_writer.h"
#include "store/spool/compact.h"
#include "store/spool/round_log.h"

namespace node {
namespace {

constexpr std::string_view start_suffix = "-start.tar";
constexpr std::string_view initstate_suffix = "-initstate.tar.zst";
constexpr std::string_view rpkispool_suffix = "-rpkispool.tar.zst";

rpki::Bytes read_stored(store::Database& database, const rpki::Digest& hash) {
  auto bytes = store::read_object(database, hash, store::Visibility::any);
  if (!bytes) throw store::DamagedObject(database.path(), hash);
  return std::move(*bytes);
}

void copy_members(store::ArchiveReader& reader, store::TarWriter& tar) {
  while (const store::ArchiveMember* member = reader.next())
    tar.add(member->name, reader.content(), member->modified);
}

}  // namespace

SpoolFolder::SpoolFolder(store::Path root, std::string node, std::uint64_t max_object_size,
                         mesh::Log& log, mesh::Task keep_going)
    : root_(std::move(root)),
      node_(std::move(node)),
      log_(log),
      keep_going_(std::move(keep_going)) {
  // The limit may have been higher earlier in the day.
  limits_.object_bytes = std::max(max_object_size, limits_.round_file_bytes);
}

store::Path SpoolFolder::path_of(rpki::Time day, std::string_view suffix) const {
  return root_ / store::day_name(day).append(suffix);
}

std::map<rpki::Time, SpoolFolder::Files> SpoolFolder::files_by_day() const {
  std::map<rpki::Time, Files> days;
  for (const auto& entry : std::filesystem::directory_iterator(root_)) {
    const std::string name = entry.path().filename().string();
    const auto day = store::day_in_name(name);
    if (day && (store::is_hourly(name) || name.substr(8) == start_suffix ||
                name.substr(8) == initstate_suffix || name.substr(8) == rpkispool_suffix))
      days[*day][entry.path()] = {entry.file_size(), entry.last_write_time()};
  }
  return days;
}

void SpoolFolder::append(store::Database& database, const Round& round) {
  const std::scoped_lock lock(mutex_);
  const rpki::Time day = std::chrono::floor<std::chrono::days>(round.time);
  store::make_folder(root_);
  if (stock_.files.empty() || stock_.files != files_of(day)) stock_ = take_stock(database, day);

  std::map<std::string, rpki::Digest> lacking;
  const auto need = [&](const rpki::Digest& hash) {
    if (!std::ranges::binary_search(stock_.objects, hash))
      lacking.emplace(store::static_name(hash), hash);
  };
  std::ranges::for_each(store::list_unspooled(database, round.served.last_unspooled), need);
  for (const store::Anchor& anchor : round.served.anchors) need(anchor.hash);
  const rpki::Ccr ccr = mesh::make_ccr(database, round.served);
  std::vector<rpki::Digest> manifests;
  for (const auto& [ref, subordinates] :
       ccr.manifests.value_or(std::vector<rpki::ManifestInstance>())) {
    manifests.push_back(ref.hash);
    if (std::ranges::binary_search(stock_.whole_manifests, ref.hash)) continue;
    keep_going_();
    for (const store::PlacedObject& file : store::list_served_point(database, ref)) need(file.hash);
  }

  const std::string log = fmt::format(
      "{}new-objects {}\n{}", store::layout_log_lines(round.served.anchors, round.served.displaced),
      lacking.size(), round.log);
  const std::string hour = rpki::to_generalized_time(round.time).substr(8, 2);
  store::append_to_tar(
      path_of(day, fmt::format("T{}-{}.tar", hour, node_)), [&](store::TarWriter& tar) {
        for (const auto& [name, hash] : lacking) {
          keep_going_();
          tar.add_object(name, read_stored(database, hash));
        }
        tar.add(store::RoundFile{round.time, node_, "log"}.name(), rpki::as_bytes(log), round.time);
        tar.add(store::RoundFile{round.time, node_, "metrics"}.name(),
                rpki::as_bytes(round.metrics), round.time);
        // Last, since it is what makes the round count.
        tar.add_object(store::RoundFile{round.time, node_, "ccr"}.name(), rpki::encode(ccr));
      });
  std::ranges::copy(std::views::values(lacking), std::back_inserter(stock_.objects));
  std::ranges::sort(stock_.objects);
  stock_.whole_manifests = std::move(manifests);
  stock_.files = files_of(day);
}

SpoolFolder::Stock SpoolFolder::take_stock(store::Database& database, rpki::Time day) {
  Files files = files_of(day);
  // It takes seconds, where compressing takes minutes that no round should wait for.
  if (!files.contains(path_of(day, start_suffix)) &&
      !files.contains(path_of(day, initstate_suffix))) {
    write_start(database, day);
    files = files_of(day);
  }
  Stock stock;
  for (const store::Path& path : std::views::keys(files)) {
    if (store::is_hourly(path)) mend(path);
    try {
      store::ArchiveReader reader(path,
                                  {limits_, [this](const store::Path&, double) { keep_going_(); }});
      while (const store::ArchiveMember* member = reader.next()) {
        if (!member->round) stock.objects.push_back(rpki::sha256(reader.content()));
      }
    } catch (const rpki::BadInput& fault) {
      set_aside(path, fault);
      return take_stock(database, day);
    }
  }
  std::ranges::sort(stock.objects);
  return stock;
}

void SpoolFolder::write_start(store::Database& database, rpki::Time day) const {
  std::vector<store::PlacedObject> files;
  const store::ReadTransaction one_commit(database);
  for (const rpki::Fqdn& fqdn : store::hosts_in(database))
    std::ranges::move(store::plan_tree(database, fqdn).files, std::back_inserter(files));
  std::ranges::sort(files, {}, &store::PlacedObject::uri);
  store::AtomicFile start(path_of(day, start_suffix), {.durable = true});
  store::TarWriter tar([&](rpki::ByteView bytes) { start.write(bytes); });
  for (const store::PlacedObject& file : files) {
    keep_going_();
    tar.add_object(fmt::format("{}/{}", node_, file.uri.tree_path()),
                   read_stored(database, file.hash));
  }
  tar.finish();
  start.commit();
}

store::Path SpoolFolder::set_aside(const store::Path& archive, const rpki::BadInput& fault) const {
  store::Path aside = archive;
  while (std::filesystem::exists(aside)) aside += ".damaged";
  std::filesystem::rename(archive, aside);
  log_.error("{}; it is kept as {}", fault.what(), aside.string());
  return aside;
}

/// After a crash. Worse damage than a cut-off end is left for a person, beside a copy of what is
/// good.
void SpoolFolder::mend(const store::Path& hourly) const {
  try {
    if (store::repair_tar(hourly, limits_))
      log_.warning("{}: removed a file that a crash left half written", hourly.string());
  } catch (const rpki::BadInput& fault) {
    store::ArchiveReader reader(set_aside(hourly, fault), {limits_});
    store::append_to_tar(hourly, [&](store::TarWriter& tar) {
      try {
        copy_members(reader, tar);
      } catch (const rpki::BadInput&) {
        return;  // The fault that was just reported.
      }
    });
  }
}

void SpoolFolder::tidy(rpki::Time today, mesh::Duration retention) {
  store::remove_abandoned_drafts(root_);
  std::unique_lock listing(mutex_);
  const auto days = files_by_day();
  listing.unlock();
  // Counted as well as dated, so that a clock which is far ahead cannot delete them all.
  auto spare_days = std::ssize(days) - 1 - std::chrono::ceil<std::chrono::days>(retention).count();
  std::string first_fault;
  for (const auto& [day, files] : days) {
    const rpki::Time end = day + std::chrono::days(1);
    try {
      if (spare_days-- > 0 && retention > mesh::Duration() && end + retention <= today) {
        const std::scoped_lock lock(mutex_);
        for (const store::Path& file : std::views::keys(files)) std::filesystem::remove(file);
        continue;
      }
      if (files.contains(path_of(day, start_suffix))) compress_start(day);
      if (end <= today && std::ranges::any_of(std::views::keys(files), store::is_hourly))
        compact_day(day);
    } catch (const std::runtime_error& fault) {
      keep_going_();
      if (first_fault.empty()) first_fault = fault.what();
    }
  }
  if (!first_fault.empty()) throw store::StoreError(first_fault);
}

void SpoolFolder::compress_start(rpki::Time day) {
  const store::Path start = path_of(day, start_suffix);
  store::ArchiveReader reader(start,
                              {limits_, [this](const store::Path&, double) { keep_going_(); }});
  store::CompressedArchive archive(path_of(day, initstate_suffix));
  copy_members(reader, archive.tar());
  const std::scoped_lock lock(mutex_);
  archive.finish();
  std::filesystem::remove(start);
}

void SpoolFolder::compact_day(rpki::Time day) {
  const store::Path out = path_of(day, rpkispool_suffix);
  std::unique_lock lock(mutex_);
  for (const auto& [file, stamp] : files_of(day)) {
    if (store::is_hourly(file)) mend(file);
  }
  Files hours = files_of(day);
  lock.unlock();
  std::erase_if(hours, [](const auto& file) { return !store::is_hourly(file.first); });
  std::vector<store::Path> inputs;
  std::ranges::copy(std::views::keys(hours), std::back_inserter(inputs));
  // The last compaction may have been stopped before it had deleted its inputs.
  if (std::filesystem::exists(out)) inputs.push_back(out);
  const store::Compaction result =
      store::compact(out, inputs, {limits_, [this](const store::Path&, double) { keep_going_(); }});
  lock.lock();
  // If the clock has gone back to that day, a round may have been added meanwhile.
  for (const auto& [file, stamp] : files_of(day)) {
    if (hours.contains(file) && hours.at(file) == stamp) std::filesystem::remove(file);
  }
  log_.info("{}: compacted {} objects and {} files of rounds", out.string(), result.objects,
            result.round_files);
}

}  // namespace node
