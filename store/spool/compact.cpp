#include "store/spool/compact.h"

#include <deque>
#include <set>
#include <utility>

#include <fcntl.h>

#include "rpki/base/text.h"
#include "rpki/objects/skim.h"
#include "store/spool/archive_writer.h"

namespace store {
namespace {

using RoundKey = std::pair<rpki::Time, std::string>;

/// Only the places of members are kept in memory. Those of a compressed input are copied to a
/// temporary file, since they are written in another order than they are read.
class Compactor {
 public:
  Compactor(const Path& out, const ArchiveOptions& options) : out_(out), options_(options) {}

  void read(const Path& input) {
    ArchiveReader reader(input, options_);
    const File* plain = reader.is_compressed() ? nullptr : &files_.emplace_back(input, O_RDONLY);
    std::vector<Entry*> awaiting_round;
    try {
      while (const ArchiveMember* member = reader.next()) {
        Entry& entry = note(input, *member, reader.content(), plain);
        awaiting_round.push_back(&entry);
        if (!member->round) continue;
        const RoundKey* round = &*rounds_.emplace(member->round->time, member->round->node).first;
        for (Entry* found : std::exchange(awaiting_round, {})) {
          if (found->round == nullptr || *round < *found->round) found->round = round;
        }
      }
    } catch (const Truncated& fault) {
      result_.truncated[input] = fault.what();
    }
  }

  /// The file that is about to be replaced may be the only copy of what it holds.
  void check_nothing_is_lost() const {
    try {
      ArchiveReader reader(out_, options_);
      while (const ArchiveMember* member = reader.next()) {
        if (!entries_.contains({member->name, rpki::sha256(reader.content())}))
          rpki::reject("{}: holds {}, which the inputs lack", out_.string(),
                       rpki::printable(member->name));
      }
    } catch (const rpki::BadInput& fault) {
      rpki::reject("{}; it is not replaced: name it as an input too, or write another file",
                   fault.what());
    }
  }

  Compaction write() {
    using Named = decltype(entries_)::value_type;
    std::vector<const Named*> order;
    order.reserve(entries_.size());
    for (const Named& named : entries_) order.push_back(&named);
    const RoundKey after_all{rpki::Time::max(), {}};
    std::ranges::stable_sort(order, {}, [&](const Named* named) {
      const RoundKey& round = named->second.round != nullptr ? *named->second.round : after_all;
      const std::string& name = named->first.first;
      return std::tuple<const RoundKey&, bool, const std::string&, std::uint64_t>(
          round, !name.starts_with("static/"), name, named->second.found_at);
    });

    CompressedArchive archive(out_);
    std::size_t done = 0;
    for (const Named* named : order) {
      const auto& [name, hash] = named->first;
      const Entry& entry = named->second;
      rpki::Bytes content(entry.size);
      if (entry.file->read_at(entry.offset, content) != content.size() ||
          rpki::sha256(content) != hash) {
        throw StoreError(
            fmt::format("{} changed while it was being read", entry.file->path().string()));
      }
      const auto round = RoundFile::parse(name);
      archive.tar().add(name, content,
                        rpki::file_time(content).value_or(round ? round->time : rpki::Time()));
      ++(round ? result_.round_files : result_.objects);
      options_.on_progress(out_, static_cast<double>(++done) / static_cast<double>(order.size()));
    }
    archive.finish();
    return result_;
  }

 private:
  struct Entry {
    /// The least offset that it has in any input.
    std::uint64_t found_at = 0;
    const File* file = nullptr;
    std::uint64_t offset = 0;
    std::uint64_t size = 0;
    /// The earliest round that it came with.
    const RoundKey* round = nullptr;
  };

  Entry& note(const Path& input, const ArchiveMember& member, rpki::ByteView content,
              const File* plain) {
    if (!member.static_hash && !member.round) {
      rpki::reject("{}: {}: is neither under static/ nor a round's file; this is no hourly archive",
                   input.string(), rpki::printable(member.name));
    }
    const rpki::Digest hash = member.static_hash ? *member.static_hash : rpki::sha256(content);
    const auto [place, is_new] = entries_.try_emplace(
        {member.name, hash}, Entry{member.offset, plain, member.offset, member.size});
    Entry& entry = place->second;
    entry.found_at = std::min(entry.found_at, member.offset);
    if (entries_.size() > options_.members)
      rpki::reject("the inputs have more than {} members (--max-members)", options_.members);
    if (!is_new) ++result_.duplicates;
    if (is_new && plain == nullptr) {
      if (!copies_) copies_ = File::anonymous(std::filesystem::absolute(out_).parent_path());
      entry.file = &*copies_;
      entry.offset = copied_;
      copies_->write(content);
      copied_ += content.size();
    }
    return entry;
  }

  const Path& out_;
  const ArchiveOptions& options_;
  std::deque<File> files_;
  std::optional<File> copies_;
  std::uint64_t copied_ = 0;
  std::set<RoundKey> rounds_;
  /// After the clock has gone back, two rounds may have one name. Both are kept, in their order.
  std::map<std::pair<std::string, rpki::Digest>, Entry> entries_;
  Compaction result_;
};

}  // namespace

Compaction compact(const Path& out, const std::vector<Path>& inputs,
                   const ArchiveOptions& options) {
  make_folder(std::filesystem::absolute(out).parent_path());
  Compactor compactor(out, options);
  for (const Path& input : inputs) compactor.read(input);
  const auto is_out = [&](const Path& input) { return std::filesystem::equivalent(input, out); };
  if (has_content(out) && std::ranges::none_of(inputs, is_out)) compactor.check_nothing_is_lost();
  return compactor.write();
}

}  // namespace store
