#include "mesh/sources/local/archive_import.h"

#include <utility>

#include "store/spool/archive_reader.h"

namespace mesh {
namespace {

constexpr std::size_t archive_step_bytes = 4U << 20U;

}  // namespace

struct ArchiveImport::Reading {
  Reading(store::Path path, const Settings& settings)
      : file(std::move(path)), limits(settings.limits), tals(settings.policy.tals) {}

  void step() {
    try {
      if (!reader)
        reader.emplace(file, store::ArchiveOptions{{.object_bytes = limits.object_bytes}});
      for (std::size_t bytes = 0; bytes < archive_step_bytes;) {
        const store::ArchiveMember* member = reader->next();
        ended = member == nullptr;
        if (ended) return;
        bytes += member->size + sizeof(store::Object);
        if (!member->round) take(*member, store::Object(reader->content()));
      }
    } catch (const std::runtime_error& fault) {
      error = fault.what();
      ended = true;
    }
  }

  void take(const store::ArchiveMember& member, store::Object object) {
    const auto uri = member.static_hash ? std::nullopt : store::NodeFile::parse(member.name).uri;
    if (uri && uri->str().ends_with(".mft")) offers.emplace(*uri, object.hash());
    // The nodes' copies of a file stand together, and are mostly the same.
    if (std::exchange(last_hash, object.hash()) == object.hash()) return;
    total_bytes += object.bytes().size();
    if (total_bytes > limits.bulk_bytes || offers.size() > limits.repository_objects) {
      rpki::reject(
          "{}: holds more than {} bytes of objects (max-bulk-size) or {} manifests "
          "(max-repository-objects)",
          file.string(), limits.bulk_bytes, limits.repository_objects);
    }
    const auto holds_key = [&](const rpki::Tal& tal) {
      return rpki::as_text(object.bytes()).find(rpki::as_text(tal.key.modulus())) !=
             std::string_view::npos;
    };
    if (member.name.ends_with(".cer") && std::ranges::any_of(tals, holds_key))
      anchors.push_back(object);
    objects.push_back(std::move(object));
  }

  store::Path file;
  Limits limits;
  std::vector<rpki::Tal> tals;
  std::optional<store::ArchiveReader> reader;
  rpki::Digest last_hash;
  std::uint64_t total_bytes = 0;
  /// Of the last step.
  std::vector<store::Object> objects;
  std::vector<store::Object> anchors;
  std::set<std::pair<rpki::RsyncUri, rpki::Digest>> offers;
  bool ended = false;
  std::string error;
};

void ArchiveImport::scan(Done done) {
  done_ = std::move(done);
  const auto stamp = std::make_shared<std::string>();
  const auto look = [file = file_, stamp] {
    std::error_code ignored;
    *stamp =
        fmt::format("{} {}", std::filesystem::file_size(file, ignored),
                    std::filesystem::last_write_time(file, ignored).time_since_epoch().count());
  };
  const auto read_if_changed = [this, stamp] {
    const std::string version = fmt::format("{} {}", *stamp, ledger_queue_.epoch());
    if (std::exchange(version_, version) == version) {
      ledger_queue_.poke();
      std::exchange(done_, {})(error_);
      return;
    }
    read_on(std::make_shared<Reading>(file_, context_.settings));
  };
  context_.runtime.offload(Lane::chores, look, lifetime_.guard(read_if_changed));
}

void ArchiveImport::read_on(const std::shared_ptr<Reading>& reading) {
  context_.runtime.offload(
      Lane::chores, [reading] { reading->step(); },
      lifetime_.guard([this, reading] { on_read(reading); }));
}

void ArchiveImport::on_read(const std::shared_ptr<Reading>& reading) {
  for (store::Object& anchor : std::exchange(reading->anchors, {}))
    ledger_queue_.post(input::AnchorCertificate{std::move(anchor), file_.string(), rpki::Time()});
  const Task go_on = lifetime_.guard([this, reading] { read_on(reading); });
  ledger_queue_.take(std::exchange(reading->objects, {}), reading->ended ? Task() : go_on);
  if (!reading->ended) return;
  // Even of a damaged archive: the gate admits only what is whole.
  input::Offers offers{id_};
  for (const auto& [uri, hash] : reading->offers) offers.offered.push_back({uri, hash});
  ledger_queue_.post(input::SourceGone{id_});
  ledger_queue_.post(input::Freshness{id_});
  ledger_queue_.post(std::move(offers));
  manifests_ = reading->offers.size();
  error_ = reading->error.empty() && manifests_ == 0
               ? "is not an initstate archive: it has no manifest under NODE/host/module/path"
               : reading->error;
  std::exchange(done_, {})(error_);
}

}  // namespace mesh
