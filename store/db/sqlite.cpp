#include "store/db/sqlite.h"

#include <fmt/core.h>
#include <sqlite3.h>

namespace store {
namespace {

constexpr int busy_timeout_ms = 10'000;

StoreError::Cause cause_of(int result) {
  switch (result) {
    case SQLITE_FULL:
      return StoreError::Cause::disk_full;
    case SQLITE_CORRUPT:
    case SQLITE_NOTADB:
      return StoreError::Cause::damaged;
    default:
      return StoreError::Cause::other;
  }
}

}  // namespace

void configure_sqlite() {
  // Keeping statistics takes a lock that all connections share, at each allocation.
  [[maybe_unused]] static const int configured = sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0);
}

Query::~Query() {
  sqlite3_reset(statement_);
}

bool Query::next() {
  const int result = sqlite3_step(statement_);
  if (result == SQLITE_ROW) return true;
  if (result != SQLITE_DONE) database_.check(result);
  return false;
}

bool Query::is_null(int column) const {
  return sqlite3_column_type(statement_, column) == SQLITE_NULL;
}

std::int64_t Query::integer(int column) const {
  return sqlite3_column_int64(statement_, column);
}

rpki::ByteView Query::blob(int column) const {
  const auto* data = static_cast<const std::uint8_t*>(sqlite3_column_blob(statement_, column));
  return {data, static_cast<std::size_t>(sqlite3_column_bytes(statement_, column))};
}

void Query::throw_damaged() const {
  throw StoreError(fmt::format("{}: a stored value is malformed", database_.path().string()),
                   StoreError::Cause::damaged);
}

void Query::bind_integer(std::int64_t value) {
  database_.check(sqlite3_bind_int64(statement_, ++bound_, value));
}

// A null pointer would bind NULL, so empty values point at a literal.
void Query::bind(rpki::ByteView value) {
  const void* data = value.empty() ? static_cast<const void*>("") : value.data();
  database_.check(sqlite3_bind_blob64(statement_, ++bound_, data, value.size(),
                                      copy_values_ ? SQLITE_TRANSIENT : SQLITE_STATIC));
}

void Query::bind(std::string_view value) {
  database_.check(sqlite3_bind_text64(statement_, ++bound_, value.empty() ? "" : value.data(),
                                      value.size(), copy_values_ ? SQLITE_TRANSIENT : SQLITE_STATIC,
                                      SQLITE_UTF8));
}

void Query::bind(std::nullopt_t /*null*/) {
  database_.check(sqlite3_bind_null(statement_, ++bound_));
}

Database::Database(Path path, Access access, const char* vfs)
    : path_(std::move(path)), connection_(nullptr, sqlite3_close) {
  configure_sqlite();
  const int flags =
      access == Access::write ? SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE : SQLITE_OPEN_READONLY;
  sqlite3* opened = nullptr;
  const char* name = vfs != nullptr ? "" : path_.c_str();  // SQLite's name for a temporary file.
  const int result = sqlite3_open_v2(name, &opened, flags | SQLITE_OPEN_NOMUTEX, vfs);
  connection_.reset(opened);
  check(result);
  sqlite3_busy_timeout(opened, busy_timeout_ms);
  // With its journal files left in place, a store can be read where none can be made.
  int persist = 1;
  sqlite3_file_control(opened, "main", SQLITE_FCNTL_PERSIST_WAL, &persist);
}

std::shared_ptr<Database> Database::temporary_copy() const {
  auto copy = std::make_shared<Database>(path_, Access::write, "unix");
  sqlite3_backup* backup =
      sqlite3_backup_init(copy->connection_.get(), "main", connection_.get(), "main");
  sqlite3_backup_step(backup, -1);
  copy->check(sqlite3_backup_finish(backup));
  return copy;
}

void Database::execute(const std::string& script) {
  check(sqlite3_exec(connection_.get(), script.c_str(), nullptr, nullptr, nullptr));
}

std::int64_t Database::last_row_id() const {
  return sqlite3_last_insert_rowid(connection_.get());
}

bool Database::in_transaction() const {
  return sqlite3_get_autocommit(connection_.get()) == 0;
}

bool Database::is_read_only() const {
  return sqlite3_db_readonly(connection_.get(), "main") == 1;
}

sqlite3_stmt* Database::prepare(const char* sql) {
  if (const auto cached = statements_.find(sql); cached != statements_.end()) {
    return cached->second.get();
  }
  sqlite3_stmt* statement = nullptr;
  check(sqlite3_prepare_v3(connection_.get(), sql, -1, SQLITE_PREPARE_PERSISTENT, &statement,
                           nullptr));
  statements_.try_emplace(sql, statement, sqlite3_finalize);
  return statement;
}

int Database::changes() const {
  return sqlite3_changes(connection_.get());
}

void Database::check(int result) const {
  if (result == SQLITE_OK) return;
  std::string message = fmt::format("{}: {}", path_.string(), sqlite3_errmsg(connection_.get()));
  const int system_error = sqlite3_system_errno(connection_.get());
  if (system_error != 0 && (result == SQLITE_IOERR || result == SQLITE_CANTOPEN)) {
    message += fmt::format(" ({})", std::generic_category().message(system_error));
  }
  throw StoreError(message, cause_of(result));
}

ReadTransaction::ReadTransaction(Database& database)
    : database_(database), outermost_(!database.in_transaction()) {
  if (outermost_) database_.run("BEGIN");
}

ReadTransaction::~ReadTransaction() {
  try {
    if (outermost_ && database_.in_transaction()) database_.run("ROLLBACK");
  } catch (const StoreError&) {
    return;  // Nothing was written, and the next query reports the fault.
  }
}

}  // namespace store
