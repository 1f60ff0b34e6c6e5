// The listed files that served points do without, such as a Ghostbusters record that no source had.
// They are asked for until they come or their point goes. The store already counts the references
// to them, so one is served as soon as it is there.
#pragma once

#include "mesh/ledger/inputs.h"

namespace mesh {

class AbsentFiles {
 public:
  AbsentFiles(LocalObjects& local, Inputs& inputs, Duration interval)
      : local_(local), inputs_(inputs), interval_(interval), waiter_(inputs.wants.new_waiter()) {}

  void on_served(const Point& served);
  void on_withdrawn(const rpki::Digest& manifest);
  /// Once in each interval, looks in the folders and tells the fetcher who should have the files.
  /// Has the gate weigh those that have come, and returns them.
  std::vector<rpki::Digest> seek(Instant now, Gate& gate);

 private:
  struct Lack {
    rpki::RsyncUri place;
    rpki::KeyId aki;
    std::vector<rpki::ManifestFile> files;
    /// The offers whose sources the files are wanted from.
    std::vector<Update> asked;
    /// A file may also come between the point's admission and its publication.
    bool is_weighed = false;
  };

  void ask(Lack& point, std::vector<Update> offers);

  LocalObjects& local_;
  Inputs& inputs_;
  Duration interval_;
  WaiterId waiter_;
  Instant next_look_{};
  /// By the manifest's hash.
  std::map<rpki::Digest, Lack> points_;
};

}  // namespace mesh
