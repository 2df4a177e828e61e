// Reads the TZif files of RFC 8536. Such a file lists a zone's past changes of offset, and ends
// with a POSIX rule such as "CET-1CEST,M3.5.0,M10.5.0/3" for all later years. The rule is expanded
// into the same list when the zone is loaded, so that every lookup is one binary search.
#include "formats/text_log/time_zone.h"

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>

#include "base/result.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr std::int32_t zone_hour = 3600;
constexpr std::int64_t zone_day = 86'400;
constexpr int last_rule_year = 2400;
constexpr std::size_t tzif_header_bytes = 44;
constexpr std::size_t largest_tzif_file = std::size_t{1} << 20;
/// Records are a little out of order in any log, which does not mean that the clock was set back.
constexpr std::int64_t usual_disorder_seconds = 120;

std::uint64_t big_endian(std::string_view bytes) {
  std::uint64_t number = 0;
  for (const char c : bytes) number = (number << 8U) | static_cast<unsigned char>(c);
  return number;
}

/// The counts in the header of a TZif data block.
struct TzifCounts {
  explicit TzifCounts(std::string_view header)
      : indicators(big_endian(header.substr(20, 4)) + big_endian(header.substr(24, 4))),
        leaps(big_endian(header.substr(28, 4))),
        times(big_endian(header.substr(32, 4))),
        types(big_endian(header.substr(36, 4))),
        letters(big_endian(header.substr(40, 4))) {}

  [[nodiscard]] std::size_t block_bytes(std::size_t time_bytes) const {
    return tzif_header_bytes + (times * (time_bytes + 1)) + (types * 6) + letters +
           (leaps * (time_bytes + 4)) + indicators;
  }

  std::size_t indicators, leaps, times, types, letters;
};

/// A yearly change of offset: on a weekday of a month's first to fourth week, or its last (5).
struct YearlyChange {
  unsigned month = 0;
  unsigned week = 0;
  unsigned weekday = 0;
  std::int32_t seconds = 2 * zone_hour;

  [[nodiscard]] std::int64_t local_time_in(int year) const {
    const auto in_month = std::chrono::year(year) / std::chrono::month(month);
    const std::chrono::weekday day(weekday);
    const std::chrono::sys_days date =
        week == 5 ? std::chrono::sys_days(in_month / day[std::chrono::last])
                  : std::chrono::sys_days(in_month / day[week]);
    return (date.time_since_epoch().count() * zone_day) + seconds;
  }
};

/// Consumes the parts of a POSIX rule from the left.
class ZoneRuleScanner {
 public:
  explicit ZoneRuleScanner(std::string_view rule) : rest_(rule) {}

  [[nodiscard]] bool at_end() const { return rest_.empty(); }
  [[nodiscard]] bool at(char c) const { return rest_.starts_with(c); }

  void skip_name() {
    if (take('<')) {
      while (!rest_.empty() && !take('>')) rest_.remove_prefix(1);
    }
    while (!rest_.empty() && is_letter(rest_[0])) rest_.remove_prefix(1);
  }

  /// [+-]h[:mm[:ss]]
  std::int32_t seconds() {
    const bool negative = !take('+') && take('-');
    unsigned total = number() * 3600;
    if (take(':')) total += number() * 60;
    if (take(':')) total += number();
    return static_cast<std::int32_t>(total) * (negative ? -1 : 1);
  }

  /// ,Mmonth.week.weekday[/time]
  std::optional<YearlyChange> change() {
    if (!take(',') || !take('M')) return std::nullopt;
    YearlyChange change{.month = number()};
    if (take('.')) change.week = number();
    if (take('.')) change.weekday = number();
    if (take('/')) change.seconds = seconds();
    if (change.month - 1 >= 12 || change.week - 1 >= 5 || change.weekday > 6) return std::nullopt;
    return change;
  }

 private:
  bool take(char c) {
    if (!at(c)) return false;
    rest_.remove_prefix(1);
    return true;
  }

  unsigned number() {
    unsigned value = 0;
    for (; !rest_.empty() && is_digit(rest_[0]) && value < 100; rest_.remove_prefix(1)) {
      value = (value * 10) + static_cast<unsigned>(rest_[0] - '0');
    }
    return value;
  }

  std::string_view rest_;
};

/// +02, +0200 or +02:00
std::optional<std::int32_t> fixed_zone_offset(std::string_view name) {
  if (name == "Z" || equal_ignoring_case(name, "UTC")) return 0;
  if (!name.starts_with('+') && !name.starts_with('-')) return std::nullopt;
  std::string digits(name.substr(1));
  if (digits.size() == 5 && digits[2] == ':') digits.erase(2, 1);
  if (digits.size() == 2) digits += "00";
  const std::optional<unsigned> number = whole_text_as<unsigned>(digits);
  if (digits.size() != 4 || !number || *number > 1800 || *number % 100 > 59) return std::nullopt;
  const auto seconds = static_cast<std::int32_t>((*number / 100 * 3600) + (*number % 100 * 60));
  return name[0] == '-' ? -seconds : seconds;
}

std::filesystem::path zoneinfo_folder() {
  const char* const chosen = ::secure_getenv("TZDIR");
  return chosen != nullptr && *chosen != '\0' ? chosen : "/usr/share/zoneinfo";
}

}  // namespace

Result<TimeZone> TimeZone::load(std::string_view name) {
  TimeZone zone;
  if (const std::optional<std::int32_t> offset = fixed_zone_offset(name)) {
    zone.first_offset_ = *offset;
    return zone;
  }
  const std::filesystem::path path = zoneinfo_folder() / name;
  std::error_code ignored;
  if (name.starts_with('/') || name.contains("..") || !is_regular_file(path, ignored)) {
    return fail(ErrorCode::invalid_argument,
                "there is no time zone {} in {}; give a name such as Europe/Paris, or an offset "
                "such as +02:00",
                excerpt(name), zoneinfo_folder().native());
  }
  std::string bytes(largest_tzif_file, '\0');
  std::ifstream file(path, std::ios::binary);
  file.read(bytes.data(), static_cast<std::streamsize>(bytes.size()));
  bytes.resize(static_cast<std::size_t>(file.gcount()));
  if (!zone.read_tzif(bytes)) {
    return fail(ErrorCode::invalid_argument, "{} is not a time zone file of version 2 or later",
                printable(path.native()));
  }
  return zone;
}

bool TimeZone::read_tzif(std::string_view bytes) {
  // The first block has 32-bit times, for old readers. The second repeats it with 64-bit times.
  if (bytes.size() < tzif_header_bytes || !bytes.starts_with("TZif")) return false;
  bytes.remove_prefix(std::min(bytes.size(), TzifCounts(bytes).block_bytes(4)));
  if (bytes.size() < tzif_header_bytes || !bytes.starts_with("TZif")) return false;
  const TzifCounts counts(bytes);
  if (counts.types == 0 || bytes.size() < counts.block_bytes(8) + 2) return false;

  const std::string_view times = bytes.substr(tzif_header_bytes);
  const std::string_view type_of_time = times.substr(counts.times * 8);
  const std::string_view types = type_of_time.substr(counts.times);
  const auto offset_of_type = [&](std::size_t type) {
    return static_cast<std::int32_t>(big_endian(types.substr(type * 6, 4)));
  };
  first_offset_ = offset_of_type(0);
  for (std::size_t at = 0; at < counts.times; ++at) {
    const auto type = static_cast<unsigned char>(type_of_time[at]);
    if (type >= counts.types) return false;
    transitions_.push_back(
        {static_cast<std::int64_t>(big_endian(times.substr(at * 8, 8))), offset_of_type(type)});
  }
  const std::string_view footer = bytes.substr(counts.block_bytes(8) + 1);
  return std::ranges::is_sorted(transitions_, {}, &Transition::at) &&
         extend_by_rule(footer.substr(0, footer.find('\n')));
}

bool TimeZone::extend_by_rule(std::string_view rule) {
  // POSIX counts offsets westwards.
  ZoneRuleScanner scanner(rule);
  scanner.skip_name();
  const std::int32_t standard = -scanner.seconds();
  if (scanner.at_end()) return true;
  scanner.skip_name();
  const std::int32_t summer = scanner.at(',') ? standard + zone_hour : -scanner.seconds();
  const std::optional<YearlyChange> start = scanner.change();
  const std::optional<YearlyChange> end = scanner.change();
  if (!start || !end) return false;
  for (int year = 1970; year <= last_rule_year; ++year) {
    std::array changes{Transition{start->local_time_in(year) - standard, summer},
                       Transition{end->local_time_in(year) - summer, standard}};
    std::ranges::sort(changes, {}, &Transition::at);
    for (const Transition& change : changes) {
      if (transitions_.empty() || change.at > transitions_.back().at)
        transitions_.push_back(change);
    }
  }
  return true;
}

std::int32_t TimeZone::offset_at(std::int64_t utc) const {
  const auto after = std::ranges::upper_bound(transitions_, utc, {}, &Transition::at);
  return after == transitions_.begin() ? first_offset_ : (after - 1)->offset;
}

std::int32_t TimeZone::offset_of_local(std::int64_t local,
                                       std::optional<std::int64_t> previous) const {
  const std::int32_t before = offset_at(local - zone_day);
  const std::int32_t after = offset_at(local + zone_day);
  if (before == after || offset_at(local - after) != after) return before;
  if (offset_at(local - before) != before) return after;
  const bool set_back = previous && local - before < *previous - usual_disorder_seconds &&
                        *previous < local - after + zone_hour;
  return set_back ? after : before;
}

}  // namespace espalier::formats
