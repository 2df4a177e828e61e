// A database and its transactions, made safe for Python: any thread may use, end or drop any of
// them at any time, and a forked child touches none.
//
// A Session keeps its Connection alive, and a stream its Session. Closing the connection ends every
// session, so nothing that Python or a consumer of Arrow still holds can keep the file open.
#pragma once

#include <espalier/database.h>

#include <atomic>
#include <list>
#include <memory>
#include <mutex>

#include "base/at_exit.h"
#include "base/fork_mark.h"
#include "bindings/python/native/call.h"

namespace espalier::python {

class Session;

/// Only run() may be called with the GIL.
class Connection : public std::enable_shared_from_this<Connection> {
 public:
  [[nodiscard]] static Result<std::shared_ptr<Connection>> open(const std::filesystem::path& path,
                                                                const Options& options);

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] bool in_forked_child() const { return fork_mark_.in_forked_child(); }
  [[nodiscard]] bool is_closed() const { return closing_ || in_forked_child(); }
  [[nodiscard]] Status require_open() const;
  /// Fails if a long call should stop, because of a signal or because the database is closing.
  [[nodiscard]] Status check_interrupt() const;
  [[nodiscard]] Progress interruptible() const;

  [[nodiscard]] Result<std::shared_ptr<Session>> begin(const TransactionOptions& options);
  /// Rolls back every session, and waits for the calls of other threads, which it interrupts.
  [[nodiscard]] Status close();

  /// Runs `work(database)` as a Call.
  template <class Work>
  auto run(const Work& work) {
    return run_call(this, nullptr, [&]() -> decltype(work(database_)) {
      TRY(require_open());
      return work(database_);
    });
  }

 private:
  friend class Session;
  using Sessions = std::list<std::weak_ptr<Session>>;

  Connection(Database database, std::filesystem::path path, ForkMark fork_mark);
  [[nodiscard]] Status end_sessions();

  Database database_;
  const std::filesystem::path path_;
  const ForkMark fork_mark_;
  std::atomic<bool> closing_ = false;
  std::mutex mutex_;  // Guards sessions_.
  Sessions sessions_;
};

/// A transaction, which threads use in turns. Only the run functions may be called with the GIL.
class Session {
 public:
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session();

  [[nodiscard]] const Connection& connection() const { return *connection_; }
  [[nodiscard]] bool in_forked_child() const { return connection_->in_forked_child(); }
  /// Does nothing if the transaction has ended, or belongs to the parent of this process.
  [[nodiscard]] Status rollback();

  /// Runs `work(transaction)` once no other thread is using it.
  template <class Work>
  auto in_turn(const Work& work) -> decltype(work(std::declval<Transaction&>())) {
    TRY(require_usable());
    const std::scoped_lock turn(*mutex_);
    TRY(connection_->require_open());
    return work(txn_);
  }

  /// Runs in_turn() as a Call.
  template <class Work>
  auto run(const Work& work) {
    return run_call(connection_.get(), this, [&] { return in_turn(work); });
  }
  /// Runs `work(transaction, table)` as a Call.
  template <class Work>
  auto run_on_table(const std::string& name, const Work& work) {
    return run([&](Transaction& txn) -> decltype(work(txn, std::declval<const Table&>())) {
      const Table table = TRY(txn.open_table(name));
      return work(txn, table);
    });
  }
  /// Runs `work(transaction, mutex)` as a Call. It must hold the mutex to use the transaction.
  template <class Work>
  auto run_with_mutex(const Work& work) {
    return run_call(connection_.get(), this, [&]() -> decltype(work(txn_, mutex_)) {
      TRY(require_usable());
      return work(txn_, mutex_);
    });
  }

 private:
  friend class Connection;

  Session(std::shared_ptr<Connection> connection, Transaction txn);
  [[nodiscard]] Status require_usable() const;

  const std::shared_ptr<Connection> connection_;
  const std::shared_ptr<std::mutex> mutex_ = std::make_shared<std::mutex>();
  Transaction txn_;
  std::optional<Connection::Sessions::iterator> entry_;
};

/// Runs `work`, which returns a Result, and undoes what it did if it fails.
template <class Work>
auto all_or_nothing(Transaction& txn, const Work& work) -> decltype(work()) {
  const Savepoint start = TRY(txn.savepoint());
  bool is_done = false;
  const AtExit undo_unless_done([&] {
    // If this fails, the transaction has been rolled back or the database has stopped.
    if (!is_done) std::ignore = txn.rollback_to(start);
  });
  auto result = work();
  is_done = result.has_value();
  return result;
}

/// What a Python object holds. The pointer is never null.
template <class T>
struct Shared {
  std::shared_ptr<T> pointer;

  T* operator->() const { return pointer.get(); }
};
using ConnectionRef = Shared<Connection>;
using SessionRef = Shared<Session>;

}  // namespace espalier::python
