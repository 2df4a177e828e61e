#include "formats/typing/convert.h"

#include <algorithm>
#include <bit>
#include <cstring>
#include <utility>

#include "formats/values/parse_serial.h"
#include "formats/values/parse_time.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

// Several shortcuts test and convert eight characters at once, as the bytes of one word. They rely
// on the eight bytes before a cell being readable.

constexpr std::uint64_t each_byte = 0x0101010101010101;

/// The eight bytes before `end`, the first of them lowest.
std::uint64_t word_before(const char* end) {
  std::uint64_t word = 0;
  std::memcpy(&word, end - sizeof word, sizeof word);
  return std::endian::native == std::endian::little ? word : std::byteswap(word);
}

bool every_byte_below_ten(std::uint64_t digits) {
  return (((digits + (each_byte * 0x76)) | digits) & (each_byte * 0x80)) == 0;
}

/// Reads up to eight digits with no sign and no leading zero.
bool short_integer(Cell cell, std::int64_t& number) {
  if (cell.size() - 1 >= 8) return false;
  const std::size_t unused_bits = 8 * (8 - cell.size());
  std::uint64_t digits =
      (word_before(cell.data() + cell.size()) ^ (each_byte * '0')) >> unused_bits;
  // A lone zero is common and comes unpredictably, so one test covers a leading zero too: only
  // that makes the subtraction wrap around.
  const std::uint64_t first = (digits & 0xFFU) - (cell.size() > 1 ? 1U : 0U);
  digits <<= unused_bits;
  if (!every_byte_below_ten(digits | (first & (each_byte * 0x80)))) return false;
  digits = ((digits * 10) + (digits >> 8U)) & 0x00FF00FF00FF00FF;
  digits = ((digits * 100) + (digits >> 16U)) & 0x0000FFFF0000FFFF;
  number = static_cast<std::int64_t>(((digits * 10000) + (digits >> 32U)) & 0xFFFFFFFF);
  return true;
}

/// Reads HH:MM:SS from the eight bytes before `end`.
bool clock_before(const char* end, std::int64_t& micros) {
  const std::uint64_t digits = word_before(end) ^ 0x30303A30303A3030;
  if (!every_byte_below_ten(digits) || (digits & 0x0000FF0000FF0000) != 0) return false;
  const std::uint64_t pairs = (digits * 10) + (digits >> 8U);
  const std::uint64_t hour = pairs & 0xFFU;
  const std::uint64_t minute = (pairs >> 24U) & 0xFFU;
  const std::uint64_t second = (pairs >> 48U) & 0xFFU;
  micros = static_cast<std::int64_t>((hour * 3600) + (minute * 60) + second) * micros_per_second;
  return hour < 24 && minute < 60 && second < 60;
}

/// Reads up to 15 digits around a point. A double holds both those digits and the power of ten
/// exactly, so their quotient is correctly rounded.
bool short_decimal(Cell cell, std::int64_t& bits) {
  const bool negative = cell.starts_with('-');
  cell.remove_prefix(negative ? 1 : 0);
  if (cell.empty() || cell.size() > 15 || cell.front() == '.' || cell.back() == '.') return false;
  if (cell.size() > 1 && cell[0] == '0' && cell[1] != '.') return false;
  std::int64_t digits = 0;
  std::int64_t scale = 0;  // Until the point.
  for (const char c : cell) {
    if (is_digit(c)) {
      digits = (digits * 10) + (c - '0');
      scale *= 10;
    } else if (c != '.' || std::exchange(scale, 1) != 0) {
      return false;
    }
  }
  const double real =
      static_cast<double>(digits) / static_cast<double>(std::max<std::int64_t>(scale, 1));
  bits = std::bit_cast<std::int64_t>(negative ? -real : real);
  return true;
}

/// Reads YYYY-MM-DD from the start of a cell, which has at least ten bytes.
bool iso_date(Cell cell, std::int64_t& days) {
  const std::uint64_t head = word_before(cell.data() + 8) ^ 0x2D30302D30303030;
  if (!every_byte_below_ten(head) || (head & 0xFF0000FF00000000) != 0) return false;
  if (!is_digit(cell[8]) || !is_digit(cell[9])) return false;
  const std::uint64_t pairs = (head * 10) + (head >> 8U);
  const std::chrono::year_month_day date{
      std::chrono::year(static_cast<int>(((pairs & 0xFFU) * 100) + ((pairs >> 16U) & 0xFFU))),
      std::chrono::month(static_cast<unsigned>((pairs >> 40U) & 0xFFU)),
      std::chrono::day(static_cast<unsigned>(((cell[8] - '0') * 10) + (cell[9] - '0')))};
  if (!date.ok()) return false;
  days = Date(date).time_since_epoch().count();
  return true;
}

/// Reads YYYY-MM-DDTHH:MM:SS, which may have a space for the T, up to six decimals, and a Z.
bool iso_timestamp(Cell cell, std::int64_t& micros) {
  constexpr std::size_t whole_seconds = 19;
  if (cell.ends_with('Z')) cell.remove_suffix(1);
  if (cell.size() < whole_seconds || cell.size() > whole_seconds + 7) return false;
  std::int64_t days = 0;
  if ((cell[10] != 'T' && cell[10] != ' ') || !iso_date(cell, days) ||
      !clock_before(cell.data() + whole_seconds, micros)) {
    return false;
  }
  micros += days * micros_per_day;
  cell.remove_prefix(whole_seconds);
  if (cell.empty()) return true;
  if (cell.size() == 1 || cell[0] != '.') return false;
  std::int64_t scale = micros_per_second;
  for (const char c : cell.substr(1)) {
    if (!is_digit(c)) return false;
    scale /= 10;
    micros += (c - '0') * scale;
  }
  return true;
}

/// Right for every cell that iso_timestamp() accepts.
TimeKind kind_of_iso_timestamp(Cell cell) {
  return cell.ends_with('Z') ? TimeKind::instant : TimeKind::local;
}

[[gnu::always_inline]] inline bool same_text(Cell a, Cell b) {
  if (a.size() != b.size()) return false;
  if (a.size() < 8 || a.size() > 16) return a == b;
  return word_before(a.data() + 8) == word_before(b.data() + 8) &&
         word_before(a.data() + a.size()) == word_before(b.data() + b.size());
}

}  // namespace

bool TypedColumn::convert(const FieldCells& field, const Reading& reading) {
  const std::size_t rows = field.cells.size();
  reading_.reset();
  nulls_.clear();
  misfits_.clear();
  time_kinds_.clear();
  nanos_.clear();
  has_cut_nanoseconds_ = false;
  if (holds_bytes(reading.type)) {
    if (std::any_of(field.cells.begin(), field.cells.end(),
                    [](Cell cell) { return is_null(cell); })) {
      nulls_.resize(rows);
      std::ranges::transform(field.cells, nulls_.begin(), [](Cell cell) { return is_null(cell); });
    }
    view_ = {.type = reading.type, .strings = field.cells, .nulls = nulls_};
    reading_ = reading;
    return true;
  }
  if (field.has_strings && reading.type == Type::boolean && !reading.spelling.declared)
    return false;
  numbers_.resize(rows);
  if (reading.type == Type::int64) {
    convert_each(field, reading,
                 [](Cell cell, std::int64_t& number) { return short_integer(cell, number); });
  } else if (reading.type == Type::time) {
    convert_each(field, reading, [](Cell cell, std::int64_t& number) {
      return cell.size() == 8 && clock_before(cell.data() + 8, number);
    });
  } else if (reading.type == Type::timestamp) {
    time_kinds_.resize(rows);
    std::ranges::transform(field.cells, time_kinds_.begin(),
                           [](Cell cell) { return kind_of_iso_timestamp(cell); });
    convert_each(field, reading, iso_timestamp);
  } else if (reading.type == Type::float64 && reading.spelling.decimal_mark != DecimalMark::comma) {
    convert_each(field, reading, short_decimal);
  } else {
    convert_each(field, reading, [](Cell, std::int64_t&) { return false; });
  }
  view_ = {.type = reading.type, .numbers = numbers_, .nulls = nulls_};
  if (misfits_.empty()) reading_ = reading;
  return misfits_.empty();
}

template <class Shortcut>
void TypedColumn::convert_each(const FieldCells& field, const Reading& reading, Shortcut shortcut) {
  const std::span<const Cell> cells = field.cells;
  const std::span<std::int64_t> numbers = numbers_;
  Cell previous;
  ParsedNumber previous_number;
  bool has_nanoseconds = false;
  for (std::size_t row = 0; row < cells.size(); ++row) {
    const Cell cell = cells[row];
    if (shortcut(cell, numbers[row])) continue;
    if (!cell.empty() && same_text(cell, previous)) {
      set_parsed(row, previous_number);
    } else if (const auto number =
                   cell.empty() ? std::nullopt
                                : parse_number_and_kind(reading.type, cell, reading.spelling)) {
      previous = cell;
      previous_number = *number;
      set_parsed(row, *number);
      if (reading.spelling.nanoseconds && !has_nanoseconds) {
        has_nanoseconds = nanoseconds_in(cell).has_value();
      } else if (reading.spelling.declared && !has_nanoseconds && !has_cut_nanoseconds_ &&
                 (reading.type == Type::timestamp || reading.type == Type::time)) {
        has_cut_nanoseconds_ =
            nanoseconds_in(cell) || is_serial_finer_than_microseconds(trimmed(cell));
      }
    } else if (is_null(cell) ||
               ((field.blank_is_null || reading.spelling.declared) && trimmed(cell).empty())) {
      set_parsed(row, {});
      mark_null(row, cells.size());
    } else {
      misfits_.push_back(row);
    }
  }
  if (has_nanoseconds) collect_nanoseconds(cells);
}

void TypedColumn::collect_nanoseconds(std::span<const Cell> cells) {
  nanos_nulls_.clear();
  for (const Cell cell : cells) {
    const std::optional<std::int64_t> nanos = nanoseconds_in(cell);
    nanos_.push_back(nanos.value_or(0));
    nanos_nulls_.push_back(nanos ? 0 : 1);
  }
}

std::optional<ColumnView> TypedColumn::nanoseconds() const {
  if (nanos_.empty()) return std::nullopt;
  return ColumnView{.type = Type::int64, .numbers = nanos_, .nulls = nanos_nulls_};
}

void TypedColumn::set_parsed(std::size_t row, ParsedNumber parsed) {
  numbers_[row] = parsed.number;
  if (!time_kinds_.empty()) time_kinds_[row] = parsed.time_kind;
}

void TypedColumn::mark_null(std::size_t row, std::size_t rows) {
  if (nulls_.empty()) nulls_.resize(rows);
  nulls_[row] = 1;
}

}  // namespace espalier::formats
