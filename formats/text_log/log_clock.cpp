#include "formats/text_log/log_clock.h"

#include <algorithm>
#include <chrono>

#include "formats/readers/reader.h"
#include "formats/text_log/record_header.h"

namespace espalier::formats {
namespace {

/// A smaller step back is taken for files that were joined out of order.
constexpr unsigned months_back_at_new_year = 4;
/// A log's clock may be in a zone ahead of UTC, in which the file's time is.
constexpr std::chrono::hours greatest_clock_lead{26};
/// Or in a zone behind it.
constexpr std::chrono::hours greatest_clock_lag{12};

bool is_leap_day(const WrittenTime& time) { return time.month == 2 && time.day == 29; }

int leap_year_by(int year) {
  while (!std::chrono::year(year).is_leap()) --year;
  return year;
}

std::int64_t local_seconds(int year, const WrittenTime& time) {
  const Date date(std::chrono::year(year) / std::chrono::month(time.month) /
                  std::chrono::day(time.day));
  return (date.time_since_epoch().count() * 86'400) + time.seconds;
}

class CalendarSurvey {
 public:
  CalendarSurvey(LogStyle& style, bool needs_year) : style_(style), needs_year_(needs_year) {}

  [[nodiscard]] bool needs_more() const { return needs_year_ || !style_.rivals.empty(); }

  void observe(std::string_view line) {
    if (!style_.rivals.empty()) strike_out_orders(line);
    if (!needs_year_ || (!same_date_.empty() && line.starts_with(same_date_))) return;
    if (!find_record_time(style_, line, header_)) return;
    if (header_.time.year != 0 || header_.time.month == 0) return;
    // Only the date matters here, and it ends before the hour's colon. Lines that start alike up to
    // there need no parsing.
    same_date_ = line.substr(
        0,
        line.substr(0, *header_.time_start + header_.time.length).find(':', *header_.time_start) +
            1);
    if (!first_) first_ = header_.time;
    last_ = header_.time;
    years_ = new_years_.count(header_.time);
    if (is_leap_day(header_.time)) leap_day_year_ = years_;
  }

  /// The latest year with which the log ends in time, and has any 29 February in a leap year.
  [[nodiscard]] int first_year(Timestamp written_at) const {
    const Timestamp limit = written_at + greatest_clock_lead;
    const std::chrono::year_month_day date(std::chrono::floor<std::chrono::days>(limit));
    int year = static_cast<int>(date.year());
    if (last_ && Timestamp(std::chrono::seconds(local_seconds(year, *last_))) > limit) --year;
    year -= years_;
    return leap_day_year_ ? leap_year_by(year + *leap_day_year_) - *leap_day_year_ : year;
  }

  /// Whether the log may have begun after `moment`, if it began in this year.
  [[nodiscard]] bool begins_after(Timestamp moment, int year) const {
    return first_ && Timestamp(std::chrono::seconds(local_seconds(year, *first_))) >
                         moment - greatest_clock_lag;
  }

 private:
  void strike_out_orders(std::string_view line) {
    const auto misfits = [&](const TimeSpelling* spelling) {
      return !(style_.time_is_inside ? find_time_inside(*spelling, line, header_.time)
                                     : find_leading_time(*spelling, line, header_.time));
    };
    if (misfits(style_.spelling)) {
      const auto rival = std::ranges::find_if_not(style_.rivals, misfits);
      if (rival == style_.rivals.end()) return;
      std::swap(style_.spelling, *rival);
    }
    std::erase_if(style_.rivals, misfits);
  }

  LogStyle& style_;
  bool needs_year_;
  RecordHeader header_;
  std::string same_date_;
  NewYearCounter new_years_;
  int years_ = 0;
  std::optional<WrittenTime> first_;
  std::optional<WrittenTime> last_;
  std::optional<int> leap_day_year_;
};

}  // namespace

int NewYearCounter::count(const WrittenTime& time) {
  if (time.month + months_back_at_new_year <= month_) {
    ++years_;
  } else if (month_ == 1 && day_ <= 7 && time.month == 12 && time.day >= 25) {
    --years_;  // A record from the old year that was written late.
  }
  month_ = time.month;
  day_ = time.day;
  return years_;
}

LogClock::Moment LogClock::resolve(const WrittenTime& time) {
  int year = time.year;
  if (year == 0) {
    year = std::clamp(first_year_ + new_years_.count(time), 1000, 9998);
    if (is_leap_day(time)) year = leap_year_by(year);
  }
  const std::int64_t local = local_seconds(year, time);
  std::optional<std::int32_t> offset = time.offset;
  if (!offset && zone_ != nullptr) offset = zone_->offset_of_local(local, previous_);
  previous_ = local - offset.value_or(0);
  return {*previous_, offset};
}

void survey_calendar(TextWindow& window, char newline, Timestamp written_at,
                     std::uint64_t most_bytes, const TimeOptions& options, LogStyle& style) {
  CalendarSurvey survey(style, style.yearless && (!options.year || options.year_given_at));
  // An error is left for the pass that imports, which first stores all that comes before it.
  while (survey.needs_more() && window.offset() < most_bytes && window.fill()) {
    std::string_view text = window.text();
    const std::size_t whole_lines = text.rfind(newline) + 1;
    if (window.supply() != Supply::ended && whole_lines > 0) text = text.substr(0, whole_lines);
    const std::size_t size = text.size();
    while (!text.empty()) survey.observe(without_debris(take_line(text, newline)));
    window.consume(size);
    if (window.supply() != Supply::flowing) break;
  }
  const int own_year = survey.first_year(written_at);
  const bool is_later =
      options.year_given_at && survey.begins_after(*options.year_given_at, own_year);
  style.first_year = is_later ? own_year : options.year.value_or(own_year);
}

}  // namespace espalier::formats
