#include "mesh/sources/local/import.h"

#include <utility>

namespace mesh {
namespace {

std::variant<FolderSource, ArchiveImport> reader_for(const Context& context,
                                                     LedgerQueue& ledger_queue, SourceId id,
                                                     const store::Path& path) {
  std::error_code error;
  if (std::filesystem::is_regular_file(path, error))
    return ArchiveImport(context, ledger_queue, id, path);
  return FolderSource(context, ledger_queue, id, path);
}

}  // namespace

Import::Import(const Context& context, LedgerQueue& ledger_queue, const store::Path& path)
    : context_(context),
      id_(ledger_queue.new_source_id()),
      health_(context, path.string()),
      reader_(reader_for(context, ledger_queue, id_, path)) {
  ledger_queue.post(input::Freshness{id_});
  poll();
}

void Import::poll() {
  // A scan under way may already have passed what has just changed.
  again_ = std::exchange(scanning_, true);
  if (again_) return;
  timer_.stop();
  const auto done = [this, started = context_.runtime.now()](const std::string& error) {
    on_scanned(error, started);
  };
  std::visit([&](auto& reader) { reader.scan(done); }, reader_);
}

void Import::on_scanned(const std::string& error, Instant started) {
  scanning_ = false;
  polls_.note(context_.runtime.now(), error.empty());
  if (error.empty()) {
    health_.note_success(0, context_.runtime.now() - started);
  } else {
    health_.note_fault(Fault::failing, error);
  }
  timer_.start(context_.settings.poll_interval, [this] { poll(); });
  if (again_) poll();
}

SourceStatus Import::status() const {
  SourceStatus status = health_.status("import");
  status.details["manifests"] =
      std::visit([](const auto& reader) { return reader.manifests(); }, reader_);
  return status;
}

}  // namespace mesh
