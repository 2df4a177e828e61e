#include "tools/crashtest/contents.h"

#include <algorithm>
#include <charconv>
#include <sstream>

#include "base/result.h"

namespace espalier::crashtest {
namespace {

constexpr std::string_view rule_follows = " retention ";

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
  const std::optional<RetentionRule> rule = TRY(table.retention(txn));
  contents.emplace(name, describe(schema, TRY(table.shared_dictionaries(txn)), rule));
  // More threads would make the order of the I/O calls differ from one replay to the next.
  return read_rows(TRY(table.scan(txn, {.execution = {.threads = 1}})), name, contents);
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
  return fmt::format("{}/{:0{}}", name, id, width);
}

RowId row_id_in(std::string_view key) {
  const std::string_view digits = key.substr(key.find('/') + 1);
  RowId id = 0;
  std::from_chars(digits.data(), digits.data() + digits.size(), id);
  return id;
}

ContentsRange with_prefix(const Contents& contents, std::string_view prefix) {
  const std::optional<std::string> end = KeyRange::prefix(prefix).to;
  return {contents.lower_bound(prefix), end ? contents.lower_bound(*end) : contents.end()};
}

std::string column_name(std::size_t position) { return fmt::format("c{}", position); }

std::size_t position_of_column(std::string_view name) {
  const std::string_view digits = name.substr(1);
  std::size_t position = 0;
  std::from_chars(digits.data(), digits.data() + digits.size(), position);
  return position;
}

std::string describe(const Schema& schema, std::span<const SharedDictionary> shared,
                     const std::optional<RetentionRule>& rule) {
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
  if (!rule) return text;
  return text + fmt::format("{}{} {} {:d} {:d} {:d}", rule_follows, rule->time_column,
                            rule->age.count(), rule->zoneless, rule->has_dates, rule->suspended);
}

std::optional<RetentionRule> rule_in(std::string_view definition) {
  const std::size_t at = definition.find(rule_follows);
  if (at == std::string_view::npos) return std::nullopt;
  RetentionRule rule;
  std::int64_t age = 0;
  std::istringstream(std::string(definition.substr(at + rule_follows.size()))) >>
      rule.time_column >> age >> rule.zoneless >> rule.has_dates >> rule.suspended;
  rule.age = std::chrono::seconds(age);
  return rule;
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

std::optional<std::string_view> cell_in(std::string_view row, std::size_t column) {
  constexpr std::string_view marks = "|~";
  const auto length = [&] { return std::min(row.find_first_of(marks, 1), row.size()); };
  for (; column > 0; --column) row.remove_prefix(length());
  if (!row.starts_with('|')) return std::nullopt;
  return row.substr(1, length() - 1);
}

Status read_rows(Scan scan, std::string_view name, Contents& contents) {
  std::vector<Value> values;
  while (const std::optional<Batch> batch = TRY(scan.next())) {
    for (std::size_t row = 0; row < batch->size(); ++row) {
      values.clear();
      for (const ColumnView& column : batch->columns) values.push_back(column[row]);
      const std::size_t before = contents.size();
      contents.emplace_hint(contents.end(), item_key(name, batch->ids[row]), describe(values));
      if (contents.size() > before) continue;
      return fail(ErrorCode::corrupt, "a scan of '{}' gives row {} twice", name, batch->ids[row]);
    }
  }
  return {};
}

Result<Contents> read_contents(Transaction& txn, std::string_view prefix) {
  Contents contents;
  for (const std::string& name : TRY(txn.table_names())) {
    if (name.starts_with(prefix)) TRY(read_table(txn, name, contents));
  }
  for (const std::string& name : TRY(txn.tree_names())) {
    if (name.starts_with(prefix)) TRY(read_tree(txn, name, contents));
  }
  return contents;
}

Result<Contents> read_contents(Database& database) {
  Transaction txn = database.begin({.isolation = Isolation::read_committed});
  return read_contents(txn, "");
}

Result<std::uint64_t> count_templated(Database& database, const Contents& contents) {
  std::uint64_t count = 0;
  Transaction txn = database.begin({.isolation = Isolation::read_committed});
  for (const std::string& name : TRY(txn.table_names())) {
    const Schema schema = TRY(TRY(txn.open_table(name)).schema(txn));
    for (std::size_t column = 0; column < schema.columns.size(); ++column) {
      if (schema.columns[column].storage != Storage::templates) continue;
      for (const auto& [key, row] : with_prefix(contents, item_key(name, ""))) {
        if (cell_in(row, column)) ++count;
      }
    }
  }
  return count;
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
