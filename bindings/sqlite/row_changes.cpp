#include "bindings/sqlite/row_changes.h"

#include <algorithm>
#include <cmath>

#include "bindings/sqlite/values.h"

namespace espalier::sqlite {
namespace {

bool is_nan(const Value& value) {
  return value.type() == Type::float64 && std::isnan(value.real());
}

class RowChange {
 public:
  /// The table must have been inspected for writing.
  explicit RowChange(VirtualTable& table)
      : target_(table),
        table_(table.table()),
        link_(table.link()),
        txn_(link_.writing()->txn),
        values_(table.row_buffer()) {}

  Result<RowId> insert(std::span<sqlite3_value* const> given) {
    values_.assign(target_.schema().columns.size(), Value());
    for (std::size_t i = 0; i < given.size(); ++i) {
      if (sqlite3_value_type(given[i]) == SQLITE_NULL) continue;
      values_[i] = TRY(value_for(target_.columns()[i], given[i]));
    }
    InsertBuffer& buffer = link_.inserts();
    if (const std::optional<RowId> id = buffer.hold(table_, values_)) return *id;
    const std::uint64_t solitude = buffer.solitude();
    const RowId id = TRY(resolving_conflicts(0, [&] { return table_.insert(txn_, values_); }));
    buffer.hold_after(id, table_, target_.schema(), solitude);
    return id;
  }

  Result<RowId> update(RowId id, std::span<sqlite3_value* const> given) {
    // Take unchanged columns from the stored row. Passing them through SQLite could alter them; it
    // turns NaN into NULL, for example.
    const std::optional<Row> old = TRY(link_.patiently([&] { return table_.get(txn_, id); }));
    if (!old) return id;  // An earlier row of this statement has replaced it.
    values_ = old->values();
    TRY(change_values(given));
    return resolving_conflicts(id, [&]() -> Result<RowId> {
      TRY(table_.update(txn_, id, values_));
      return id;
    });
  }

  Result<RowId> erase(RowId id) {
    std::ignore = TRY(link_.patiently([&] { return table_.erase(txn_, id); }));
    return id;
  }

 private:
  Status change_values(std::span<sqlite3_value* const> given) {
    values_.resize(target_.schema().columns.size());
    // UPDATE ... FROM does not mark unchanged columns, and passes a NaN back as NULL. Keep the NaN.
    const bool gives_all = std::ranges::none_of(given, sqlite3_value_nochange);
    for (std::size_t i = 0; i < given.size(); ++i) {
      if (sqlite3_value_nochange(given[i]) != 0) continue;
      if (gives_all && is_nan(values_[i]) && sqlite3_value_type(given[i]) == SQLITE_NULL) continue;
      values_[i] = TRY(value_for(target_.columns()[i], given[i]));
    }
    return {};
  }

  /// Runs `write`, first deleting any conflicting rows if the statement says OR REPLACE. SQLite
  /// handles the other ON CONFLICT modes itself.
  template <class Write>
  Result<RowId> resolving_conflicts(RowId own_id, const Write& write) {
    if (sqlite3_vtab_on_conflict(target_.connection().db()) != SQLITE_REPLACE) {
      return link_.patiently(write);
    }
    TRY(link_.take_turn(table_));
    std::vector<RowId> rivals = TRY(link_.patiently([&] { return rows_with_same_keys(); }));
    std::erase(rivals, own_id);
    if (rivals.empty()) return link_.patiently(write);

    const Savepoint before = TRY(txn_.savepoint());
    const auto replace = [&]() -> Result<RowId> {
      for (const RowId rival : rivals) std::ignore = TRY(erase(rival));
      return link_.patiently(write);
    };
    Result<RowId> replaced = replace();
    // This can fail only if the whole transaction is lost.
    if (!replaced) std::ignore = txn_.rollback_to(before);
    return replaced;
  }

  Result<std::vector<RowId>> rows_with_same_keys() {
    std::vector<RowId> ids;
    const auto is_null = [&](int column) { return values_[column].is_null(); };
    for (const auto& [index, columns, present] : target_.indexes()) {
      if (!present || !index.unique || std::ranges::any_of(columns, is_null)) continue;
      Key key;
      for (const int column : columns) key.push_back(values_[column]);
      Scan scan = TRY(
          table_.scan_index(txn_, index.name, {.keys = KeyRange::prefix(key), .ids_only = true}));
      if (const std::optional<Batch> found = TRY(scan.next())) ids.push_back(found->ids[0]);
    }
    return ids;
  }

  const VirtualTable& target_;
  const Table& table_;
  FileLink& link_;
  Transaction& txn_;
  std::vector<Value>& values_;
};

}  // namespace

Result<RowId> change_row(VirtualTable& table, std::span<sqlite3_value* const> arguments) {
  if (!table.is_inspected_for_writing()) TRY(table.view_for_writing());
  table.link().before_change(table.table());
  RowChange change(table);
  const Value id = value_of(arguments[0]);
  if (arguments.size() == 1) return change.erase(id.number());
  if (value_of(arguments[1]) != id) {
    return fail(ErrorCode::invalid_argument,
                "a rowid cannot be chosen or changed: the table gives each new row the next one");
  }
  return id.is_null() ? change.insert(arguments.subspan(2))
                      : change.update(id.number(), arguments.subspan(2));
}

}  // namespace espalier::sqlite
