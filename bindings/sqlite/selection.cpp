#include "bindings/sqlite/selection.h"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "bindings/sqlite/values.h"
#include "formats/values/parse_time.h"
#include "formats/values/text.h"

namespace espalier::sqlite {
namespace {

/// Every text that SQLite can read as a number sorts before this one, since ':' follows '9'.
constexpr std::string_view after_numerals = ":";

bool is_number(const Value& value) {
  return value.type() == Type::int64 || value.type() == Type::float64;
}

long double real_of(const Value& number) {
  static_assert(std::numeric_limits<long double>::digits >= 64);
  return number.type() == Type::float64 ? static_cast<long double>(number.real())
                                        : static_cast<long double>(number.number());
}

bool is_upper_bound(Test test) { return test == Test::less || test == Test::less_equal; }
bool is_lower_bound(Test test) { return test == Test::greater || test == Test::greater_equal; }

Operator operator_of(Test comparison) {
  switch (comparison) {
    case Test::not_equal: return Operator::not_equal;
    case Test::less: return Operator::less;
    case Test::less_equal: return Operator::less_equal;
    case Test::greater: return Operator::greater;
    case Test::greater_equal: return Operator::greater_equal;
    default: return Operator::equal;
  }
}

/// Returns the first date, time or timestamp whose text sorts after `operand`, or is equal to it if
/// `or_equal` is set. It uses binary search, because the operand may be any text, such as
/// '2015-05'.
Value first_after(Type type, std::string_view operand, bool or_equal) {
  constexpr std::int64_t year_0 = -719'528;
  constexpr std::int64_t year_10000 = 2'932'897;
  const std::int64_t day = type == Type::date ? 1 : formats::micros_per_day;
  std::int64_t low = type == Type::time ? 0 : year_0 * day;
  std::int64_t high = type == Type::time ? day + 1 : year_10000 * day;
  while (low < high) {
    const std::int64_t middle = low + ((high - low) / 2);
    const std::string text = to_text(Value::from_number(type, middle));
    const int order = type == Type::date ? text.compare(operand) : compare_times(text, operand);
    if (order > 0 || (order == 0 && or_equal)) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return Value::from_number(type, low);
}

/// Returns a predicate for `text_column = number`. SQLite compares as text if the number is a
/// literal, but converts the text if the number comes from a numeric column. We are not told which,
/// so the predicate passes any text that might match either way.
Filter::Predicate may_spell(double number) {
  return [number](const Value& value) {
    std::string_view text = value.bytes();
    text.remove_prefix(std::min(text.find_first_not_of(" \t\n\v\f\r+"), text.size()));
    double spelled = 0;
    const std::errc error = std::from_chars(text.begin(), text.end(), spelled).ec;
    if (error != std::errc()) return error == std::errc::result_out_of_range;
    return !std::isnormal(number) || std::abs(spelled - number) <= std::abs(number) * 1e-9;
  };
}

/// Returns the longest run of characters that every text which matches the pattern must hold. Only
/// ASCII counts, because SQLite takes different invalid bytes for the same character.
std::string_view longest_literal(Test test, std::string_view pattern) {
  pattern = pattern.substr(0, pattern.find('\0'));
  if (test == Test::glob) pattern = pattern.substr(0, pattern.find('['));
  const std::string_view wildcards = test == Test::like ? "%_" : "*?";
  std::string_view longest;
  for (std::size_t start = 0, at = 0; at < pattern.size(); ++at) {
    if (wildcards.contains(pattern[at]) || !formats::is_ascii(pattern[at])) {
      start = at + 1;
    } else if (at + 1 - start > longest.size()) {
      longest = pattern.substr(start, at + 1 - start);
    }
  }
  return longest;
}

class Selector {
 public:
  explicit Selector(const VirtualTable& table) : table_(table) {}

  Status add(Term term, sqlite3_value* operand) {
    if (term.column == rowid_column) {
      limit_rowids(term.test, numeric_value_of(operand));
      return {};
    }
    column_ = &table_.columns()[term.column];
    if (term.test == Test::in) return add_list(operand);
    const bool null = sqlite3_value_type(operand) == SQLITE_NULL;
    if (term.test == Test::is_not_null) {
      add(Filter::is_not_null(column_->name));
    } else if (term.test == Test::is_null || (term.test == Test::is && null)) {
      if (column_->type != Type::float64) add(Filter::is_null(column_->name));
    } else if (null) {
      select_nothing();
    } else if (term.test == Test::like || term.test == Test::glob) {
      return add_pattern(term.test, value_of(operand));
    } else {
      add_comparison(term, operand);
    }
    return {};
  }

  Selection take() { return std::move(selection_); }

 private:
  void add(Filter filter) { selection_.filters.push_back(std::move(filter)); }
  void add(Operator op, const Value& operand) { add(Filter::where(column_->name, op, operand)); }
  void select_nothing() { selection_.rows = {1, 0}; }

  void limit_rowids(Test test, const Value& operand) {
    if (operand.is_null()) return select_nothing();
    // Versions of SQLite disagree on whether a number may end at a NUL, so let SQLite decide.
    if (operand.type() == Type::text && operand.bytes().contains('\0')) return;
    constexpr long double beyond = 0x1p63L;  // Text and blobs come after all numbers.
    const long double bound =
        is_number(operand) ? std::clamp(real_of(operand), 0.L, beyond) : beyond;
    const auto floor = static_cast<RowId>(std::floor(bound));
    const auto ceiling = static_cast<RowId>(std::ceil(bound));
    RowRange& rows = selection_.rows;
    if (!is_upper_bound(test)) {
      rows.first = std::max(rows.first, test == Test::greater ? floor + 1 : ceiling);
    }
    if (!is_lower_bound(test)) {
      rows.last = std::min(rows.last, test == Test::less ? std::max<RowId>(ceiling, 1) - 1 : floor);
    }
  }

  /// Converts the operand to a value that the scan can compare with the column. Returns nothing if
  /// the comparison might then differ from SQLite's.
  [[nodiscard]] std::optional<Value> comparable(sqlite3_value* operand) const {
    const Type type = column_->type;
    if (type == Type::boolean || type == Type::int64 || type == Type::float64) {
      const Value number = numeric_value_of(operand);
      if (!is_number(number)) return std::nullopt;
      if (type != Type::boolean) return type == Type::float64 ? as_real_if_exact(number) : number;
      if (real_of(number) != 0 && real_of(number) != 1) return std::nullopt;
      return real_of(number) == 1;
    }
    const Value value = value_of(operand);
    if (value.type() != (type == Type::blob ? Type::blob : Type::text)) return std::nullopt;
    return holds_bytes(type) ? value : first_after(type, value.bytes(), true);
  }

  void add_comparison(const Term& term, sqlite3_value* operand) {
    const Value given = value_of(operand);
    const std::optional<Value> value = comparable(operand);
    const Operator op = operator_of(term.test);
    const Type type = column_->type;
    if (!value) {
      if (type == Type::text && op == Operator::equal && is_number(given)) {
        add(Filter::matching(column_->name, may_spell(static_cast<double>(real_of(given)))));
      }
    } else if (type == Type::date || type == Type::time || type == Type::timestamp) {
      add_moment(op, *value, given.bytes());
    } else if (type == Type::text && is_upper_bound(term.test) && !term.literal_text &&
               given.bytes() < after_numerals) {
      // If the operand comes from a numeric column, SQLite converts numeric-looking text to
      // numbers, which sort before all text. Every such text must therefore pass.
      add(Operator::less, after_numerals);
    } else {
      add(op, *value);
    }
  }

  /// Adds a comparison of a date, time or timestamp column with `text`. `first` is the first value
  /// that does not sort before that text.
  void add_moment(Operator op, const Value& first, std::string_view text) {
    if (op == Operator::not_equal) {
      if (to_text(first) == text) add(op, first);
    } else if (op == Operator::greater || op == Operator::less_equal) {
      add(op == Operator::greater ? Operator::greater_equal : Operator::less,
          first_after(column_->type, text, false));
    } else {
      add(op, first);
    }
  }

  Status add_list(sqlite3_value* list) {
    Filter filter{column_->name, Operator::in};
    sqlite3_value* member = nullptr;
    int code = sqlite3_vtab_in_first(list, &member);
    for (; code == SQLITE_OK; code = sqlite3_vtab_in_next(list, &member)) {
      if (sqlite3_value_type(member) == SQLITE_NULL) continue;
      const std::optional<Value> value = comparable(member);
      if (!value) return {};
      filter.operands.push_back(*value);
    }
    if (code != SQLITE_DONE) return fail(ErrorCode::io, "{}", sqlite3_errstr(code));
    add(std::move(filter));
    return {};
  }

  Status add_pattern(Test test, const Value& operand) {
    if (operand.type() != Type::text) return {};
    if (std::ssize(operand.bytes()) >
        sqlite3_limit(table_.connection().db(), SQLITE_LIMIT_LIKE_PATTERN_LENGTH, -1)) {
      return fail(ErrorCode::invalid_argument, "LIKE or GLOB pattern too complex");
    }
    if (const std::string_view literal = longest_literal(test, operand.bytes()); !literal.empty()) {
      add(Filter::contains(column_->name, literal,
                           test == Test::like ? LetterCase::ignored : LetterCase::matters));
    }
    add(Filter::matching(
        column_->name, [test, pattern = std::string(operand.bytes())](const Value& value) {
          const std::string text(value.bytes());
          return test == Test::like ? sqlite3_strlike(pattern.c_str(), text.c_str(), 0) == 0
                                    : sqlite3_strglob(pattern.c_str(), text.c_str()) == 0;
        }));
    return {};
  }

  const VirtualTable& table_;
  const Column* column_ = nullptr;  // The column of the term being added.
  Selection selection_;
};

/// Returns the range of keys that start with `prefix` followed by `component`.
KeyRange keys_with(Key prefix, const Value& component) {
  return KeyRange::prefix(prefix.push_back(component));
}

/// Narrows the keys that start with `prefix` by a filter on the component that follows.
void narrow(KeyRange& keys, const Key& prefix, const Filter& filter, Type type) {
  if (filter.op == Operator::is_null) return;
  keys.from = std::max(keys.from, *keys_with(prefix, {}).to);
  if (filter.operands[0].type() != type) return;
  const auto [start, end] = keys_with(prefix, filter.operands[0]);
  const auto end_at = [&](const std::string& key) {
    keys.to = std::min(keys.to.value_or(key), key);
  };
  if (filter.op == Operator::greater_equal) keys.from = std::max(keys.from, start);
  if (filter.op == Operator::greater) keys.from = std::max(keys.from, *end);
  if (filter.op == Operator::less) end_at(start);
  if (filter.op == Operator::less_equal) end_at(*end);
}

}  // namespace

KeyRange Selection::keys_in(const Index& index, const Schema& schema) const {
  Key prefix;
  for (const std::string& column : index.columns) {
    const Type type = schema.columns[*schema.find_column(column)].type;
    const auto pin = std::ranges::find_if(filters, [&](const Filter& filter) {
      return filter.column == column &&
             (filter.op == Operator::is_null ||
              (filter.op == Operator::equal && filter.operands[0].type() == type));
    });
    if (pin != filters.end()) {
      prefix.push_back(pin->operands[0]);
      continue;
    }
    KeyRange keys = KeyRange::prefix(prefix);
    for (const Filter& filter : filters) {
      if (filter.column == column) narrow(keys, prefix, filter, type);
    }
    return keys;
  }
  return KeyRange::prefix(prefix);
}

Result<Selection> select_rows(const VirtualTable& table, std::span<const Term> terms,
                              std::span<sqlite3_value* const> operands, bool in_outer_join) {
  Selector selector(table);
  for (std::size_t i = 0; i < terms.size(); ++i) {
    if (in_outer_join && is_unsafe_in_outer_join(terms[i].test)) continue;
    TRY(selector.add(terms[i], operands[i]));
  }
  return selector.take();
}

}  // namespace espalier::sqlite
