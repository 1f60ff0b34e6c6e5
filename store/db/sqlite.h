// A thin layer over SQLite: one connection, its cached statements, and typed columns.
// A connection belongs to one thread at a time. Failures are StoreErrors.
#pragma once

#include <concepts>
#include <memory>
#include <unordered_map>

#include "rpki/base/digest.h"
#include "store/base/file.h"

struct sqlite3;
struct sqlite3_stmt;

namespace store {

class Database;

/// One execution of a statement. It ends, and with it any read transaction, when this object does.
class Query {
 public:
  Query(const Query&) = delete;
  Query& operator=(const Query&) = delete;
  ~Query();

  /// Moves to the next row, if there is one.
  bool next();
  /// What `read` makes of each row.
  template <typename Read>
  auto all(const Read& read) {
    std::vector<decltype(read(*this))> values;
    while (next()) values.push_back(read(*this));
    return values;
  }
  std::vector<rpki::Digest> digests() {
    return all([](const Query& row) { return row.digest(0); });
  }

  bool is_null(int column) const;
  std::int64_t integer(int column) const;
  std::uint64_t count(int column) const { return static_cast<std::uint64_t>(integer(column)); }
  rpki::Time time(int column) const { return rpki::from_unix(integer(column)); }
  /// Valid until the next row.
  rpki::ByteView blob(int column) const;
  std::string_view text(int column) const { return rpki::as_text(blob(column)); }
  template <typename Fixed>
  Fixed fixed(int column) const {
    const auto value = Fixed::from(blob(column));
    if (!value) throw_damaged();
    return *value;
  }
  rpki::Digest digest(int column) const { return fixed<rpki::Digest>(column); }

  [[noreturn]] void throw_damaged() const;

 private:
  friend class Database;

  template <typename... Values>
  Query(Database& database, sqlite3_stmt* statement, bool copy_values, const Values&... values)
      : database_(database), statement_(statement), copy_values_(copy_values) {
    (bind(values), ...);
  }

  void bind_integer(std::int64_t value);
  void bind(rpki::ByteView value);
  void bind(std::string_view value);
  void bind(std::nullopt_t /*null*/);
  void bind(rpki::Time value) { bind_integer(rpki::to_unix(value)); }
  void bind(std::integral auto value) { bind_integer(static_cast<std::int64_t>(value)); }
  template <std::size_t Size, typename Tag>
  void bind(const rpki::FixedBytes<Size, Tag>& value) {
    bind(rpki::ByteView(value.bytes));
  }
  template <typename Value>
  void bind(const std::optional<Value>& value) {
    if (value) {
      bind(*value);
    } else {
      bind(std::nullopt);
    }
  }

  Database& database_;
  sqlite3_stmt* statement_;
  bool copy_values_;
  int bound_ = 0;
};

/// Before any other use of SQLite. Opening a Database does it.
void configure_sqlite();

class Database {
 public:
  enum class Access : std::uint8_t { read, write };

  /// Opening to write creates the file. The path ":memory:" is a database without one. With an
  /// SQLite `vfs`, it is a temporary one there, and the path only names it.
  Database(Path path, Access access, const char* vfs = nullptr);

  const Path& path() const { return path_; }

  /// It goes when it is closed.
  std::shared_ptr<Database> temporary_copy() const;

  /// Any number of statements, without parameters or results.
  void execute(const std::string& script);

  /// `sql` must be a string literal: its address is the key of the statement cache.
  template <typename... Values>
  Query query(const char* sql, const Values&... values) {
    return Query(*this, prepare(sql), true, values...);
  }
  /// Returns the number of rows changed.
  template <typename... Values>
  int run(const char* sql, const Values&... values) {
    Query(*this, prepare(sql), false, values...).next();
    return changes();
  }
  /// The first column of the first row, or 0.
  template <typename... Values>
  std::int64_t integer(const char* sql, const Values&... values) {
    Query row(*this, prepare(sql), false, values...);
    return row.next() ? row.integer(0) : 0;
  }

  /// In bytes, with what is not committed yet.
  std::uint64_t size() {
    return static_cast<std::uint64_t>(integer("PRAGMA page_count") * integer("PRAGMA page_size"));
  }
  std::int64_t last_row_id() const;
  bool in_transaction() const;
  /// One that was opened to write is so if its file may not be written.
  bool is_read_only() const;

 private:
  friend class Query;

  sqlite3_stmt* prepare(const char* sql);
  int changes() const;
  void check(int result) const;

  Path path_;
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> connection_;
  std::unordered_map<const char*, std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)>>
      statements_;
};

/// Holds one consistent view of a database that another connection is writing.
class ReadTransaction {
 public:
  explicit ReadTransaction(Database& database);
  ReadTransaction(const ReadTransaction&) = delete;
  ReadTransaction& operator=(const ReadTransaction&) = delete;
  ~ReadTransaction();

 private:
  Database& database_;
  bool outermost_;
};

}  // namespace store
