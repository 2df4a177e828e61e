#pragma once

#include <espalier/database.h>

#include "engine/api/database_impl.h"
#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// Gives the library access to the private parts of the public handles. Tests and the crash harness
/// also use it, to open a database on a simulated disk.
struct Handles {
  [[nodiscard]] static Result<Database> open(Environment environment,
                                             const std::filesystem::path& path,
                                             const Options& options) {
    return adopt(TRY(Engine::open(std::move(environment), path, options)));
  }
  [[nodiscard]] static Result<Database> adopt(const std::shared_ptr<Engine>& engine) {
    return Database(TRY(DatabaseImpl::wrap(engine)));
  }
  /// The database must be open.
  [[nodiscard]] static Engine& engine(const Database& database) {
    return *database.impl_->engine();
  }

  [[nodiscard]] static Transaction begin(std::shared_ptr<Engine> engine,
                                         const TransactionOptions& options) {
    return Transaction(std::make_shared<TransactionImpl>(std::move(engine), options));
  }
  /// Returns a transaction that gives this error from every call.
  [[nodiscard]] static Transaction refuse(Error reason) {
    return Transaction(std::make_shared<TransactionImpl>(std::move(reason)));
  }
  /// A transaction that was moved from gets a TransactionImpl that has ended.
  [[nodiscard]] static const std::shared_ptr<TransactionImpl>& impl(Transaction& transaction) {
    std::shared_ptr<TransactionImpl>& impl = transaction.impl_;
    if (!impl) impl = std::make_shared<TransactionImpl>(nullptr, TransactionOptions{});
    return impl;
  }
};

template <class Statement>
auto run_on(TransactionImpl& impl, std::string_view name, RelationKind kind,
            const Statement& statement) -> decltype(statement(impl, RelationPtr())) {
  // The pointer is passed by reference, because copying it would update a shared reference count.
  if (impl.recently_used(name, kind) == nullptr) TRY(impl.start_using(name, kind));
  return statement(impl, *impl.recently_used(name, kind));
}

/// Runs a statement on the table or tree of this name, passing it the TransactionImpl and the
/// relation. The statement must not change any definition. write_to() is the same for writes,
/// but may run the statement twice: see TransactionImpl::write().
template <class Statement>
auto read_from(Transaction& transaction, std::string_view name, RelationKind kind,
               const Statement& statement) {
  TransactionImpl& impl = *Handles::impl(transaction);
  return impl.read([&]() -> decltype(statement(impl, RelationPtr())) {
    return run_on(impl, name, kind, statement);
  });
}

template <class Statement>
auto write_to(Transaction& transaction, std::string_view name, RelationKind kind,
              const Statement& statement) {
  TransactionImpl& impl = *Handles::impl(transaction);
  return impl.write([&]() -> decltype(statement(impl, RelationPtr())) {
    return run_on(impl, name, kind, statement);
  });
}

/// Runs `function(impl, args...)` as a statement that writes. It may change definitions. If an
/// argument is callable, it is taken for a source that can be read only once.
template <class Function, class... Args>
auto run_change(Transaction& transaction, const Function& function, const Args&... args) {
  // A copy keeps it alive even if a callback assigns to the transaction.
  const std::shared_ptr<TransactionImpl> impl = Handles::impl(transaction);
  const auto statement = [&] { return function(*impl, args...); };
  if constexpr ((std::is_invocable_v<const Args&> || ...)) {
    return impl->write_once(statement);
  } else {
    return impl->write(statement);
  }
}

/// Checks an enumerator that came from the caller. Valid ones run from zero to `last`.
template <class Enum>
[[nodiscard]] Status check_choice(std::string_view what, Enum given, Enum last) {
  if (given <= last) return {};
  return fail(ErrorCode::invalid_argument, "{} is not a known {}", std::to_underlying(given), what);
}

[[nodiscard]] inline std::unexpected<Error> moved_from() {
  return fail(ErrorCode::closed, "the handle has been moved from");
}

}  // namespace espalier::engine
