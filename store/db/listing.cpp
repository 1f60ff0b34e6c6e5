#include "store/db/listing.h"

#include <fmt/core.h>
#include <fmt/ranges.h>

#include "rpki/base/text.h"
#include "store/db/records.h"

namespace store {
namespace {

Listed read_listed(const Query& row) {
  return {row.is_null(0) ? std::nullopt : std::optional(row.digest(0)), row.count(1)};
}

void visit_rows(Query& rows, const Listings::Visit& visit) {
  while (rows.next()) {
    const auto uri = rpki::RsyncUri::parse(rows.text(2));
    if (!uri) rows.throw_damaged();
    visit(*uri, read_listed(rows));
  }
}

/// Holds the fields that the table of repositories has no column for, one to a line.
std::string note_for(std::string_view url) {
  return fmt::format("rrdp {}", url);
}

void read_note(std::string_view note, RepositoryRecord& repository) {
  const auto lines = rpki::split(note, '\n');
  if (lines.size() < 2) return;
  repository.snapshot = rpki::Digest::from_base64url(lines[0]);
  repository.left_out_above = rpki::parse_number<std::uint64_t>(lines[1]).value_or(0);
  for (const std::string_view uri : std::span(lines).subspan(2)) {
    if (!uri.empty()) repository.lacking.emplace(uri);
  }
}

}  // namespace

std::optional<RepositoryRecord> load_repository(Database& database, std::string_view url) {
  Query row = database.query("SELECT * FROM repositories WHERE url = ?", url);
  if (!row.next()) return std::nullopt;
  RepositoryRecord repository{std::string(url),
                              row.integer(1),
                              std::string(row.text(2)),
                              row.count(3),
                              std::string(row.text(4)),
                              std::string(row.text(5)),
                              {},
                              row.integer(7) != 0,
                              row.count(8),
                              row.count(9)};
  const auto words = rpki::split(row.text(6), ' ');
  for (std::size_t i = 0; i + 1 < words.size(); i += 2) {
    const auto serial = rpki::parse_number<std::uint64_t>(words[i]);
    const auto hash = rpki::Digest::from_base64url(words[i + 1]);
    if (!serial || !hash) row.throw_damaged();
    repository.deltas[*serial] = *hash;
  }
  if (const auto note = load_note(database, note_for(url))) read_note(*note, repository);
  return repository;
}

std::vector<std::string> list_repositories(Database& database) {
  Query rows = database.query("SELECT url FROM repositories");
  return rows.all([](const Query& row) { return std::string(row.text(0)); });
}

void save_repository(Database& database, const RepositoryRecord& repository) {
  std::string deltas;
  for (const auto& [serial, hash] : repository.deltas)
    deltas += fmt::format("{} {} ", serial, hash.base64url());
  database.run("REPLACE INTO repositories VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", repository.url,
               repository.list, repository.session, repository.serial, repository.etag,
               repository.last_modified, deltas, repository.patched, repository.objects,
               repository.bytes);
  save_note(database, note_for(repository.url),
            fmt::format("{}\n{}\n{}", repository.snapshot ? repository.snapshot->base64url() : "",
                        repository.left_out_above, fmt::join(repository.lacking, "\n")));
}

void erase_repository(Database& database, std::string_view url) {
  database.run("DELETE FROM repositories WHERE url = ?", url);
  database.run("DELETE FROM notes WHERE name = ?", note_for(url));
}

ListId Listings::create() {
  database_.run("INSERT INTO lists DEFAULT VALUES");
  return database_.last_row_id();
}

void Listings::destroy(ListId list) {
  for (Query rows =
           database_.query("SELECT hash FROM listed WHERE list = ? AND hash IS NOT NULL", list);
       rows.next();) {
    objects_.release(rows.digest(0), Use::kept);
  }
  database_.run("DELETE FROM listed WHERE list = ?", list);
  database_.run("DELETE FROM lists WHERE id = ?", list);
}

void Listings::destroy_unfinished() {
  while (const ListId list = database_.integer(
             "SELECT id FROM lists WHERE id NOT IN (SELECT list FROM repositories)")) {
    destroy(list);
  }
}

std::optional<Listed> Listings::find(ListId list, const rpki::RsyncUri& uri) {
  Query row =
      database_.query("SELECT hash, size FROM listed WHERE list = ? AND uri = ?", list, uri.str());
  return row.next() ? std::optional(read_listed(row)) : std::nullopt;
}

std::optional<Listed> Listings::set(ListId list, const rpki::RsyncUri& uri, const Listed& entry) {
  const auto old = find(list, uri);
  if (old && old->hash) objects_.release(*old->hash, Use::kept);
  if (entry.hash) objects_.retain(*entry.hash, Use::kept);
  database_.run("REPLACE INTO listed VALUES (?, ?, ?, ?)", list, uri.str(), entry.hash, entry.size);
  return old;
}

std::optional<Listed> Listings::erase(ListId list, const rpki::RsyncUri& uri) {
  const auto old = find(list, uri);
  if (old && old->hash) objects_.release(*old->hash, Use::kept);
  database_.run("DELETE FROM listed WHERE list = ? AND uri = ?", list, uri.str());
  return old;
}

void Listings::for_each(ListId list, const Visit& visit) {
  Query rows =
      database_.query("SELECT hash, size, uri FROM listed WHERE list = ? ORDER BY uri", list);
  visit_rows(rows, visit);
}

void Listings::for_each_manifest(ListId list, const Visit& visit) {
  Query rows = database_.query(
      "SELECT hash, size, uri FROM listed WHERE list = ? AND uri GLOB '*.mft' ORDER BY uri", list);
  visit_rows(rows, visit);
}

}  // namespace store
