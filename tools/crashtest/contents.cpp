#include "tools/crashtest/contents.h"

#include <algorithm>
#include <charconv>

#include "base/result.h"

namespace espalier::crashtest {
namespace {

Status read_tree(Transaction& txn, const std::string& name, Contents& contents) {
  contents.emplace(name, tree_definition);
  Cursor cursor = TRY(TRY(txn.open_tree(name)).cursor(txn));
  while (TRY(cursor.next())) {
    contents.emplace_hint(contents.end(), item_key(name, cursor.key()), cursor.value());
  }
  return {};
}

Status read_table(Transaction& txn, const std::string& name, Contents& contents) {
  const Table table = TRY(txn.open_table(name));
  const Schema schema = TRY(table.schema(txn));
  contents.emplace(name, describe(schema, TRY(table.shared_dictionaries(txn))));
  Scan scan = TRY(table.scan(txn));
  std::vector<Value> values;
  while (const std::optional<Batch> batch = TRY(scan.next())) {
    for (std::size_t row = 0; row < batch->size(); ++row) {
      values.clear();
      for (const ColumnView& column : batch->columns) values.push_back(column[row]);
      contents.emplace_hint(contents.end(), item_key(name, batch->ids[row]), describe(values));
    }
  }
  return {};
}

std::string abridged(std::string_view text) {
  constexpr std::size_t shown = 24;
  if (text.size() <= 2 * shown) return fmt::format("'{}'", text);
  return fmt::format("'{}...{}' ({} bytes)", text.substr(0, shown),
                     text.substr(text.size() - shown), text.size());
}

}  // namespace

std::string item_key(std::string_view name, std::string_view key) {
  return std::string(name).append(1, '/').append(key);
}

std::string item_key(std::string_view name, RowId id) {
  constexpr std::size_t width = 15;
  const std::string digits = std::to_string(id);
  return item_key(name, std::string(width - std::min(width, digits.size()), '0') + digits);
}

RowId row_id_in(std::string_view key) {
  const std::string_view digits = key.substr(key.find('/') + 1);
  RowId id = 0;
  std::from_chars(digits.data(), digits.data() + digits.size(), id);
  return id;
}

std::string describe(const Schema& schema, std::span<const SharedDictionary> shared) {
  std::string text = "table";
  for (const auto& [name, type, storage] : schema.columns) {
    text += fmt::format(" {}:{}:{}", name, type_name(type), static_cast<int>(storage));
  }
  for (const auto& [name, columns] : shared) {
    text += " dictionary " + name;
    for (const std::string& column : columns) text += ':' + column;
  }
  for (const auto& [name, columns, unique] : schema.indexes) {
    text += fmt::format(" {}index {}", unique ? "unique " : "", name);
    for (const std::string& column : columns) text += ':' + column;
  }
  return text;
}

std::string describe(std::span<const Value> row) {
  while (!row.empty() && row.back().is_null()) row = row.first(row.size() - 1);
  std::string text;
  for (const Value& value : row) {
    text += value.is_null() ? '~' : '|';
    append_text(text, value);
  }
  return text;
}

Result<Contents> read_contents(Database& database) {
  Contents contents;
  Transaction txn = database.begin({.isolation = Isolation::read_committed});
  for (const std::string& name : TRY(txn.table_names())) TRY(read_table(txn, name, contents));
  for (const std::string& name : TRY(txn.tree_names())) TRY(read_tree(txn, name, contents));
  return contents;
}

Status require_sound(Database& database) {
  const CheckReport report = TRY(database.check());
  if (report.problems.empty()) return {};
  return fail(ErrorCode::corrupt, "check found: {}", report.problems.front());
}

Status require_equal(const Contents& found, const Contents& expected) {
  const auto [is, should] = std::ranges::mismatch(found, expected);
  if (is == found.end() && should == expected.end()) return {};
  if (should == expected.end() || (is != found.end() && is->first < should->first)) {
    return fail(ErrorCode::corrupt, "{} should not be there", abridged(is->first));
  }
  if (is == found.end() || should->first < is->first) {
    return fail(ErrorCode::corrupt, "{} is lost", abridged(should->first));
  }
  return fail(ErrorCode::corrupt, "{} is {}, and should be {}", abridged(is->first),
              abridged(is->second), abridged(should->second));
}

}  // namespace espalier::crashtest
