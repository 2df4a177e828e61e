#include "bindings/sqlite/file_link.h"

#include <limits>
#include <thread>
#include <utility>

#include "bindings/sqlite/statement.h"

namespace espalier::sqlite {

Result<std::shared_ptr<View>> FileLink::view_of(const std::string& table) {
  TRY(check_not_lost());
  if (writing_) return writing_;
  if (!snapshot_.expired()) return snapshot_.lock();
  if (file_->is_writer()) {
    std::shared_ptr<View> view = TRY(view_on_writer());
    if (TRY(try_to_lock(*view, table))) return view;
  }
  auto view = std::make_shared<View>(View{TRY(file_->begin_on_snapshot())});
  snapshot_ = view;
  return view;
}

Result<std::shared_ptr<View>> FileLink::view_on_writer() {
  if (!locking_.expired()) return locking_.lock();
  auto view = std::make_shared<View>(View{TRY(file_->begin_on_writer())});
  locking_ = view;
  return view;
}

Result<bool> FileLink::try_to_lock(View& view, const std::string& table) {
  // A serializable scan locks its whole range as it opens.
  const auto scan = [&]() -> Result<Scan> {
    return TRY(view.txn.open_table(table)).scan(view.txn, {.ids_only = true});
  }();
  if (scan || scan.error().code() == ErrorCode::lock_timeout) return scan.has_value();
  if (scan.error().code() == ErrorCode::deadlock) {
    ++view.setbacks;
    locking_.reset();
  }
  return std::unexpected(scan.error());
}

Status FileLink::begin_writing() {
  // Upgrade the open cursors' transaction, if any. A new one would wait for their locks.
  std::shared_ptr<View> view = TRY(patiently([&] { return view_on_writer(); }));
  marks_ = {TRY(view->txn.savepoint())};
  writing_ = std::move(view);
  locking_.reset();
  snapshot_.reset();
  return {};
}

Status FileLink::take_turn(const Table& table) {
  // No row has this id, so erasing it does nothing but take its lock.
  constexpr RowId turn = std::numeric_limits<RowId>::max();
  std::ignore = TRY(patiently([&] { return table.erase(writing_->txn, turn); }));
  return {};
}

Status FileLink::keep_marks(std::size_t count) {
  if (lost_) return {};
  marks_.resize(count, count > marks_.size() ? TRY(writing_->txn.savepoint()) : Savepoint());
  return {};
}

Status FileLink::roll_back_to(std::size_t mark) {
  if (lost_) return {};
  ++writing_->setbacks;
  return writing_->txn.rollback_to(marks_.at(mark));
}

Status FileLink::commit() {
  TRY(check_not_lost());
  TRY(std::move(stop_writing()->txn).commit());
  file_->discard_snapshot();
  return {};
}

void FileLink::roll_back() {
  // A rollback fails only if the database has halted, which every later call will report.
  if (writing_) std::ignore = std::move(stop_writing()->txn).rollback();
}

std::shared_ptr<View> FileLink::stop_writing() {
  ++writing_->setbacks;
  lost_ = false;
  return std::exchange(writing_, nullptr);
}

Status FileLink::check_not_lost() const {
  if (!lost_) return {};
  return fail(ErrorCode::closed,
              "the transaction was rolled back to break a deadlock; ROLLBACK, and run it again");
}

Status FileLink::decide_to_retry(const Error& error, Clock::time_point& first_refusal) {
  TRY(check_not_lost());
  if (error.code() == ErrorCode::deadlock) lost_ = writing_ != nullptr;
  const bool other_process = error.code() == ErrorCode::busy;
  if (!other_process && error.code() != ErrorCode::lock_timeout) return std::unexpected(error);

  if (first_refusal == Clock::time_point{}) first_refusal = Clock::now();
  // Running the pragma on every attempt also lets sqlite3_interrupt() end the wait.
  const std::vector<Row> timeout = TRY(execute(db_, "PRAGMA busy_timeout"));
  const std::chrono::milliseconds patience(timeout.empty() ? 0 : timeout[0][0].number());
  if (Clock::now() - first_refusal >= patience) {
    return fail(error.code(), "database is locked: {}",
                other_process
                    ? error.message()
                    : "another connection is using the table, in " + file_->path().string());
  }
  if (other_process) std::this_thread::sleep_for(std::chrono::milliseconds(10));
  return {};
}

}  // namespace espalier::sqlite
