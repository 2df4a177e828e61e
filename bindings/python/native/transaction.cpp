// The methods of Session that end a transaction, or that concern names.
#include "bindings/python/native/bindings.h"

namespace espalier::python {
namespace {

void session_commit(SessionRef& self) {
  self->run([](Transaction& txn) { return std::move(txn).commit(); });
}

void session_rollback(SessionRef& self) {
  run_call(&self->connection(), self.pointer.get(), [&] { return self->rollback(); });
}

Savepoint session_savepoint(SessionRef& self) {
  return self->run([](Transaction& txn) { return txn.savepoint(); });
}

void session_rollback_to(SessionRef& self, const Savepoint& savepoint) {
  self->run([&](Transaction& txn) { return txn.rollback_to(savepoint); });
}

/// Binds a method of Transaction that returns names.
template <auto Method>
nb::object session_list(SessionRef& self) {
  return to_strs(self->run([](Transaction& txn) { return (txn.*Method)(); }));
}

/// Binds a method of Transaction that takes a name, and drops its value.
template <auto Method>
void session_on_name(SessionRef& self, nb::handle given) {
  const std::string name = name_from(given);
  self->run([&](Transaction& txn) { return (txn.*Method)(name); });
}

}  // namespace

void bind_transaction(nb::module_& module, SessionClass& session) {
  const nb::class_<Savepoint> savepoint(module, "Savepoint");
  bind_method(session, "commit", session_commit);
  bind_method(session, "rollback", session_rollback);
  bind_method(session, "savepoint", session_savepoint);
  session.def("rollback_to", session_rollback_to);
  bind_method(session, "table_names", session_list<&Transaction::table_names>);
  bind_method(session, "tree_names", session_list<&Transaction::tree_names>);
  bind_method(session, "require_table", session_on_name<&Transaction::open_table>);
  bind_method(session, "require_tree", session_on_name<&Transaction::open_tree>);
  bind_method(session, "create_tree", session_on_name<&Transaction::create_tree>);
  bind_method(session, "drop", session_on_name<&Transaction::drop>);
  bind_method(session, "truncate", session_on_name<&Transaction::truncate>);
}

}  // namespace espalier::python
