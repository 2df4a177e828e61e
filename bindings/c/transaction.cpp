#include "bindings/c/callbacks.h"
#include "bindings/c/handles.h"
#include "bindings/c/values.h"

using namespace espalier;
using namespace espalier::capi;

namespace {

Result<TransactionOptions> read_txn_options(const espalier_txn_options* pointer) {
  constexpr std::array levels = {Isolation::serializable, Isolation::repeatable_read,
                                 Isolation::read_committed, Isolation::read_uncommitted,
                                 Isolation::snapshot};
  const espalier_txn_options given = TRY(read_options(pointer));
  if (given.lock_timeout_ms < ESPALIER_NO_WAIT) {
    return fail(ErrorCode::invalid_argument, "{} is not a lock timeout", given.lock_timeout_ms);
  }
  TransactionOptions options{
      levels[TRY(choice(given.isolation, 0, ESPALIER_SNAPSHOT, "isolation level"))],
      given.relaxed != 0 ? Durability::relaxed : Durability::durable};
  set_if_given(options.lock_timeout, given.lock_timeout_ms);
  if (given.lock_timeout_ms == ESPALIER_NO_WAIT) options.lock_timeout = {};
  return options;
}

espalier_status lend_names(espalier_txn* txn,
                           Result<std::vector<std::string>> (Transaction::*list)(),
                           espalier_txn::Names espalier_txn::* place, const espalier_bytes** names,
                           size_t* count) {
  const auto body = [&](espalier_txn& own) -> Status {
    TRY(require(static_cast<const void*>(names), "the names"));
    TRY(require(count, "the count"));
    espalier_txn::Names& lent = own.*place;
    lent.content = TRY((own.transaction.*list)());
    lent.views = names_to_c(lent.content);
    *names = lent.views.data();
    *count = lent.views.size();
    return {};
  };
  return call_in_turn(txn, body, names, count);
}

}  // namespace

espalier_status espalier_txn_begin(espalier_db* db, const espalier_txn_options* options,
                                   espalier_txn** txn) {
  const auto begin = [&]() -> Result<Transaction> {
    const TransactionOptions how = TRY(read_txn_options(options));
    Transaction transaction = TRY(checked(db))->database.begin(how);
    TRY(transaction.status());
    return transaction;
  };
  return call([&] { return hand_out(txn, begin, std::make_shared<std::recursive_mutex>()); }, txn);
}

espalier_status espalier_txn_status(espalier_txn* txn) {
  return call_in_turn(txn, [](espalier_txn& own) { return own.transaction.status(); });
}

espalier_status espalier_txn_set_interrupt_check(espalier_txn* txn, espalier_interrupt_check check,
                                                 void* context) {
  return call_in_turn(txn, [&](espalier_txn& own) {
    return set_interrupt_check(own.transaction, read_interrupt_check(check, context));
  });
}

espalier_status espalier_txn_commit(espalier_txn* txn) {
  return call_in_turn(txn, [](espalier_txn& own) { return std::move(own.transaction).commit(); });
}

espalier_status espalier_txn_rollback(espalier_txn* txn) {
  return call_in_turn(txn, [](espalier_txn& own) { return std::move(own.transaction).rollback(); });
}

void espalier_txn_free(espalier_txn* txn) { take_back(txn); }

espalier_status espalier_txn_savepoint(espalier_txn* txn, espalier_savepoint** savepoint) {
  const auto body = [&](espalier_txn& own) {
    return hand_out(savepoint, [&] { return own.transaction.savepoint(); });
  };
  return call_in_turn(txn, body, savepoint);
}

espalier_status espalier_txn_rollback_to(espalier_txn* txn, const espalier_savepoint* savepoint) {
  return call_in_turn(txn, [&](espalier_txn& own) -> Status {
    return own.transaction.rollback_to(TRY(checked(savepoint))->savepoint);
  });
}

void espalier_savepoint_free(espalier_savepoint* savepoint) { take_back(savepoint); }

espalier_status espalier_txn_drop(espalier_txn* txn, espalier_bytes name) {
  return call_in_turn(txn, [&](espalier_txn& own) -> Status {
    return own.transaction.drop(TRY(view(name, "the name")));
  });
}

espalier_status espalier_txn_truncate(espalier_txn* txn, espalier_bytes name) {
  return call_in_turn(txn, [&](espalier_txn& own) -> Status {
    return own.transaction.truncate(TRY(view(name, "the name")));
  });
}

espalier_status espalier_txn_table_names(espalier_txn* txn, const espalier_bytes** names,
                                         size_t* count) {
  return lend_names(txn, &Transaction::table_names, &espalier_txn::table_names, names, count);
}

espalier_status espalier_txn_tree_names(espalier_txn* txn, const espalier_bytes** names,
                                        size_t* count) {
  return lend_names(txn, &Transaction::tree_names, &espalier_txn::tree_names, names, count);
}
