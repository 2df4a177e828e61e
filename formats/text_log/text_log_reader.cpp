// The formats "lines" and "syslog", which are called text logs.
//
// A *record* is a line that has a time, with the lines after it that have none. Any other line is a
// record by itself, so a file with no times gives a row a line. Where a record ends depends only on
// the text from its start on, which lets an import resume at any record.
//
// Nothing is skipped or rejected. Every byte of the input is either in a cell or in the row's
// layout (line_layout.h), and the rows' texts, one after another, are the input.
#include <fmt/format.h>

#include <algorithm>
#include <cstring>

#include "formats/readers/format.h"
#include "formats/text_log/log_clock.h"
#include "formats/text_log/record_header.h"
#include "formats/text_log/time_writer.h"
#include "formats/values/parse_time.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

/// Blank lines after a record go into its layout, up to so many line ends in all.
constexpr int most_layout_line_ends = 4;

/// The fields that a log has had so far. Each log has only a few of them, and a batch would
/// otherwise be mostly NULLs.
class UsedLogFields {
 public:
  explicit UsedLogFields(bool syslog) {
    for (const LogField always :
         {LogField::time, LogField::level, LogField::message, LogField::layout}) {
      add(always);
    }
    if (!syslog) return;
    for (const LogField in_syslog : {LogField::host, LogField::app, LogField::pid}) add(in_syslog);
  }

  [[nodiscard]] const std::shared_ptr<const Layout>& layout() const { return layout_; }
  /// The field's position in layout().
  [[nodiscard]] std::size_t position(LogField field) const { return positions_.of(field); }

  /// Adds the fields of a record, and returns whether any of them is new.
  bool add_new(const RecordHeader& header) {
    const std::size_t before = layout_->fields.size();
    for (const RecordHeader::Piece& piece : header.pieces()) {
      if (!used_.of(piece.field)) add(piece.field);
    }
    if (header.has(LogField::time) && header.time.nanoseconds % 1000 != 0 &&
        !used_.of(LogField::time_nanos)) {
      add(LogField::time_nanos);
    }
    return layout_->fields.size() > before;
  }

 private:
  static Type type_of(LogField field) {
    if (field == LogField::time) return Type::timestamp;
    const bool is_number = field == LogField::time_nanos || field == LogField::priority ||
                           field == LogField::pid || field == LogField::thread;
    return is_number ? Type::int64 : Type::text;
  }

  void add(LogField field) {
    used_.of(field) = true;
    Layout layout{.fields = {}, .lossless = true};
    for (std::size_t at = 0; at < log_field_count; ++at) {
      if (!used_.at(at)) continue;
      positions_.at(at) = layout.fields.size();
      layout.fields.push_back(
          {std::string(log_field_names.at(at)), type_of(static_cast<LogField>(at))});
    }
    layout_ = std::make_shared<const Layout>(std::move(layout));
  }

  PerLogField<bool> used_{};
  PerLogField<std::size_t> positions_{};
  std::shared_ptr<const Layout> layout_;
};

/// A layout is put together from many small pieces for every row, which std::string does slowly.
class LayoutText {
 public:
  void clear() { size_ = 0; }
  [[nodiscard]] std::string_view view() const { return {bytes_.data(), size_}; }

  [[gnu::always_inline]] void operator+=(std::string_view text) {
    std::copy_n(text.data(), text.size(), room_for(text.size()));
    size_ += text.size();
  }
  [[gnu::always_inline]] void operator+=(char c) {
    *room_for(1) = c;
    ++size_;
  }
  /// Appends the first `count` of the bytes. Copying all of them takes no call and no loop.
  template <std::size_t Capacity>
  [[gnu::always_inline]] void append_first(const std::array<char, Capacity>& bytes,
                                           std::size_t count) {
    std::memcpy(room_for(Capacity), bytes.data(), Capacity);
    size_ += count;
  }
  /// Appends text that is no placeholder, with each brace doubled.
  [[gnu::always_inline]] void append_literal(std::string_view text) {
    char* out = room_for(2 * text.size());
    for (const char c : text) {
      *out++ = c;
      if (c == '{') *out++ = c;
    }
    size_ = static_cast<std::size_t>(out - bytes_.data());
  }

 private:
  [[gnu::always_inline]] char* room_for(std::size_t count) {
    if (size_ + count > bytes_.size()) [[unlikely]] {
      bytes_.resize(2 * (size_ + count));
    }
    return bytes_.data() + size_;
  }

  std::vector<char> bytes_ = std::vector<char>(256);
  std::size_t size_ = 0;
};

/// For each field, the "{name" with which its placeholder starts.
constexpr auto placeholder_starts = [] {
  PerLogField<std::array<char, 16>> starts{};
  for (std::size_t at = 0; at < log_field_count; ++at) {
    starts.at(at)[0] = '{';
    std::ranges::copy(log_field_names.at(at), starts.at(at).begin() + 1);
  }
  return starts;
}();

class TextLogReader final : public Reader {
 public:
  TextLogReader(const Format& format, const FormatOptions& options)
      : style_(format.log_style),
        newline_(format.newline),
        zone_(options.times.zone),
        clock_(style_.first_year, zone_.get()),
        fields_(style_.syslog),
        owes_mark_(format.had_byte_order_mark) {
    if (is_layout_encoding(format.encoding)) {
      encoding_ = fmt::format("{{encoding:{}}}", format.encoding);
    }
  }

  std::size_t read(std::string_view text, bool last, Records& out) override {
    out.set_layout(fields_.layout());
    // The last records are read again when more text comes, so they must leave no trace.
    const LogClock clock_before = clock_;
    const bool owed_mark = owes_mark_;
    previous_layout_ = {};
    next_line_ = nullptr;
    std::string_view rest = text;
    while (!rest.empty() && !out.full()) {
      const std::optional<Extent> record = measure_record(rest, last);
      if (!record) break;
      const std::string_view head = split_head(rest.substr(0, record->size), *record);
      if (fields_.add_new(header())) {
        // The batch is read again, so that its columns come in their usual order.
        clock_ = clock_before;
        owes_mark_ = owed_mark;
        out.start_again();
        return read(text, last, out);
      }
      add_row(rest.substr(0, record->size), head, record->lines, out);
      rest.remove_prefix(record->size);
    }
    if (last) {
      clock_ = clock_before;
      owes_mark_ = owed_mark;
    }
    return text.size() - rest.size();
  }

  void pass_over(std::string_view text) override {
    if (!text.empty()) owes_mark_ = false;
    while (!text.empty() && (style_.yearless || zone_)) {
      RecordHeader& header = headers_[0];
      find_record_time(style_, without_debris(take_line(text, newline_)), header, &times_);
      if (header.time_start && header.time.month != 0) clock_.resolve(header.time);
    }
  }

  [[nodiscard]] bool starts_record(std::string_view text) const override {
    RecordHeader header;
    return find_record_time(style_, without_debris(take_line(text, newline_)), header);
  }

 private:
  struct Extent {
    std::size_t first_line;  // With its line end.
    std::size_t size;
    std::size_t lines;
  };

  /// The length of the first line with its end, or zero if more input may add to it.
  [[nodiscard]] std::size_t measure_line(std::string_view text, bool last) const {
    const std::size_t end = text.substr(0, longest_log_row).find(newline_);
    if (end != std::string_view::npos) return end + 1;
    if (text.size() <= longest_log_row) return last ? text.size() : 0;
    std::size_t cut = longest_log_row;
    while (cut > longest_log_row - 3 && (text[cut] & 0xC0) == 0x80) --cut;  // Between characters.
    return cut;
  }

  [[nodiscard]] std::string_view content_of(std::string_view line) const {
    if (line.ends_with(newline_)) line.remove_suffix(1);
    if (line.ends_with('\r')) line.remove_suffix(1);
    return without_debris(line);
  }

  /// Finds the end of the first record, and leaves its time in header(). Gives nothing if more
  /// input may add to the record.
  std::optional<Extent> measure_record(std::string_view text, bool last) {
    const std::size_t first = measure_line(text, last);
    if (first == 0) return std::nullopt;
    Extent record{first, first, 1};
    if (text.data() == next_line_) {
      current_ ^= 1U;
    } else if (!find_record_time(style_, content_of(text.substr(0, first)), header(), &times_)) {
      return record;
    }
    while (text[record.size - 1] == newline_) {
      const std::string_view rest = text.substr(record.size);
      const std::size_t length = measure_line(rest, last);
      if (length == 0) return last ? std::optional(record) : std::nullopt;
      if (find_record_time(style_, content_of(rest.substr(0, length)), headers_.at(current_ ^ 1U),
                           &times_)) {
        next_line_ = rest.data();
        break;
      }
      if (record.size + length > longest_log_row) break;
      record.size += length;
      ++record.lines;
    }
    return record;
  }

  /// Sets the pieces of header(), and returns the text that they lie in: the record's first line,
  /// or in rare cases its first two.
  std::string_view split_head(std::string_view record, const Extent& extent) {
    const std::string_view line = content_of(record.substr(0, extent.first_line));
    split_record_header(style_, line, header());
    if (extent.lines == 1 || header().has(LogField::level)) return line;
    std::string_view rest = record.substr(extent.first_line);
    const std::string_view second = take_line(rest, newline_);
    return split_second_line(second, header()) ? std::string_view(line.begin(), second.end())
                                               : line;
  }

  [[nodiscard]] Cell& cell(LogField field) { return row_[fields_.position(field) * stride_]; }

  /// `line` is what split_head() returned.
  void add_row(std::string_view record, std::string_view line, std::size_t lines, Records& out) {
    row_ = out.next_row();
    stride_ = out.stride();
    for (std::size_t at = 0; at < out.layout()->fields.size(); ++at) row_[at * stride_] = {};
    layout_.clear();
    if (!encoding_.empty()) layout_ += encoding_;
    if (std::exchange(owes_mark_, false)) layout_ += "{bom}";
    if (line.begin() != record.begin()) describe_debris({record.begin(), line.begin()});

    const std::string_view ends = line_ends_of({line.end(), record.end()});
    const char* done = line.begin();
    for (auto [field, text] : header().pieces()) {
      // Further lines belong to the message, and so does all that lies between it and them.
      const bool runs_on = field == LogField::message && ends.begin() != line.end();
      if (runs_on) text = {text.begin(), ends.begin()};
      done = describe_piece(field, text, {done, text.begin()}, line.end(), out.arena());
      if (runs_on) break;
    }
    layout_.append_literal({done, ends.begin()});
    describe_line_ends(ends);

    if (layout_.view() != previous_layout_) previous_layout_ = out.arena().keep(layout_.view());
    cell(LogField::layout) = previous_layout_;
    out.add_row({record.begin(), ends.begin()}, lines);
  }

  /// The line ends with which `text` finishes.
  [[nodiscard]] std::string_view line_ends_of(std::string_view text) const {
    std::string_view rest = text;
    for (int count = 0; count < most_layout_line_ends && rest.ends_with(newline_); ++count) {
      rest.remove_suffix(1);
      if (newline_ == '\n' && rest.ends_with('\r')) rest.remove_suffix(1);
    }
    return text.substr(rest.size());
  }

  /// Sets a cell, and adds its placeholder and the gap before it to the layout. Returns the end of
  /// the text that the placeholder stands for.
  const char* describe_piece(LogField field, std::string_view text, std::string_view gap,
                             const char* line_end, Arena& arena) {
    cell(field) = text;
    const std::size_t padding =
        field == LogField::level ? level_padding(gap, text, {text.end(), line_end}) : not_padded;
    if (padding != not_padded && style_.level_width > 0) gap.remove_suffix(padding);
    layout_.append_literal(gap);
    layout_.append_first(placeholder_starts.of(field),
                         1 + log_field_names.at(static_cast<std::size_t>(field)).size());
    if (field == LogField::time) describe_time(arena);
    if (field == LogField::message && text.end() > line_end) describe_inner_line_ends(arena);
    if (padding != not_padded) layout_ += level_width_;
    layout_ += '}';
    return text.end() + (padding != not_padded && style_.level_width < 0 ? padding : 0);
  }

  /// How many spaces pad the level to the log's usual width. With a width in it, one layout serves
  /// for every level.
  [[nodiscard]] std::size_t level_padding(std::string_view before, std::string_view level,
                                          std::string_view after) {
    const auto width = static_cast<std::size_t>(std::abs(style_.level_width));
    if (width < level.size()) return not_padded;
    const std::size_t padding = width - level.size();
    // The spaces must not be the start of the next piece.
    const auto next =
        std::ranges::find(header().pieces(), LogField::level, &RecordHeader::Piece::field) + 1;
    after = {after.begin(), next->text.begin()};
    const std::string_view side = style_.level_width > 0 ? before : after;
    if (side.size() < padding) return not_padded;
    const std::string_view spaces =
        side.substr(style_.level_width > 0 ? side.size() - padding : 0, padding);
    return spaces.find_first_not_of(' ') == std::string_view::npos ? padding : not_padded;
  }

  void describe_time(Arena& arena) {
    const WrittenTime& time = header().time;
    const LogClock::Moment moment = clock_.resolve(time);
    // The cell is the ISO text that the importer converts fastest.
    const std::int32_t micros = time.nanoseconds / 1000;
    CachedTimeWriter& iso = iso_writers_.at((micros == 0 ? 0U : 2U) + (moment.offset ? 1U : 0U));
    cell(LogField::time) = arena.keep(iso.write((moment.seconds * micros_per_second) + micros, 0));
    if (time.nanoseconds % 1000 != 0) {
      cell(LogField::time_nanos) = arena.keep(fmt::format_int(time.nanoseconds).c_str());
    }
    layout_ += ':';
    layout_.append_first(time.pattern_bytes, time.pattern_size);
    if (moment.offset.value_or(0) != 0) {
      layout_ += '|';
      layout_ += fmt::format_int(*moment.offset).c_str();
    }
  }

  /// A message has LF between its lines, unless the record mixes LF and CRLF.
  void describe_inner_line_ends(Arena& arena) {
    Cell& message = cell(LogField::message);
    if (!message.contains("\r\n")) return;
    std::string plain;
    for (std::size_t at = 0; at < message.size(); ++at) {
      if (message[at] == '\n') {
        if (at == 0 || message[at - 1] != '\r') return;
        plain.pop_back();
      }
      plain += message[at];
    }
    message = arena.keep(plain);
    layout_ += ":crlf";
  }

  /// `debris` is what without_debris() removed.
  void describe_debris(std::string_view debris) {
    const bool has_mark = debris.ends_with(byte_order_mark);
    if (has_mark) debris.remove_suffix(byte_order_mark.size());
    if (!debris.empty()) layout_ += fmt::format("{{nul:{}}}", debris.size());
    if (has_mark) layout_ += "{bom}";
  }

  void describe_line_ends(std::string_view ends) {
    while (!ends.empty()) {
      const bool both = ends[0] == '\r' && ends.substr(1).starts_with('\n');
      if (both) {
        layout_ += "{crlf}";
      } else if (ends[0] == '\n') {
        layout_ += "{lf}";
      } else {
        layout_ += "{cr}";
      }
      ends.remove_prefix(both ? 2 : 1);
    }
  }

  [[nodiscard]] RecordHeader& header() { return headers_.at(current_); }

  static constexpr std::size_t not_padded = SIZE_MAX;

  LogStyle style_;
  char newline_;
  std::shared_ptr<const TimeZone> zone_;
  LogClock clock_;
  UsedLogFields fields_;
  std::string encoding_;  // The placeholder for it, if one is needed.
  std::string level_width_ = fmt::format(":{}", style_.level_width);
  bool owes_mark_;  // The input's byte-order mark is still to be put into a layout.

  // The line that ends a record starts the next, so its time is kept in the other header.
  std::array<RecordHeader, 2> headers_;
  unsigned current_ = 0;
  const char* next_line_ = nullptr;

  CachedTimeMatcher times_;

  Cell* row_ = nullptr;  // The row that is being added; see Records::next_row().
  std::size_t stride_ = 0;
  LayoutText layout_;
  Cell previous_layout_;
  std::array<CachedTimeWriter, 4> iso_writers_{
      CachedTimeWriter("%Y-%m-%dT%H:%M:%S"), CachedTimeWriter("%Y-%m-%dT%H:%M:%SZ"),
      CachedTimeWriter("%Y-%m-%dT%H:%M:%S.%6f"), CachedTimeWriter("%Y-%m-%dT%H:%M:%S.%6fZ")};
};

Result<bool> prepare_text_log(const Sample& sample, const FormatOptions& options, Format& format) {
  format.stray_bytes = StrayBytes::keep;
  format.log_style = learn_log_style(sample.text, sample.newline, options.times);
  format.log_style.syslog = format.kind == &syslog_format;
  return true;
}

Result<std::unique_ptr<Reader>> make_text_log_reader(const Format& format,
                                                     const FormatOptions& options) {
  return std::make_unique<TextLogReader>(format, options);
}

Result<bool> detect_syslog(const Sample& sample) {
  return looks_like_syslog(sample.text, sample.newline);
}

}  // namespace

const InputFormat syslog_format{
    .name = "syslog",
    .detect = detect_syslog,
    .prepare = prepare_text_log,
    .make_reader = make_text_log_reader,
    .example = "<30>1 2025-03-03T10:00:01Z web1 cron 41 - - job started\n",
    .lossless = true,
};

const InputFormat lines_format{
    .name = "lines",
    .prepare = prepare_text_log,
    .make_reader = make_text_log_reader,
    .example = "2025-03-03 10:00:01,250 ERROR no such user\n\tat Login.check(Login.java:12)\n",
    .lossless = true,
};

}  // namespace espalier::formats
