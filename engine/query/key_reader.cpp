#include "engine/query/key_reader.h"

#include "base/result.h"
#include "engine/query/float_order.h"
#include "engine/query/text_pattern.h"

namespace espalier::engine {
namespace {

constexpr std::size_t max_patterns_by_id = std::size_t{1} << 16;

/// Converts an interned string's number to its negative code, or the code back to the number.
std::int64_t flip_string_code(std::int64_t number) { return -1 - number; }

std::int64_t clamp_to_int64(__int128 number) {
  return static_cast<std::int64_t>(std::clamp<__int128>(
      number, std::numeric_limits<std::int64_t>::min(), std::numeric_limits<std::int64_t>::max()));
}

bool holds_only_numbers(const btree::ColumnSummary& column) {
  return column.may_hold_numbers && !column.may_hold_null && !column.may_hold_strings;
}

/// Replaces each time with the number of its bucket. Neighbouring rows mostly share a bucket, so it
/// seldom has to divide.
void turn_times_into_buckets(std::span<std::int64_t> times, std::int64_t width) {
  std::int64_t bucket = 0;
  std::int64_t first = 0;
  std::int64_t last = width - 1;
  for (std::int64_t& time : times) {
    if (time < first || time > last) [[unlikely]] {
      bucket = divide_down(time, width);
      first = clamp_to_int64(__int128{bucket} * width);
      last = clamp_to_int64((__int128{bucket} * width) + width - 1);
    }
    time = bucket;
  }
}

}  // namespace

KeyReader::KeyReader(const Relation& table, std::size_t column, const Kernels& kernels)
    : table_(&table),
      column_(column),
      type_(table.definition.columns[column].column.type),
      reader_(table, column, kernels) {}

Result<KeyReader> KeyReader::make(const Relation& table, const GroupKey& key,
                                  const Kernels& kernels) {
  KeyReader reader(table, TRY(table.definition.find_column(key.column)), kernels);
  if (key.kind == GroupKey::Kind::pattern) {
    if (!holds_bytes(reader.type_)) {
      return fail(ErrorCode::invalid_argument,
                  "column '{}' is of type {}, and only text and blobs have patterns", key.column,
                  type_name(reader.type_));
    }
    reader.is_pattern_ = true;
  } else if (key.kind == GroupKey::Kind::bucket) {
    reader.time_ = TRY(BoundTime::bind(table.definition, key.column, key.time_of_day));
    if (key.span.count() <= 0) {
      return fail(ErrorCode::invalid_argument,
                  "the buckets of column '{}' must be longer than zero", key.column);
    }
    reader.bucket_ = key.span.count();
    reader.type_ = Type::timestamp;
    if (const std::optional<std::size_t> column = reader.time_.time_of_day) {
      reader.time_of_day_reader_.emplace(table, *column, kernels);
    }
  }
  return reader;
}

std::int64_t KeyReader::instant(std::int64_t number, std::int64_t time_of_day) const {
  return time_.is_date ? clamp_to_int64((__int128{number} * micros_per_day) + time_of_day) : number;
}

std::optional<std::int64_t> KeyReader::sole_bucket(const auto& summary_of) const {
  const auto range_of = [&](std::size_t position) -> std::optional<NumberRange> {
    const btree::ColumnSummary column = summary_of(position);
    if (table_->dictionaries[position] != nullptr || !holds_only_numbers(column)) return {};
    return NumberRange{column.min, column.max};
  };
  const std::optional<NumberRange> main = range_of(column_);
  const std::optional<NumberRange> of_day =
      time_.time_of_day ? range_of(*time_.time_of_day) : NumberRange{0, 0};
  if (!main || !of_day) return std::nullopt;
  const std::int64_t first = divide_down(instant(main->least, of_day->least), bucket_);
  if (first != divide_down(instant(main->greatest, of_day->greatest), bucket_)) return std::nullopt;
  return first;
}

bool KeyReader::is_constant(const btree::RowPage& page) const {
  const auto summary_of = [&](std::size_t at) { return btree::summarize_column(page.column(at)); };
  if (bucket_ != 0) return sole_bucket(summary_of).has_value();
  const btree::ColumnSummary column = summary_of(column_);
  if (!column.may_hold_numbers) return !column.may_hold_strings;
  return holds_only_numbers(column) && column.min == column.max;
}

std::optional<std::int64_t> KeyReader::sole_code(const btree::PageSummary& page) const {
  if (bucket_ != 0) return sole_bucket([&](std::size_t at) { return page.column(at); });
  const btree::ColumnSummary column = page.column(column_);
  if (is_pattern_ || !holds_only_numbers(column) || column.min != column.max) return std::nullopt;
  if (table_->dictionaries[column_] == nullptr) {
    return type_ == Type::float64 ? ordered_float(column.min) : column.min;
  }
  if (holds_bytes(type_) && column.min > 0) return column.min;
  return std::nullopt;
}

Result<ColumnCells> KeyReader::read(const Selection& rows) {
  const ColumnCells cells = TRY(reader_.read(rows));
  if (bucket_ != 0) return read_buckets(rows, cells);
  if (is_pattern_) return read_patterns(cells);
  if (!cells.any_in_row) return cells;
  codes_.assign(cells.numbers.begin(), cells.numbers.end());
  for (std::size_t i = 0; i < codes_.size(); ++i) {
    if (cells.is_in_row(i)) codes_[i] = code_of(TRY(reader_.text(i)));
  }
  return ColumnCells{codes_};
}

Result<ColumnCells> KeyReader::read_buckets(const Selection& rows, ColumnCells cells) {
  codes_.assign(cells.numbers.begin(), cells.numbers.end());
  const ColumnCells of_day =
      time_of_day_reader_ ? TRY(time_of_day_reader_->read(rows)) : ColumnCells();
  for (std::size_t i = 0; time_.is_date && i < codes_.size(); ++i) {
    codes_[i] = instant(codes_[i], of_day.numbers.empty() ? 0 : of_day.numbers[i]);
  }
  turn_times_into_buckets(codes_, bucket_);
  if (cells.nulls.empty() && of_day.nulls.empty()) return ColumnCells{codes_};
  nulls_.assign(codes_.size(), 0);
  for (std::size_t i = 0; i < codes_.size(); ++i) {
    if (!cells.is_null(i) && !of_day.is_null(i)) continue;
    nulls_[i] = 1;
    codes_[i] = 0;
  }
  return ColumnCells{codes_, nulls_};
}

Result<ColumnCells> KeyReader::read_patterns(ColumnCells cells) {
  codes_.assign(cells.numbers.begin(), cells.numbers.end());
  for (std::size_t i = 0; i < codes_.size(); ++i) {
    const std::int64_t id = codes_[i];
    if (id == ColumnCells::null_id) continue;
    if (cells.is_in_row(i)) {
      codes_[i] = code_of_pattern(TRY(reader_.text(i)));
    } else if (const auto known = patterns_by_id_.find(id); known != patterns_by_id_.end()) {
      codes_[i] = known->second;
    } else {
      TRY(read_dictionary_value(*table_, column_, id, message_));
      if (patterns_by_id_.size() == max_patterns_by_id) patterns_by_id_.clear();
      codes_[i] = patterns_by_id_[id] = code_of_pattern(message_);
    }
  }
  return ColumnCells{codes_};
}

std::int64_t KeyReader::code_of_pattern(std::string_view message) {
  make_pattern(message, pattern_);
  return code_of(pattern_);
}

Result<Value> KeyReader::value(std::int64_t code, std::string& buffer) const {
  if (bucket_ != 0) return Value::from_number(type_, clamp_to_int64(__int128{code} * bucket_));
  if (!holds_bytes(type_)) return value_of_number(type_, code);
  if (code == ColumnCells::null_id) return Value();
  if (const auto number = static_cast<std::uint64_t>(flip_string_code(code));
      number < strings_.size()) {
    return Value::from_bytes(type_, strings_[number]);
  }
  TRY(read_dictionary_value(*table_, column_, code, buffer));
  return Value::from_bytes(type_, buffer);
}

std::int64_t KeyReader::code_of(std::string_view string) {
  return flip_string_code(strings_.intern(string));
}

std::optional<std::int64_t> KeyReader::find_code(std::string_view string) const {
  const std::optional<std::uint32_t> number = strings_.find(string);
  if (!number) return std::nullopt;
  return flip_string_code(*number);
}

std::int64_t KeyReader::adopt(const KeyReader& other, std::int64_t code) {
  const auto number = static_cast<std::uint64_t>(flip_string_code(code));
  return number < other.strings_.size() ? code_of(other.strings_[number]) : code;
}

std::size_t KeyReader::memory_bytes() const {
  constexpr std::size_t bytes_per_known_id = 40;
  return strings_.memory_bytes() + (patterns_by_id_.size() * bytes_per_known_id);
}

}  // namespace espalier::engine
