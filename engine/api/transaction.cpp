#include <espalier/transaction.h>

#include "engine/api/handles.h"
#include "engine/table/schema_changes.h"

namespace espalier {
namespace {

using engine::Handles;
using engine::RelationKind;
using engine::RelationPtr;
using engine::Session;

Status exists(Transaction& transaction, std::string_view name, RelationKind kind) {
  return engine::read_from(transaction, name, kind,
                           [](Session&, const RelationPtr&) { return Status(); });
}

Result<std::vector<std::string>> list_names(Session& session, bool tables) {
  return session.read([&]() -> Result<std::vector<std::string>> {
    std::vector<std::string> names;
    engine::TreeLocker locker(session.locks(), engine::catalog_root);
    TRY(session.engine().catalog().for_each(
        &locker, [&](std::string_view name, const engine::Definition& definition) {
          if (definition.is_table() == tables) names.emplace_back(name);
          return Status();
        }));
    return names;
  });
}

}  // namespace

Transaction::Transaction(std::shared_ptr<Session> session) : session_(std::move(session)) {}
Transaction::Transaction(Transaction&& other) noexcept = default;

Transaction& Transaction::operator=(Transaction&& other) noexcept {
  const Transaction replaced(std::exchange(session_, std::exchange(other.session_, nullptr)));
  return *this;
}

Transaction::~Transaction() {
  if (session_) session_->abandon();  // A cursor may keep the session, but not the transaction.
}

Status Transaction::status() {
  return Handles::session(*this)->read([] { return Status(); });
}

Status Transaction::commit() && { return Handles::session(*this)->commit(); }

Status Transaction::rollback() && { return Handles::session(*this)->rollback(); }

Result<Savepoint> Transaction::savepoint() {
  Session& session = *Handles::session(*this);
  return session.read([&]() -> Result<Savepoint> {
    Savepoint savepoint;
    savepoint.session_ = session_;
    savepoint.serial_ = session.add_savepoint();
    return savepoint;
  });
}

Status Transaction::rollback_to(const Savepoint& savepoint) {
  Session& session = *Handles::session(*this);
  return session.read([&] {
    return session.rollback_to(savepoint.session_.lock() == session_ ? savepoint.serial_ : 0);
  });
}

Result<Table> Transaction::create_table(std::string_view name, const std::vector<Column>& columns) {
  if (columns.empty()) return fail(ErrorCode::invalid_argument, "a table needs a column");
  Table table(name);  // First, so that nothing can throw once it has been created.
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
  return list_names(*Handles::session(*this), true);
}

Result<std::vector<std::string>> Transaction::tree_names() {
  return list_names(*Handles::session(*this), false);
}

}  // namespace espalier
