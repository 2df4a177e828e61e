#include <espalier/interrupt.h>
#include <espalier/transaction.h>

#include "engine/api/handles.h"
#include "engine/table/schema_changes.h"

namespace espalier {
namespace {

using engine::Handles;
using engine::RelationKind;
using engine::RelationPtr;
using engine::TransactionImpl;

Status exists(Transaction& transaction, std::string_view name, RelationKind kind) {
  return engine::read_from(transaction, name, kind,
                           [](TransactionImpl&, const RelationPtr&) { return Status(); });
}

Result<std::vector<std::string>> list_names(TransactionImpl& impl, bool tables) {
  return impl.read([&]() -> Result<std::vector<std::string>> {
    std::vector<std::string> names;
    engine::TreeLocker locker(impl.locks(), engine::catalog_root);
    TRY(impl.engine().catalog().for_each(
        &locker, [&](std::string_view name, const engine::Definition& definition) {
          if (definition.is_table() == tables) names.emplace_back(name);
          return Status();
        }));
    return names;
  });
}

}  // namespace

Transaction::Transaction(std::shared_ptr<TransactionImpl> impl) : impl_(std::move(impl)) {}
Transaction::Transaction(Transaction&& other) noexcept = default;

Transaction& Transaction::operator=(Transaction&& other) noexcept {
  const Transaction replaced(std::exchange(impl_, std::exchange(other.impl_, nullptr)));
  return *this;
}

Transaction::~Transaction() {
  // A cursor may keep the TransactionImpl alive, so the rollback cannot be left to its destructor.
  if (impl_) impl_->abandon();
}

Status Transaction::status() {
  return Handles::impl(*this)->read([] { return Status(); });
}

Status set_interrupt_check(Transaction& txn, std::function<Status()> check) {
  TransactionImpl& impl = *Handles::impl(txn);
  return impl.read([&] {
    impl.set_interrupt_check(std::move(check));
    return Status();
  });
}

Status Transaction::commit() && { return Handles::impl(*this)->commit(); }

Status Transaction::rollback() && { return Handles::impl(*this)->rollback(); }

Result<Savepoint> Transaction::savepoint() {
  TransactionImpl& impl = *Handles::impl(*this);
  return impl.read([&]() -> Result<Savepoint> {
    Savepoint savepoint;
    savepoint.transaction_ = impl_;
    savepoint.serial_ = impl.add_savepoint();
    return savepoint;
  });
}

Status Transaction::rollback_to(const Savepoint& savepoint) {
  TransactionImpl& impl = *Handles::impl(*this);
  return impl.read([&] {
    return impl.rollback_to(savepoint.transaction_.lock() == impl_ ? savepoint.serial_ : 0);
  });
}

Result<Table> Transaction::create_table(std::string_view name, const std::vector<Column>& columns) {
  if (columns.empty()) return fail(ErrorCode::invalid_argument, "table '{}' needs a column", name);
  Table table(name);  // The handle is made first, so that nothing can throw once the table exists.
  TRY(engine::run_change(*this, engine::create_relation, name, columns));
  return table;
}

Result<Tree> Transaction::create_tree(std::string_view name) {
  Tree tree(name);
  TRY(engine::run_change(*this, engine::create_relation, name, std::span<const Column>()));
  return tree;
}

Result<Table> Transaction::open_table(std::string_view name) {
  TRY(exists(*this, name, RelationKind::table));
  return Table(name);
}

Result<Tree> Transaction::open_tree(std::string_view name) {
  TRY(exists(*this, name, RelationKind::tree));
  return Tree(name);
}

Status Transaction::drop(std::string_view name) {
  return engine::run_change(*this, engine::drop_relation, name);
}

Status Transaction::truncate(std::string_view name) {
  return engine::run_change(*this, engine::truncate_relation, name);
}

Result<std::vector<std::string>> Transaction::table_names() {
  return list_names(*Handles::impl(*this), true);
}

Result<std::vector<std::string>> Transaction::tree_names() {
  return list_names(*Handles::impl(*this), false);
}

}  // namespace espalier
