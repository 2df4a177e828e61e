#include "bindings/sqlite/file_link.h"

#include <algorithm>
#include <limits>
#include <thread>
#include <utility>

#include "base/at_exit.h"
#include "bindings/sqlite/statement.h"

namespace espalier::sqlite {
namespace {

int running_statements(sqlite3* db) {
  int count = 0;
  for (sqlite3_stmt* statement = sqlite3_next_stmt(db, nullptr); statement != nullptr;
       statement = sqlite3_next_stmt(db, statement)) {
    if (sqlite3_stmt_busy(statement) != 0) ++count;
  }
  return count;
}

}  // namespace

Result<std::shared_ptr<View>> FileLink::view_of(const std::string& table) {
  TRY(check_not_lost());
  if (writing_) return writing_;
  if (!snapshot_.expired()) return snapshot_.lock();
  const bool on_writer = file_->is_writer();
  if (on_writer && !reads_snapshots_) {
    std::shared_ptr<View> view = TRY(view_on_writer());
    if (TRY(try_to_lock(*view, table))) return view;
  }
  auto view = std::make_shared<View>(
      View{TRY(on_writer && reads_snapshots_ ? file_->begin_on_writer(Isolation::snapshot)
                                             : file_->begin_on_snapshot())});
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
  inserts_.emplace(file_->write_transactions(), view->txn);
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

void FileLink::add_lazy_reader(std::weak_ptr<LazyReader> reader) {
  std::erase_if(lazy_readers_, [](const auto& known) { return known.expired(); });
  lazy_readers_.push_back(std::move(reader));
}

void FileLink::before_change(const Table& target) {
  std::erase_if(lazy_readers_, [](const auto& known) {
    return known.expired() || !known.lock()->has_unread_rows();
  });
  if (lazy_readers_.empty()) return;
  const auto reads_alias = [&](const auto& known) { return known.lock()->reads_alias_of(target); };
  if (running_statements(db_) > 1 || std::ranges::any_of(lazy_readers_, reads_alias)) {
    settle_lazy_readers();
  }
}

void FileLink::settle_lazy_readers() {
  for (const std::weak_ptr<LazyReader>& known : std::exchange(lazy_readers_, {})) {
    const std::shared_ptr<LazyReader> reader = known.lock();
    if (reader && reader->has_unread_rows()) reader->read_everything();
  }
}

Status FileLink::keep_marks(std::size_t count) {
  if (lost_) return {};
  if (count > marks_.size()) TRY(flush_inserts());
  marks_.resize(count, count > marks_.size() ? TRY(writing_->txn.savepoint()) : Savepoint());
  return {};
}

Status FileLink::roll_back_to(std::size_t mark) {
  if (lost_) return {};
  settle_lazy_readers();
  inserts_->discard();  // Every mark was made after a flush, so these rows came later.
  ++writing_->setbacks;
  return writing_->txn.rollback_to(marks_.at(mark));
}

Status FileLink::commit() {
  TRY(check_not_lost());
  TRY(flush_inserts());
  TRY(stop_writing(&Transaction::commit));
  file_->discard_snapshot();
  return {};
}

void FileLink::roll_back() {
  if (!writing_) return;
  inserts_->discard();
  // A rollback fails only if the database has halted, which every later call will report.
  std::ignore = stop_writing(&Transaction::rollback);
}

Status FileLink::stop_writing(Status (Transaction::*end)() &&) {
  settle_lazy_readers();
  ++writing_->setbacks;
  lost_ = false;
  const std::shared_ptr<View> view = std::exchange(writing_, nullptr);
  // Other transactions must not hold rows back until this one's locks are gone.
  const AtExit leave([this] { inserts_.reset(); });
  return (std::move(view->txn).*end)();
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
