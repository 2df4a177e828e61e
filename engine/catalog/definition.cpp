#include "engine/catalog/definition.h"

#include <espalier/limits.h>

#include <numeric>
#include <unordered_map>

#include "base/bytes.h"
#include "base/result.h"

namespace espalier::engine {
namespace {

// Each of these is stored as its own bytes.
static_assert(sizeof(Type) == 1 && sizeof(Storage) == 1 && sizeof(IndexDefinition::unique) == 1);

constexpr char shared_dictionary_extra = 1;
constexpr char retention_extra = 2;
constexpr char retained_from_extra = 3;
constexpr char time_doubts_extra = 4;
constexpr char change_buffer_extra = 5;
constexpr unsigned zoneless_flag = 1;
constexpr unsigned suspended_flag = 2;
constexpr unsigned dates_flag = 4;

unsigned flags_of(TimeDoubts doubts) {
  return (doubts.zoneless ? zoneless_flag : 0) | (doubts.has_dates ? dates_flag : 0);
}
TimeDoubts doubts_in(unsigned flags) {
  return {(flags & zoneless_flag) != 0, (flags & dates_flag) != 0};
}

ColumnDefinition parse_column(ByteReader& in) {
  ColumnDefinition parsed{{std::string(in.sized()), in.fixed<Type>(), in.fixed<Storage>()},
                          in.varint<PageId>()};
  const Column& column = parsed.column;
  in.require(column.type <= Type::timestamp && column.storage <= Storage::templates &&
             parsed.needs_dictionary() == (parsed.dictionary != btree::no_page));
  return parsed;
}

IndexDefinition parse_index(ByteReader& in, std::size_t table_columns) {
  IndexDefinition index{
      std::string(in.sized()), {}, in.fixed<std::uint8_t>() != 0, in.varint<PageId>()};
  index.columns.resize(in.count());
  in.require(!index.columns.empty());
  for (std::size_t& column : index.columns) {
    column = in.varint();
    in.require(column < table_columns);
  }
  return index;
}

SharedDefinition parse_shared(ByteReader& in, const Definition& table) {
  SharedDefinition shared{std::string(in.sized()), {}};
  for (std::size_t left = in.count(); left > 0; --left) {
    const std::size_t column = in.varint();
    in.require(column < table.columns.size() && table.shared_by(column) == nullptr &&
               (shared.columns.empty() || column > shared.columns.back()));
    if (!in.ok()) break;
    shared.columns.push_back(column);
    const PageId root = table.columns[column].dictionary;
    in.require(root != btree::no_page && root == table.columns[shared.columns.front()].dictionary);
  }
  in.require(!shared.columns.empty());
  return shared;
}

/// Consumes the next byte if it starts an extra of this kind.
bool take_extra(ByteReader& in, char kind) {
  if (!in.rest().starts_with(kind)) return false;
  in.bytes(1);
  return true;
}

RetentionDefinition parse_retention(ByteReader& in, const Definition& table) {
  RetentionDefinition rule{std::chrono::seconds(in.varint()), in.varint()};
  if (const std::size_t plus_one = in.varint(); plus_one != 0) rule.time_of_day = plus_one - 1;
  const unsigned flags = in.fixed<std::uint8_t>();
  rule.doubts = doubts_in(flags);
  rule.suspended = (flags & suspended_flag) != 0;
  in.require(rule.age.count() > 0 && rule.age <= RetentionDefinition::longest_age &&
             flags <= (zoneless_flag | suspended_flag | dates_flag) && rule.suits(table.columns));
  return rule;
}

void parse_time_doubts(ByteReader& in, Definition& table) {
  const std::size_t column = in.varint();
  const unsigned flags = in.fixed<std::uint8_t>();
  in.require(column < table.columns.size() && flags == flags_of(doubts_in(flags)));
  table.time_doubts[column] = doubts_in(flags);
}

void append_retention(std::string& out, const RetentionDefinition& rule) {
  out += retention_extra;
  append_varint(out, static_cast<std::uint64_t>(rule.age.count()));
  append_varint(out, rule.column);
  append_varint(out, rule.time_of_day ? *rule.time_of_day + 1 : 0);
  out += static_cast<char>(flags_of(rule.doubts) | (rule.suspended ? suspended_flag : 0));
}

}  // namespace

bool RetentionDefinition::suits(std::span<const ColumnDefinition> columns) const {
  const auto holds = [&](std::size_t position, Type type) {
    return position < columns.size() && columns[position].column.type == type;
  };
  if (time_of_day) return holds(column, Type::date) && holds(*time_of_day, Type::time);
  return holds(column, Type::timestamp) || holds(column, Type::date);
}

TimeDoubts Definition::doubts_about(std::size_t column) const {
  const auto found = time_doubts.find(column);
  const TimeDoubts own = found == time_doubts.end() ? TimeDoubts() : found->second;
  return retention && retention->column == column ? own | retention->doubts : own;
}

const SharedDefinition* Definition::shared_by(std::size_t column) const {
  const auto found = std::ranges::find_if(shared, [column](const SharedDefinition& dictionary) {
    return std::ranges::binary_search(dictionary.columns, column);
  });
  return found == shared.end() ? nullptr : &*found;
}

std::vector<std::size_t> Definition::members_with(std::size_t column) const {
  const SharedDefinition* dictionary = shared_by(column);
  return dictionary != nullptr ? dictionary->columns : std::vector{column};
}

bool Definition::is_first_member(std::size_t column) const {
  if (columns[column].dictionary == btree::no_page) return false;
  const SharedDefinition* dictionary = shared_by(column);
  return dictionary == nullptr || dictionary->columns.front() == column;
}

std::vector<SharedDictionary> Definition::shared_dictionaries() const {
  std::vector<SharedDictionary> all;
  for (const auto& [name, members] : shared) {
    SharedDictionary& described = all.emplace_back(SharedDictionary{name, {}});
    for (const std::size_t column : members)
      described.columns.push_back(columns[column].column.name);
  }
  return all;
}

std::vector<PageId> Definition::roots() const {
  std::vector<PageId> all{root};
  for (std::size_t i = 0; i < columns.size(); ++i) {
    if (is_first_member(i)) all.push_back(columns[i].dictionary);
  }
  for (const IndexDefinition& index : indexes) all.push_back(index.root);
  if (change_buffer != btree::no_page) all.push_back(change_buffer);
  return all;
}

Schema Definition::schema() const {
  Schema schema;
  for (const ColumnDefinition& column : columns) schema.columns.push_back(column.column);
  for (const IndexDefinition& index : indexes) {
    Index& described = schema.indexes.emplace_back(Index{index.name, {}, index.unique});
    for (const std::size_t column : index.columns) {
      described.columns.push_back(columns[column].column.name);
    }
  }
  return schema;
}

Result<std::size_t> Definition::find_column(std::string_view name) const {
  for (std::size_t i = 0; i < columns.size(); ++i) {
    if (columns[i].column.name == name) return i;
  }
  return fail(ErrorCode::not_found, "there is no column '{}'", name);
}

Result<std::size_t> Definition::find_index(std::string_view name) const {
  const auto found = std::ranges::find(indexes, name, &IndexDefinition::name);
  if (found == indexes.end()) return fail(ErrorCode::not_found, "there is no index '{}'", name);
  return static_cast<std::size_t>(found - indexes.begin());
}

Result<std::vector<std::size_t>> Definition::find_columns(
    std::span<const std::string> names) const {
  std::vector<std::size_t> found(names.empty() ? columns.size() : 0);
  std::iota(found.begin(), found.end(), 0);
  constexpr std::size_t few_names = 16;  // Up to this many, linear searches beat building a map.
  std::unordered_map<std::string_view, std::size_t> by_name;
  for (std::size_t i = 0; names.size() > few_names && i < columns.size(); ++i) {
    by_name.emplace(columns[i].column.name, i);
  }
  for (const std::string& name : names) {
    const auto known = by_name.find(name);
    found.push_back(known != by_name.end() ? known->second : TRY(find_column(name)));
  }
  return found;
}

std::string Definition::encode() const {
  std::string out;
  append_varint(out, root);
  append_varint(out, columns.size());
  for (const auto& [column, dictionary] : columns) {
    append_sized(out, column.name);
    append_fixed(out, column.type);
    append_fixed(out, column.storage);
    append_varint(out, dictionary);
  }
  append_varint(out, indexes.size());
  for (const IndexDefinition& index : indexes) {
    append_sized(out, index.name);
    append_fixed(out, index.unique);
    append_varint(out, index.root);
    append_varint(out, index.columns.size());
    for (const std::size_t column : index.columns) append_varint(out, column);
  }
  for (const auto& [name, members] : shared) {
    out += shared_dictionary_extra;
    append_sized(out, name);
    append_varint(out, members.size());
    for (const std::size_t column : members) append_varint(out, column);
  }
  if (retention) append_retention(out, *retention);
  if (retained_from != 0) {
    out += retained_from_extra;
    append_varint(out, retained_from);
  }
  for (const auto& [column, doubts] : time_doubts) {
    out += time_doubts_extra;
    append_varint(out, column);
    out += static_cast<char>(flags_of(doubts));
  }
  if (change_buffer != btree::no_page) {
    out += change_buffer_extra;
    append_varint(out, change_buffer);
  }
  return out;
}

Result<Definition> Definition::decode(std::string_view name, std::string_view bytes) {
  const auto damaged = [name](std::string_view cause) {
    return fail(ErrorCode::corrupt, "the catalog's entry for '{}' is damaged: {}", name, cause);
  };
  ByteReader in(bytes);
  Definition definition{in.varint<PageId>()};
  const std::size_t columns = in.count();
  if (!in.ok()) return damaged("its root page or its number of columns cannot be read");
  if (columns > limits::columns) {
    return damaged(fmt::format("it has {} columns, and the limit is {}", columns, limits::columns));
  }
  for (std::size_t i = 1; i <= columns; ++i) {
    definition.columns.push_back(parse_column(in));
    if (in.ok()) continue;
    return damaged(
        fmt::format("column {} is cut short, or has an invalid type, storage or dictionary", i));
  }
  const std::size_t indexes = in.count();
  if (!in.ok()) return damaged("its number of indexes cannot be read");
  for (std::size_t i = 1; i <= indexes; ++i) {
    definition.indexes.push_back(parse_index(in, columns));
    if (in.ok()) continue;
    return damaged(fmt::format("index {} is cut short, or has an invalid list of columns", i));
  }
  while (take_extra(in, shared_dictionary_extra)) {
    definition.shared.push_back(parse_shared(in, definition));
    if (in.ok()) continue;
    return damaged(
        fmt::format("shared dictionary {} is cut short, or has an invalid list of columns",
                    definition.shared.size()));
  }
  if (take_extra(in, retention_extra)) definition.retention = parse_retention(in, definition);
  if (take_extra(in, retained_from_extra)) definition.retained_from = in.varint();
  if (!in.ok()) return damaged("its retention rule is cut short, or has an invalid age or column");
  while (in.ok() && take_extra(in, time_doubts_extra)) parse_time_doubts(in, definition);
  if (!in.ok()) return damaged("a note on a column's times is cut short or invalid");
  if (!definition.is_table() && take_extra(in, change_buffer_extra)) {
    definition.change_buffer = in.varint<PageId>();
    in.require(definition.change_buffer != btree::no_page &&
               definition.change_buffer != definition.root);
    if (!in.ok()) return damaged("the root of its change buffer is cut short or invalid");
  }
  if (!in.done()) return damaged(fmt::format("{} bytes follow its end", in.rest().size()));
  return definition;
}

}  // namespace espalier::engine
