#include "mesh/import.h"

#include <utility>

namespace mesh {

Import::Import(const Context& context, Intake& intake, SourceId id, const store::Path& path)
    : context_(context),
      id_(id),
      health_(context, path.string()),
      folder_(context, intake, id, path),
      timer_(context.runtime) {
  poll();
}

void Import::poll() {
  // A scan under way may already have passed what has just changed.
  again_ = std::exchange(scanning_, true);
  if (again_) return;
  timer_.stop();
  folder_.scan([this, started = context_.runtime.now()](const std::string& error) {
    on_scanned(error, started);
  });
}

void Import::on_scanned(const std::string& error, Instant started) {
  scanning_ = false;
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
  status.details["manifests"] = std::to_string(folder_.manifests());
  return status;
}

}  // namespace mesh
