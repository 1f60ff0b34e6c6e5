// Publishes files over RRDP (RFC 8182), with deltas, as a repository does.
#pragma once

#include <mutex>

#include "http/server/handler.h"
#include "sim/ca/test_rpki.h"

namespace sim {

/// A publish or withdraw element.
std::string rrdp_element(const FileChange& change);
/// A snapshot or delta, around its elements.
std::string rrdp_document(std::string_view kind, std::string_view session, std::uint64_t serial,
                          std::string_view elements);

/// Any thread may use it.
class RrdpPublisher {
 public:
  /// `base_url` has no trailing slash. With a `host`, only that `host[:port]`'s files are
  /// published.
  RrdpPublisher(std::string base_url, std::string host = {}, std::size_t kept_deltas = 100);

  std::string notification_url() const { return base_url_ + "/notification.xml"; }
  std::uint64_t serial() const;
  /// The session and the serial, in one text.
  std::string state() const;
  /// Begins a new session, as after a server has lost its state.
  void reset_session();

  /// As one delta.
  void publish(const std::vector<FileChange>& changes);
  /// Something else to serve under the base URL, such as a trust anchor's certificate.
  void add_file(const std::string& path, const Blob& content);

  /// Null for a path that is not this repository's. With gzip, if that is accepted.
  http::ResponsePtr answer(const http::Request& request);

 private:
  struct Document {
    explicit Document(std::string xml = {});

    std::string text;
    rpki::Digest hash;
    /// Plain and with gzip, each made when it is first asked for.
    std::array<http::ResponsePtr, 2> responses;
  };

  std::string session() const;
  std::string path_of(std::string_view kind, std::uint64_t serial) const;
  Document& snapshot();
  Document& notification();
  Document* find(std::string_view path);

  mutable std::mutex mutex_;
  std::string base_url_;
  std::string base_path_;
  std::string host_;
  std::size_t kept_deltas_;
  /// The session is named after these, so that another run with other files has another.
  rpki::Digest first_file_;
  std::uint64_t serial_ = 0;
  Files files_;
  std::map<std::string, Blob, std::less<>> other_files_;
  std::optional<Document> notification_;
  std::map<std::uint64_t, Document> deltas_;
  /// The last two, each made when it is first needed, so that one just named can still be fetched.
  std::map<std::uint64_t, Document> snapshots_;
};

/// Serves repositories, and 404 for the rest.
std::unique_ptr<http::Handler> make_rrdp_handler(
    std::vector<std::shared_ptr<RrdpPublisher>> publishers);

}  // namespace sim
