#include "node/spool/spool_folder.h"

#include <utility>

#include "store/db/unspooled.h"
#include "store/spool/archive_writer.h"
#include "store/spool/compact.h"
#include "store/spool/round_log.h"

namespace node {
namespace {

constexpr std::string_view initstate_suffix = "-initstate.tar.zst";
constexpr std::string_view rpkispool_suffix = "-rpkispool.tar.zst";

}  // namespace

SpoolFolder::SpoolFolder(store::Path root, std::string node, mesh::Log& log, mesh::Task keep_going)
    : root_(std::move(root)),
      node_(std::move(node)),
      log_(log),
      keep_going_(std::move(keep_going)) {}

void SpoolFolder::append(store::Database& database, const Round& round) {
  const std::string digits = rpki::to_generalized_time(round.time);
  const store::Path hourly =
      root_ / fmt::format("{}T{}-{}.tar", digits.substr(0, 8), digits.substr(8, 2), node_);
  store::make_folder(root_);
  if (std::exchange(whole_, {}) != hourly && std::filesystem::exists(hourly)) mend(hourly);

  std::map<std::string, rpki::Digest> found;
  for (const rpki::Digest& hash : store::list_unspooled(database, round.served.last_unspooled)) {
    found.emplace(store::static_name(hash), hash);
  }
  const rpki::Bytes ccr = rpki::encode(mesh::make_ccr(database, round.served));
  const std::string log = fmt::format(
      "{}new-objects {}\n{}", store::layout_log_lines(round.served.anchors, round.served.displaced),
      found.size(), round.log);
  store::append_to_tar(hourly, [&](store::TarWriter& tar) {
    for (const auto& [name, hash] : found) {
      keep_going_();
      const auto bytes = store::read_object(database, hash, store::Visibility::any);
      if (!bytes) throw store::DamagedObject(database.path(), hash);
      tar.add_object(name, *bytes);
    }
    tar.add_object(store::RoundFile{round.time, node_, "ccr"}.name(), ccr);
    tar.add(store::RoundFile{round.time, node_, "log"}.name(), rpki::as_bytes(log), round.time);
    tar.add(store::RoundFile{round.time, node_, "metrics"}.name(), rpki::as_bytes(round.metrics),
            round.time);
  });
  whole_ = hourly;
}

/// After a crash. Worse damage than a cut-off end is left for a person, beside a copy of what is
/// good.
void SpoolFolder::mend(const store::Path& hourly) const {
  try {
    if (store::repair_tar(hourly))
      log_.warning("{}: removed a file that a crash left half written", hourly.string());
  } catch (const rpki::BadInput& fault) {
    store::Path aside = hourly;
    std::filesystem::rename(hourly, aside += ".damaged");
    log_.error("{}; it is kept as {}", fault.what(), aside.string());
    store::append_to_tar(hourly, [&](store::TarWriter& tar) {
      try {
        store::ArchiveReader reader(aside, {});
        while (const store::ArchiveMember* member = reader.next())
          tar.add(member->name, reader.content(), member->modified);
      } catch (const rpki::BadInput&) {
        return;  // The fault that was just reported.
      }
    });
  }
}

bool SpoolFolder::has_initstate(rpki::Time day) const {
  std::error_code error;
  return std::filesystem::exists(root_ / store::day_name(day).append(initstate_suffix), error);
}

std::vector<store::PlacedObject> SpoolFolder::list_tree(store::Database& database) {
  const store::ReadTransaction one_commit(database);
  std::vector<store::PlacedObject> files;
  for (const rpki::Fqdn& fqdn : store::hosts_in(database))
    std::ranges::move(store::plan_tree(database, fqdn).files, std::back_inserter(files));
  std::ranges::sort(files, {}, &store::PlacedObject::uri);
  return files;
}

void SpoolFolder::write_initstate(store::Database& database, rpki::Time day,
                                  const std::vector<store::PlacedObject>& files) const {
  store::CompressedArchive archive(root_ / store::day_name(day).append(initstate_suffix));
  for (const store::PlacedObject& file : files) {
    keep_going_();
    const auto bytes = store::read_object(database, file.hash, store::Visibility::any);
    if (!bytes)
      throw store::StoreError(
          fmt::format("{} was deleted from the store before it could be archived; raise --grace",
                      file.uri.str()));
    archive.tar().add_object(fmt::format("{}/{}", node_, file.uri.tree_path()), *bytes);
  }
  archive.finish();
}

std::map<rpki::Time, std::set<store::Path>> SpoolFolder::files_by_day() const {
  std::map<rpki::Time, std::set<store::Path>> days;
  for (const auto& entry : std::filesystem::directory_iterator(root_)) {
    const std::string name = entry.path().filename().string();
    const auto day = store::day_in_name(name);
    if (day && (store::is_hourly(name) || name.substr(8) == initstate_suffix ||
                name.substr(8) == rpkispool_suffix)) {
      days[*day].insert(entry.path());
    }
  }
  return days;
}

void SpoolFolder::tidy(rpki::Time today, std::optional<mesh::Duration> retention) const {
  for (const auto& [day, files] : files_by_day()) {
    const rpki::Time end = day + std::chrono::days(1);
    if (retention && end + *retention <= today) {
      for (const store::Path& file : files) std::filesystem::remove(file);
    } else if (end <= today && std::ranges::any_of(files, store::is_hourly)) {
      compact_day(day, files);
    }
  }
}

void SpoolFolder::compact_day(rpki::Time day, const std::set<store::Path>& files) const {
  const store::Path out = root_ / store::day_name(day).append(rpkispool_suffix);
  std::vector<store::Path> inputs;
  // It may exist already, if the last compaction was stopped before it had deleted its inputs.
  std::ranges::copy_if(files, std::back_inserter(inputs), [&](const store::Path& file) {
    return store::is_hourly(file) || file == out;
  });
  for (const store::Path& file : inputs) {
    keep_going_();
    if (file != out) mend(file);
  }
  std::erase_if(inputs, [](const store::Path& file) { return !std::filesystem::exists(file); });
  const store::Compaction result =
      store::compact(out, inputs, {}, [this](const store::Path&, double) { keep_going_(); });
  for (const store::Path& file : inputs) {
    if (file != out) std::filesystem::remove(file);
  }
  log_.info("{}: compacted {} objects and {} files of rounds", out.string(), result.objects,
            result.round_files);
}

}  // namespace node
