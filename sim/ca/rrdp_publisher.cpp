#include "sim/ca/rrdp_publisher.h"

#include <ranges>
#include <utility>

#include <fmt/core.h>

#include "http/coding.h"
#include "rpki/base/text.h"

namespace sim {
namespace {

class RrdpHandler final : public http::Handler {
 public:
  explicit RrdpHandler(std::vector<std::shared_ptr<RrdpPublisher>> publishers)
      : publishers_(std::move(publishers)) {}

  http::ResponsePtr handle(http::Exchange& exchange) override {
    for (const auto& publisher : publishers_) {
      if (auto response = publisher->answer(exchange.request())) return response;
    }
    return http::plain_response(404, "not found");
  }

 private:
  std::vector<std::shared_ptr<RrdpPublisher>> publishers_;
};

}  // namespace

std::string rrdp_element(const FileChange& change) {
  const std::string attributes =
      fmt::format(R"(uri="{}"{})", change.uri.str(),
                  change.before ? fmt::format(R"( hash="{}")", change.before->hash().hex()) : "");
  if (!change.after) return fmt::format("  <withdraw {}/>\n", attributes);
  return fmt::format("  <publish {}>{}</publish>\n", attributes,
                     rpki::to_base64(change.after->bytes()));
}

std::string rrdp_document(std::string_view kind, std::string_view session, std::uint64_t serial,
                          std::string_view elements) {
  return fmt::format(
      "<{0} xmlns=\"http://www.ripe.net/rpki/rrdp\" version=\"1\" session_id=\"{1}\" "
      "serial=\"{2}\">\n{3}</{0}>\n",
      kind, session, serial, elements);
}

RrdpPublisher::Document::Document(std::string xml)
    : text(std::move(xml)), hash(rpki::sha256(rpki::as_bytes(text))) {}

RrdpPublisher::RrdpPublisher(std::string base_url, std::string host, std::size_t kept_deltas)
    : base_url_(std::move(base_url)),
      base_path_(http::Url::parse(base_url_).target),
      host_(std::move(host)),
      kept_deltas_(kept_deltas) {}

std::uint64_t RrdpPublisher::serial() const {
  const std::scoped_lock lock(mutex_);
  return serial_;
}

std::string RrdpPublisher::state() const {
  const std::scoped_lock lock(mutex_);
  return fmt::format("{} {}", session(), serial_);
}

void RrdpPublisher::reset_session() {
  const std::scoped_lock lock(mutex_);
  first_file_ = rpki::sha256(first_file_.bytes);
  serial_ = 1;
  deltas_.clear();
  snapshots_.clear();
  notification_.reset();
}

std::string RrdpPublisher::session() const {
  const std::string digits = first_file_.hex();
  return fmt::format("{}-{}-4{}-8{}-{}", digits.substr(0, 8), digits.substr(8, 4),
                     digits.substr(12, 3), digits.substr(15, 3), digits.substr(18, 12));
}

std::string RrdpPublisher::path_of(std::string_view kind, std::uint64_t serial) const {
  return fmt::format("/{}/{}/{}.xml", session(), serial, kind);
}

void RrdpPublisher::publish(const std::vector<FileChange>& changes) {
  const std::scoped_lock lock(mutex_);
  Files latest;
  for (const FileChange& change : changes) {
    if (host_.empty() || change.uri.authority() == host_) latest[change.uri] = change.after;
  }
  std::string elements;
  for (const auto& [uri, after] : latest) {
    const auto old = files_.extract(uri);
    if (after) files_.emplace(uri, after);
    if (serial_ > 0 && (old || after))
      elements += rrdp_element({uri, old ? old.mapped() : nullptr, after});
  }
  if (serial_ == 0 && !files_.empty()) first_file_ = files_.begin()->second->hash();
  if (serial_ > 0 && elements.empty()) return;
  notification_.reset();
  if (++serial_ > 1)
    deltas_.emplace(serial_, Document(rrdp_document("delta", session(), serial_, elements)));
  if (deltas_.size() > kept_deltas_) deltas_.erase(deltas_.begin());
}

void RrdpPublisher::add_file(const std::string& path, const Blob& content) {
  const std::scoped_lock lock(mutex_);
  other_files_[path] = content;
}

RrdpPublisher::Document& RrdpPublisher::snapshot() {
  if (!snapshots_.contains(serial_)) {
    if (snapshots_.size() > 1) snapshots_.erase(snapshots_.begin());
    std::string elements;
    for (const auto& [uri, blob] : files_) elements += rrdp_element({uri, nullptr, blob});
    snapshots_.emplace(serial_, Document(rrdp_document("snapshot", session(), serial_, elements)));
  }
  return snapshots_.at(serial_);
}

RrdpPublisher::Document& RrdpPublisher::notification() {
  if (notification_) return *notification_;
  std::string elements = fmt::format("  <snapshot uri=\"{}{}\" hash=\"{}\"/>\n", base_url_,
                                     path_of("snapshot", serial_), snapshot().hash.hex());
  for (const auto& [serial, delta] : std::views::reverse(deltas_)) {
    elements += fmt::format("  <delta serial=\"{}\" uri=\"{}{}\" hash=\"{}\"/>\n", serial,
                            base_url_, path_of("delta", serial), delta.hash.hex());
  }
  return notification_.emplace(rrdp_document("notification", session(), serial_, elements));
}

RrdpPublisher::Document* RrdpPublisher::find(std::string_view path) {
  if (path == "/notification.xml") return &notification();
  const auto parts = rpki::split(path, '/');
  const auto serial =
      parts.size() == 4 ? rpki::parse_number<std::uint64_t>(parts[2]) : std::nullopt;
  if (!serial) return nullptr;
  for (const auto& [kind, documents] :
       {std::pair("delta", &deltas_), std::pair("snapshot", &snapshots_)}) {
    if (documents->contains(*serial) && path == path_of(kind, *serial))
      return &documents->at(*serial);
  }
  return nullptr;
}

http::ResponsePtr RrdpPublisher::answer(const http::Request& request) {
  const std::scoped_lock lock(mutex_);
  if (!request.path().starts_with(base_path_)) return nullptr;
  const std::string_view path = request.path().substr(base_path_.size());

  if (const auto other = other_files_.find(path); other != other_files_.end()) {
    return std::make_shared<http::Response>(http::Response{.body = other->second->bytes()});
  }
  Document* document = find(path);
  if (document == nullptr) return nullptr;

  http::Response response{
      .headers = {{"content-type", "application/xml"},
                  {"etag", fmt::format("\"{}\"", document->hash.hex().substr(0, 16))}}};
  if (auto unchanged = http::unless_modified(request, response.headers)) return unchanged;
  const bool compresses = http::accepts(request.headers.get("accept-encoding"), http::Coding::gzip);
  http::ResponsePtr& made = document->responses.at(compresses ? 1 : 0);
  if (made) return made;
  if (compresses) response.headers.add("content-encoding", "gzip");
  response.body = http::encode(compresses ? http::Coding::gzip : http::Coding::identity,
                               http::bytes_of(document->text));
  return made = std::make_shared<http::Response>(std::move(response));
}

std::unique_ptr<http::Handler> make_rrdp_handler(
    std::vector<std::shared_ptr<RrdpPublisher>> publishers) {
  return std::make_unique<RrdpHandler>(std::move(publishers));
}

}  // namespace sim
