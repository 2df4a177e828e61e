// Splits CSV text into records and fields, by the rules of RFC 4180. A ByteFinder yields the place
// of every delimiter, quote and line end, so no other byte is looked at singly. The code is in a
// header so that the reader's loop inlines it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <tuple>

#include "formats/readers/byte_finder.h"
#include "formats/readers/records.h"

namespace espalier::formats {

struct CsvSyntax {
  char delimiter = ',';
  char newline = '\n';
  bool padded = false;  ///< Spaces may come before an opening quote.
};

/// What is wrong with a quoted field: it never closes, or text follows its closing quote.
enum class QuoteFault : std::uint8_t { none, unclosed, text_follows };

struct SplitRecord {
  std::string_view text{};  ///< Without the line end.
  std::size_t fields = 0;
  std::size_t lines = 1;
  QuoteFault fault = QuoteFault::none;
};

/// A quote opens only at the start of a field, and is data anywhere else.
class CsvSplitter {
 public:
  /// `text` ends with a line end.
  CsvSplitter(std::string_view text, CsvSyntax syntax, Arena& arena)
      : finder_(text, {syntax.delimiter, syntax.newline, '"'}),
        place_(text.data()),
        end_(text.data() + text.size()),
        syntax_(syntax),
        arena_(&arena) {}

  [[nodiscard]] std::string_view rest() const { return {place_, end_}; }
  /// Goes on at `rest`, which is a suffix of the text.
  void continue_at(std::string_view rest) {
    place_ = end_ - rest.size();
    finder_.seek(place_);
  }

  /// Calls put(position, cell) for each field of the next record. A record of several lines and
  /// more than `most_fields` is a fault. After a fault, call continue_at().
  template <class Put>
  [[gnu::always_inline]] SplitRecord split(std::size_t most_fields, Put put) {
    const char delimiter = syntax_.delimiter;
    const char* start = place_;
    std::size_t fields = 0;
    std::size_t lines = 1;
    while (true) {
      const char* const stop = finder_.next_other_than(delimiter, [&](const char* end) {
        put(fields++, unquoted(start, end));
        start = end + 1;
      });
      if (*stop != '"') {
        put(fields++, unquoted(start, before_return(start, stop)));
        return finish(stop, fields, lines);
      }
      if (stop != start && !opens_after_spaces(start, stop)) continue;
      const Quoted quoted = read_quoted(stop + 1);
      lines += quoted.line_ends;
      if (quoted.fault != QuoteFault::none) return {.lines = lines, .fault = quoted.fault};
      if (lines > 1 && fields >= most_fields)
        return {.lines = lines, .fault = QuoteFault::text_follows};
      put(fields++, quoted.cell);
      if (*quoted.stop != delimiter) return finish(quoted.stop, fields, lines);
      start = quoted.stop + 1;
    }
  }

 private:
  struct Quoted {
    Cell cell{};
    const char* stop = nullptr;  ///< The delimiter or line end after the field.
    std::size_t line_ends = 0;
    QuoteFault fault = QuoteFault::none;
  };

  static Cell unquoted(const char* start, const char* stop) {
    return {start == stop ? nullptr : start, static_cast<std::size_t>(stop - start)};
  }
  static const char* before_return(const char* start, const char* stop) {
    return stop != start && stop[-1] == '\r' ? stop - 1 : stop;
  }

  bool opens_after_spaces(const char* start, const char* quote) const {
    if (!syntax_.padded) return false;
    while (quote != start && quote[-1] == ' ') --quote;
    return quote == start;
  }

  SplitRecord finish(const char* line_end, std::size_t fields, std::size_t lines) {
    const std::string_view text(place_, before_return(place_, line_end));
    place_ = line_end + 1;
    return {text, fields, lines};
  }

  Quoted read_quoted(const char* start) {
    Quoted quoted;
    bool doubled = false;
    const char* close = finder_.next();
    for (; *close != '"' || close[1] == '"'; close = finder_.next()) {
      if (*close == '"') {
        doubled = true;
        std::ignore = finder_.next();
      } else if (*close == syntax_.newline) {
        if (close + 1 == end_) return {.fault = QuoteFault::unclosed};
        ++quoted.line_ends;
      }
    }
    quoted.stop = finder_.next();
    for (const char c : std::string_view(close + 1, quoted.stop)) {
      if (c != ' ' && c != '\r') quoted.fault = QuoteFault::text_follows;
    }
    if (*quoted.stop == '"') quoted.fault = QuoteFault::text_follows;
    quoted.cell = {start, close};
    if (doubled && quoted.fault == QuoteFault::none)
      quoted.cell = arena_->keep_undoubled(quoted.cell);
    return quoted;
  }

  ByteFinder finder_;
  const char* place_;
  const char* end_;
  CsvSyntax syntax_;
  Arena* arena_;
};

}  // namespace espalier::formats
