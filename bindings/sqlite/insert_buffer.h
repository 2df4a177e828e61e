// Collects the rows that SQLite inserts one at a time, so that they can be appended as a batch.
//
// SQLite needs each row's id, and any constraint error, before it sends the next row. A row is
// therefore held back only if both are known beforehand. It must be one that no index can refuse,
// and its transaction must be the only one that writes to the file, so that the row is sure to get
// the id after that of the row before it. The process is the file's one writer, and so knows all
// the transactions that write.
//
// The buffer is flushed before its transaction is used for anything else, and before a second
// write transaction starts. The thread that starts that one does the flush, so that it waits for
// nobody.

#pragma once

#include <espalier/table.h>

#include <atomic>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace espalier::sqlite {

class InsertBuffer;

/// The buffers of the open write transactions on one file. It is thread-safe.
class WriteTransactions {
 private:
  friend class InsertBuffer;

  std::mutex mutex_;  // Taken before a buffer's mutex.
  std::vector<InsertBuffer*> buffers_;
  /// Zero unless exactly one is open, and otherwise a number that is never used again.
  std::atomic<std::uint64_t> solitude_ = 0;
  std::uint64_t solitudes_ = 0;
};

/// The held-back rows of one write transaction. It must be made before the transaction writes, and
/// the transaction must outlive it. The owner may use the transaction only after flush() or
/// discard(), and until its next call of hold_after().
class InsertBuffer {
 public:
  InsertBuffer(WriteTransactions& all, Transaction& txn);
  InsertBuffer(const InsertBuffer&) = delete;
  InsertBuffer& operator=(const InsertBuffer&) = delete;
  ~InsertBuffer();

  /// Call this before an ordinary insert, and pass the result to hold_after().
  [[nodiscard]] std::uint64_t solitude() const { return all_.solitude_.load(); }
  /// Starts to hold back the table's rows that follow the one just inserted, if that is safe.
  void hold_after(RowId id, const Table& table, const Schema& schema, std::uint64_t solitude);
  /// Takes a row whose values are NULL or of their columns' types, and returns its id. Returns
  /// nothing if the caller must flush, and then insert the row itself.
  [[nodiscard]] std::optional<RowId> hold(const Table& table, std::span<const Value> row);
  /// Appends the rows that are held. SQLite has been told that they are stored, so a failure is
  /// returned by every later flush too, until discard().
  [[nodiscard]] Status flush();
  /// Forgets the rows that are held. Call it when the transaction returns to a savepoint.
  void discard();

 private:
  struct Cells {
    Type type;
    bool indexed = false;
    std::vector<std::int64_t> numbers{};  // For bytes, where each value ends in `bytes`.
    std::vector<std::uint8_t> nulls{};
    std::string bytes{};
  };

  [[nodiscard]] Status append_rows();

  WriteTransactions& all_;
  Transaction& txn_;
  std::mutex mutex_;  // Guards the members below, and txn_ while table_ is set.
  std::optional<Table> table_;
  std::vector<Cells> columns_;
  RowId first_id_ = 0;
  std::size_t rows_ = 0;
  std::size_t bytes_ = 0;
  Status failure_;
};

}  // namespace espalier::sqlite
