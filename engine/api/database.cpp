#include <espalier/database.h>
#include <espalier/version.h>

#include <random>
#include <thread>

#include "base/io/system_files.h"
#include "engine/api/database_call.h"
#include "engine/api/handles.h"
#include "engine/check/inspector.h"
#include "engine/compact/defragmenter.h"
#include "engine/transaction/buffer_drain.h"

namespace espalier {
namespace {

using engine::check_choice;
using engine::DatabaseCall;
using engine::DatabaseImpl;
using engine::Engine;
using engine::Handles;
using engine::real_path;
using engine::with_engine;

Status check_choices(const TransactionOptions& options) {
  TRY(check_choice("isolation level", options.isolation, Isolation::snapshot));
  return check_choice("durability", options.durability, Durability::relaxed);
}

/// Sleeps before a retry. The time is random, so that transactions which collided are unlikely to
/// do so again, and its limit doubles with each attempt up to about 50 ms.
void back_off(int attempt) {
  constexpr int first_micros = 100;
  constexpr int max_doublings = 9;
  std::random_device source;
  std::uniform_int_distribution<int> micros(0, first_micros << std::min(attempt, max_doublings));
  std::this_thread::sleep_for(std::chrono::microseconds(micros(source)));
}

template <class Handle>
Result<Handle> in_own_transaction(Database& database,
                                  const std::function<Result<Handle>(Transaction&)>& work) {
  Transaction transaction = database.begin();
  Handle handle = TRY(work(transaction));
  TRY(std::move(transaction).commit());
  return handle;
}

}  // namespace

std::string_view version() { return ESPALIER_RELEASE; }

Result<Database> Database::open(const std::filesystem::path& path, const Options& options) {
  TRY(check_choice("open mode", options.mode, OpenMode::read_only));
  TRY(check_choice("I/O back end", options.io_backend, IoBackend::portable));
  return Handles::open({system_files(options.io_backend)}, TRY(real_path(path)), options);
}

Database::Database(std::shared_ptr<DatabaseImpl> impl) : impl_(std::move(impl)) {}
Database::Database(Database&& other) noexcept = default;

Database& Database::operator=(Database&& other) noexcept {
  if (this == &other) return *this;
  if (impl_) impl_->abandon();
  impl_ = std::move(other.impl_);
  return *this;
}

// This is not left to the destructor of impl_, because the error handler may use this Database
// until its last call has returned.
Database::~Database() {
  if (impl_) impl_->abandon();
}

Status Database::close() { return impl_ ? impl_->close() : Status(); }

Transaction Database::begin(const TransactionOptions& options) {
  if (const Status valid = check_choices(options); !valid) return Handles::refuse(valid.error());
  while (true) {
    std::shared_ptr<Engine> engine = impl_ ? impl_->lend_engine() : nullptr;
    if (!engine) return Handles::refuse(engine::database_closed().error());
    // This waits while a move switches engines, in which case we start again on the new one.
    Transaction transaction = Handles::begin(std::move(engine), options);
    if (!Handles::impl(transaction)->has_moved()) return transaction;
  }
}

Status Database::transact(const std::function<Status(Transaction&)>& work,
                          const TransactionOptions& options, int attempts) {
  if (!work) return fail(ErrorCode::invalid_argument, "there is no work to run in a transaction");
  for (int attempt = 1;; ++attempt) {
    Transaction transaction = begin(options);
    Status status = work(transaction);
    if (status) return std::move(transaction).commit();
    std::ignore = std::move(transaction).rollback();
    if (!status.error().retryable() || attempt >= attempts) return status;
    back_off(attempt);
  }
}

Result<Table> Database::create_table(std::string_view name, const std::vector<Column>& columns) {
  return in_own_transaction<Table>(
      *this, [&](Transaction& txn) { return txn.create_table(name, columns); });
}

Result<Tree> Database::create_tree(std::string_view name) {
  return in_own_transaction<Tree>(*this, [&](Transaction& txn) { return txn.create_tree(name); });
}

Result<Table> Database::open_table(std::string_view name) {
  return in_own_transaction<Table>(*this, [&](Transaction& txn) { return txn.open_table(name); });
}

Result<Tree> Database::open_tree(std::string_view name) {
  return in_own_transaction<Tree>(*this, [&](Transaction& txn) { return txn.open_tree(name); });
}

Status Database::refresh() { return impl_ ? impl_->refresh() : engine::database_closed(); }

Status Database::set_snapshot_memory_limit(std::uint64_t bytes) {
  return with_engine(DatabaseCall(impl_), [&](Engine&) {
    impl_->set_snapshot_memory_limit(bytes);
    return Status();
  });
}

Status Database::sync() {
  return with_engine(DatabaseCall(impl_), [](Engine& engine) {
    wal::Log* log = engine.storage().log();
    return log == nullptr ? Status() : log->flush(log->tail());
  });
}

Status Database::checkpoint() {
  return with_engine(DatabaseCall(impl_), [](Engine& engine) { return engine.checkpoint(); });
}

Status Database::wait_for_reclaim() {
  return with_engine(DatabaseCall(impl_), [](Engine& engine) -> Status {
    // The values that buffered puts have replaced become garbage only once those are drained.
    Status drained = engine::drain_all(engine);
    TRY(engine.wait_for_reclaim());
    return drained;
  });
}

Health Database::health() const {
  if (impl_) return impl_->health();
  Health health;
  health.stopped = engine::moved_from().error();
  return health;
}

Status Database::set_background_error_handler(BackgroundErrorHandler handler) {
  return impl_ ? impl_->set_handler(std::move(handler)) : engine::database_closed();
}

Result<RearrangeReport> Database::defragment(const RearrangeOptions& options) {
  return with_engine(DatabaseCall(impl_),
                     [&](Engine& open) { return engine::defragment(open, options); });
}

Result<RearrangeReport> Database::linearize(const RearrangeOptions& options) {
  return with_engine(DatabaseCall(impl_),
                     [&](Engine& open) { return engine::linearize(open, options); });
}

Result<Stats> Database::stats() { return with_engine(DatabaseCall(impl_), engine::gather_stats); }

Result<CheckReport> Database::check() {
  return with_engine(DatabaseCall(impl_), engine::check_database);
}

}  // namespace espalier
