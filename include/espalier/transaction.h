#pragma once

#include <espalier/error.h>
#include <espalier/schema.h>

#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace espalier {

namespace engine {
class TransactionImpl;
struct Handles;
}  // namespace engine
class Table;
class Tree;

/// What a transaction may see of the others. At every level, what it writes stays locked until it
/// ends.
enum class Isolation : std::uint8_t {
  read_uncommitted,  ///< May see changes that are later rolled back.
  read_committed,    ///< Sees only committed data, which may change between two reads.
  repeatable_read,   ///< What it has read stays as it is, but new rows may appear.
  serializable,      ///< As if transactions ran one at a time.
  /// Read-only. Sees the whole database as it was committed when the transaction began, takes no
  /// locks, and never waits for a writer or makes one wait. A write gives ErrorCode::read_only. See
  /// also Database::set_snapshot_memory_limit().
  snapshot,
};

enum class Durability : std::uint8_t {
  durable,  ///< commit() returns once the transaction is on disk.
  relaxed,  ///< commit() returns at once; its sync starts within Options::relaxed_window.
};

struct TransactionOptions {
  Isolation isolation = Isolation::serializable;
  Durability durability = Durability::durable;
  /// How long to wait for each lock. Zero never waits.
  std::chrono::milliseconds lock_timeout = std::chrono::seconds(30);
};

/// A point within one transaction to which it can return. Copy it freely.
class Savepoint {
 private:
  friend class Transaction;
  std::weak_ptr<engine::TransactionImpl> transaction_;
  std::uint64_t serial_ = 0;
};

/// A unit of work that happens wholly or not at all. It rolls back unless it is committed.
///
/// Only one thread at a time may use a transaction and its cursors. A call that fails changes
/// nothing and leaves the transaction usable, except that ErrorCode::deadlock rolls it back. Once
/// it has ended, every call on it or its cursors gives ErrorCode::closed. A callback must not use
/// the transaction that is running it, and gets ErrorCode::invalid_argument if it does.
class Transaction {
 public:
  Transaction(Transaction&& other) noexcept;
  Transaction& operator=(Transaction&& other) noexcept;
  Transaction(const Transaction&) = delete;
  Transaction& operator=(const Transaction&) = delete;
  ~Transaction();

  /// Succeeds while the transaction can be used. Otherwise it gives the error that any call would.
  [[nodiscard]] Status status();

  /// Commits and ends the transaction. After any error except outcome_unknown, it has been rolled
  /// back.
  [[nodiscard]] Status commit() &&;
  /// Undoes and ends the transaction. If that fails, the database stops, and reopening it finishes
  /// the rollback.
  [[nodiscard]] Status rollback() &&;

  [[nodiscard]] Result<Savepoint> savepoint();
  /// Undoes everything since the savepoint, and discards later savepoints. Locks are kept, and the
  /// savepoint can be used again. A discarded savepoint, or one from another transaction, gives
  /// ErrorCode::invalid_argument.
  [[nodiscard]] Status rollback_to(const Savepoint& savepoint);

  // Tables and trees share one set of names. Creating, altering, truncating or dropping one waits
  // for the transactions that use it, and keeps others out until this one ends. A name that is
  // taken gives already_exists, and opening a tree as a table, or the reverse, invalid_argument.
  [[nodiscard]] Result<Table> create_table(std::string_view name,
                                           const std::vector<Column>& columns);
  [[nodiscard]] Result<Tree> create_tree(std::string_view name);
  [[nodiscard]] Result<Table> open_table(std::string_view name);
  [[nodiscard]] Result<Tree> open_tree(std::string_view name);
  /// Removes a table or tree. Its space comes back in the background.
  [[nodiscard]] Status drop(std::string_view name);
  /// Empties a table or tree, in a time that does not depend on its size.
  [[nodiscard]] Status truncate(std::string_view name);
  /// These list the names in byte order.
  [[nodiscard]] Result<std::vector<std::string>> table_names();
  [[nodiscard]] Result<std::vector<std::string>> tree_names();

 private:
  friend struct engine::Handles;
  [[gnu::visibility("hidden")]] explicit Transaction(std::shared_ptr<engine::TransactionImpl> impl);
  std::shared_ptr<engine::TransactionImpl> impl_;
};

}  // namespace espalier
