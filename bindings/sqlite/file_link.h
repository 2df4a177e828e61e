#pragma once

#include <chrono>
#include <memory>
#include <string>
#include <vector>

#include "bindings/sqlite/api.h"
#include "bindings/sqlite/shared_file.h"

namespace espalier::sqlite {

/// A transaction, as one connection's cursors and writes share it. One that only reads ends with
/// its last cursor.
struct View {
  Transaction txn;
  /// Counts its end and each undo. Cursors then find their place anew.
  std::uint64_t setbacks = 0;
};

/// One connection's transactions on one file.
///
/// A statement outside a write transaction never waits for another connection, which may be on
/// the same thread. It locks each table whole if it can, and else reads from a snapshot; the
/// tables that it has locked are the same there. A write transaction is serializable.
class FileLink {
 public:
  FileLink(sqlite3* db, std::shared_ptr<SharedFile> file) : db_(db), file_(std::move(file)) {}

  [[nodiscard]] const SharedFile* file() const { return file_.get(); }
  /// The view through which to read this table now.
  [[nodiscard]] Result<std::shared_ptr<View>> view_of(const std::string& table);

  /// Null unless a write transaction is open.
  [[nodiscard]] const std::shared_ptr<View>& writing() const { return writing_; }
  [[nodiscard]] Status begin_writing();
  /// Waits until no other connection is reading the table in order to change it. Without this, two
  /// UPDATEs would each read, and then deadlock as they wrote.
  [[nodiscard]] Status take_turn(const Table& table);

  // Mark 0 is the start of the transaction.
  /// Forgets marks, or adds them here, until there are this many.
  [[nodiscard]] Status keep_marks(std::size_t count);
  [[nodiscard]] Status roll_back_to(std::size_t mark);
  [[nodiscard]] Status commit();
  void roll_back();

  /// Makes a call on a view's transaction, and repeats it while a lock is taken, for as long as the
  /// connection's busy timeout allows.
  template <class Call>
  auto patiently(const Call& call) -> decltype(call()) {
    for (Clock::time_point first_refusal{};;) {
      auto result = call();
      if (result) return result;
      TRY(decide_to_retry(result.error(), first_refusal));
    }
  }

 private:
  using Clock = std::chrono::steady_clock;

  /// Gives the error to report, unless the call should be made again.
  [[nodiscard]] Status decide_to_retry(const Error& error, Clock::time_point& first_refusal);
  [[nodiscard]] Result<std::shared_ptr<View>> view_on_writer();
  [[nodiscard]] Result<bool> try_to_lock(View& view, const std::string& table);
  [[nodiscard]] Status check_not_lost() const;
  [[nodiscard]] std::shared_ptr<View> stop_writing();

  sqlite3* db_;
  std::shared_ptr<SharedFile> file_;
  // The views that open cursors read through, and that later ones join.
  std::weak_ptr<View> locking_;
  std::weak_ptr<View> snapshot_;
  std::shared_ptr<View> writing_;
  std::vector<Savepoint> marks_;
  bool lost_ = false;  // A deadlock has ended our transaction, but SQLite's goes on.
};

}  // namespace espalier::sqlite
