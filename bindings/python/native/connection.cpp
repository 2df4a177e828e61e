#include "bindings/python/native/connection.h"

#include <espalier/interrupt.h>

#include <thread>

namespace espalier::python {
namespace {

/// The last owner may be any thread, with or without the GIL. A forked child leaks the object, for
/// a thread that it does not have may have been changing it.
template <class T>
std::shared_ptr<T> share_across_threads(T* object) {
  return std::shared_ptr<T>(object, [](T* doomed) {
    if (doomed->in_forked_child()) return;
    const WithoutGil without_gil;
    delete doomed;
  });
}

}  // namespace

Result<std::shared_ptr<Connection>> Connection::open(const std::filesystem::path& path,
                                                     const Options& options) {
  ForkMark fork_mark = TRY(ForkMark::make());
  Database database = TRY(Database::open(path, options));
  return share_across_threads(new Connection(std::move(database), path, std::move(fork_mark)));
}

Connection::Connection(Database database, std::filesystem::path path, ForkMark fork_mark)
    : database_(std::move(database)), path_(std::move(path)), fork_mark_(std::move(fork_mark)) {}

Status Connection::require_open() const {
  if (in_forked_child()) {
    return fail(ErrorCode::closed,
                "the database was opened before a fork; open it again in this process");
  }
  if (closing_) return fail(ErrorCode::closed, "the database is closed");
  return {};
}

Status Connection::check_interrupt() const {
  TRY(Call::check_signals());
  return require_open();
}

Progress Connection::interruptible() const {
  return [this](std::uint64_t /*done*/, std::uint64_t /*total*/) { return check_interrupt(); };
}

Result<std::shared_ptr<Session>> Connection::begin(const TransactionOptions& options) {
  Transaction txn = database_.begin(options);
  TRY(set_interrupt_check(txn, [this] { return check_interrupt(); }));
  std::shared_ptr<Session> session =
      share_across_threads(new Session(shared_from_this(), std::move(txn)));
  const std::scoped_lock lock(mutex_);
  TRY(require_open());  // Under the mutex, so that close() misses no session.
  session->entry_ = sessions_.insert(sessions_.end(), session);
  return session;
}

Status Connection::close() {
  if (in_forked_child()) return {};
  if (Call::is_interrupting(this)) {
    return fail(ErrorCode::busy,
                "a signal handler cannot close the database during a call on it; raise an "
                "exception instead");
  }
  closing_ = true;
  const Status ended = end_sessions();
  while (true) {
    const Status closed = database_.close();
    if (closed || closed.error().code() != ErrorCode::busy) return closed ? ended : closed;
    // Another thread's call has yet to notice, or its session is being destroyed.
    TRY(Call::check_signals());
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

Status Connection::end_sessions() {
  std::unique_lock lock(mutex_);
  const Sessions open = sessions_;
  lock.unlock();
  Status first_failure;
  for (const std::weak_ptr<Session>& entry : open) {
    const std::shared_ptr<Session> session = entry.lock();
    const Status undone = session ? session->rollback() : Status();
    if (first_failure) first_failure = undone;
  }
  return first_failure;
}

Session::Session(std::shared_ptr<Connection> connection, Transaction txn)
    : connection_(std::move(connection)), txn_(std::move(txn)) {}

Session::~Session() {
  if (!entry_) return;
  const std::scoped_lock lock(connection_->mutex_);
  connection_->sessions_.erase(*entry_);
}

Status Session::require_usable() const {
  TRY(connection_->require_open());
  if (!Call::is_interrupting(this)) return {};
  return fail(ErrorCode::busy,
              "a signal handler cannot use the transaction whose call it has interrupted");
}

Status Session::rollback() {
  if (in_forked_child()) return {};
  if (Call::is_interrupting(this)) return require_usable();
  const std::scoped_lock turn(*mutex_);
  const Status undone = std::move(txn_).rollback();
  return !undone && undone.error().code() == ErrorCode::closed ? Status() : undone;
}

}  // namespace espalier::python
