#include "formats/typing/schema_inference.h"

#include <algorithm>
#include <array>
#include <set>
#include <unordered_map>

#include "formats/values/text.h"

namespace espalier::formats {
namespace {

using Matches = std::vector<std::optional<std::size_t>>;

/// Bounds the memory of the cardinality samples of all fields together.
constexpr std::size_t most_kept_cells = std::size_t{1} << 19;

template <class Convention>
Convention agreed(Convention given, std::set<Convention> proven) {
  proven.erase(Convention::unknown);
  return given == Convention::unknown && proven.size() == 1 ? *proven.begin() : given;
}

void match_by(auto key_of, std::span<const Field> fields, std::span<const Column> columns,
              Matches& matches) {
  std::vector<bool> taken(columns.size());
  for (const auto& match : matches) {
    if (match) taken[*match] = true;
  }
  std::unordered_map<std::string, std::size_t> free;
  for (std::size_t column = 0; column < columns.size(); ++column) {
    if (!taken[column]) free.emplace(key_of(columns[column].name), column);
  }
  for (std::size_t field = 0; field < fields.size(); ++field) {
    if (matches[field]) continue;
    if (const auto entry = free.extract(key_of(fields[field].name)))
      matches[field] = entry.mapped();
  }
}

}  // namespace

Matches match_names(std::span<const Field> fields, std::span<const Column> columns, bool exact) {
  Matches matches(fields.size());
  match_by(std::identity{}, fields, columns, matches);
  if (!exact)
    match_by([](std::string_view name) { return lower_case(trimmed(name)); }, fields, columns,
             matches);
  return matches;
}

/// Matches fields to the columns of the user's schema by name. Those left over are matched by
/// position if the file has no names, or has exactly as many fields as the schema has columns.
Matches SchemaInference::schema_columns(const Layout& layout) const {
  Matches matches(layout.fields.size());
  if (!options_->schema) return matches;
  const std::vector<Column>& columns = options_->schema->columns;
  const bool is_json = layout.origin == Origin::json;
  if (!layout.positional) matches = match_names(layout.fields, columns, is_json);
  const auto required =
      static_cast<std::size_t>(std::ranges::count(layout.fields, false, &Field::optional));
  if (is_json || layout.origin == Origin::key_value) return matches;
  if (!layout.positional && required != columns.size()) return matches;
  for (std::size_t at = 0; at < std::min(matches.size(), columns.size()); ++at) {
    if (!matches[at] && std::ranges::find(matches, std::optional(at)) == matches.end())
      matches[at] = at;
  }
  return matches;
}

std::span<SchemaInference::Entry* const> SchemaInference::entries(
    const std::shared_ptr<const Layout>& layout) {
  if (layout == layout_) return layout_entries_;
  layout_ = layout;
  layout_entries_.clear();
  const Matches in_schema = schema_columns(*layout);
  for (std::size_t at = 0; at < layout->fields.size(); ++at) {
    const Field& field = layout->fields[at];
    std::string name = field.name;
    std::optional<Type> declared = options_->all_text ? Type::text : field.type;
    if (in_schema[at]) {
      name = options_->schema->columns[*in_schema[at]].name;
      declared = options_->schema->columns[*in_schema[at]].type;
    }
    const bool by_user = options_->all_text || in_schema[at];
    SerialTimes serial_times = by_user ? SerialTimes::by_size : SerialTimes::none;
    if (field.unix_microseconds) serial_times = SerialTimes::microseconds;
    const auto declaration =
        declared.transform([&](Type type) { return Declaration{type, by_user, serial_times}; });
    Entry entry{name, declared, by_user,
                TypeCandidates(name, layout->origin, options_->conventions, declaration)};
    layout_entries_.push_back(&entries_.try_emplace(name, std::move(entry)).first->second);
  }
  return layout_entries_;
}

void SchemaInference::observe(RecordBatch& batch) {
  Records& records = batch.records;
  if (records.rows() == 0) return;
  const std::span<Entry* const> fields = entries(records.layout());
  const auto observe_rows = [&](std::size_t first, std::size_t end) {
    for (std::size_t field = 0; field < fields.size(); ++field) {
      fields[field]->candidates.observe(records, field, first, end);
    }
  };
  const std::size_t last = records.rows() - 1;
  observe_rows(0, last);
  reject_cut_off(batch);
  observe_rows(last, records.rows());

  for (std::size_t field = 0; observed_cells_ < most_kept_cells && field < fields.size(); ++field) {
    Entry& entry = *fields[field];
    const bool is_text =
        !entry.declared && entry.candidates.has_values() && !entry.candidates.looks_typed();
    if (!is_text) entry.cardinality.observe(records.column(field));
  }
  observed_cells_ += fields.size() * records.rows();
}

void SchemaInference::reject_cut_off(RecordBatch& batch) {
  Records& records = batch.records;
  if (batch.cut_at == nullptr || records.rows() == 0) return;
  const std::span<Entry* const> fields = entries(records.layout());
  for (std::size_t field = 0; field < fields.size(); ++field) {
    const Cell cell = records.column(field).back();
    if (!is_null(cell) && cell.data() + cell.size() == batch.cut_at &&
        is_cut_off(*fields[field], cell)) {
      std::vector<std::string> reasons(records.rows());
      reasons.back() = "the input ends within the value " + excerpt(cell);
      return records.reject_rows(std::move(reasons));
    }
  }
}

bool SchemaInference::is_cut_off(const Entry& entry, Cell cell) const {
  const std::array field{Field{entry.column_name}};
  const std::optional<Type> type = match_names(field, table_columns_, false)[0].transform(
      [this](std::size_t column) { return table_columns_[column].type; });
  const bool typed = type && !holds_bytes(*type);
  const bool starts_null = std::ranges::any_of(options_->nulls, [&](const std::string& spelling) {
    return !cell.empty() && !is_digit(cell.back()) && spelling.starts_with(cell);
  });
  if (starts_null && (typed || entry.candidates.looks_typed())) return true;
  return entry.candidates.is_cut_off(cell, type);
}

Conventions SchemaInference::conventions() const {
  std::set<DateOrder> orders;
  std::set<DecimalMark> marks;
  for (const auto& [name, entry] : entries_) {
    const Conventions proven = entry.candidates.proven();
    orders.insert(proven.date_order);
    marks.insert(proven.decimal_mark);
  }
  const Conventions& given = options_->conventions;
  return {agreed(given.date_order, std::move(orders)),
          agreed(given.decimal_mark, std::move(marks))};
}

std::vector<Field> SchemaInference::doubtful() const {
  const Conventions file = conventions();
  std::vector<Field> fields;
  for (const auto& [name, entry] : entries_) {
    if (!entry.candidates.verdict(file).doubt.empty()) fields.push_back({name});
  }
  return fields;
}

}  // namespace espalier::formats
