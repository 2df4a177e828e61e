// A spelling's *syntax* is lenient: it matches a family of texts. Matching one of them yields a
// *pattern*, which is exact: it says how that one text was padded, punctuated and capitalized.
// Patterns are stored in tables (see line_layout.h), so their directives never change meaning.
//
//   In a syntax                                       In a pattern
//   %Y %y     a year of four digits, or of two        %Y %y
//   %m %d     month and day, of one or two digits     %m %d, or %-m %-d if not padded
//   %e        a day that may be padded with a space   %e, %d or %-d
//   %H %M %S  hour, minute and second                 likewise; %I for the hour before AM or PM
//   %b %a     the name of a month or a weekday        %b %a, %^b in capitals, %B %A in full
//   %f        perhaps a point or comma and decimals   the mark, and %1f to %9f
//   %L        a colon and a count of milliseconds     the colon, and %3f or %-L
//   %p        perhaps AM or PM                        %p, or %P in lower case
//   %z        perhaps a zone                          its text
//   %s        seconds to nanoseconds since 1970       %s, and %3f, %6f or %9f
//   %T        short for %H:%M:%S%f%p%z
//   %/        one of - / .                            that character
//   %_        one of T _ - : or spaces                those characters
//   a space   one or two spaces                       those spaces
//
// A number that touches another number has all its digits.
#include "formats/text_log/time_spellings.h"

#include <array>

namespace espalier::formats {
namespace {

constexpr bool weak_spelling = true;

constexpr auto time_spelling_table = std::to_array<TimeSpelling>({
    // The year first.
    {"%Y%/%m%/%d%_%H:%M:%S%L%z", "2025-03-03 10:00:01:250", "2025-03-03T10:00:01.25Z"},
    {"%Y%/%m%/%d%_%T", "2025-03-03T10:00:01,25+01:00", "2025-03-03T09:00:01.25Z"},
    {"%Y%/%m%/%d, %T", "2025-03-03, 10:00:01 UTC", "2025-03-03T10:00:01Z"},
    {"%Y%/%m%/%d - %T", "2025/03/03 - 10:00:01", "2025-03-03T10:00:01Z"},
    {"%Y-%m-%d%_%H.%M.%S%f", "2005-06-03-15.42.50.675872", "2005-06-03T15:42:50.675872Z"},
    {"%Y-%b-%d%_%T", "2025-Mar-03 10:00:01.000250", "2025-03-03T10:00:01.00025Z"},
    {"%Y %b %e %T", "2025 Mar  3 10:00:01", "2025-03-03T10:00:01Z"},
    {"%a %Y-%m-%d %T", "Mon 2025-03-03 10:00:01 CET", "2025-03-03T09:00:01Z"},
    {"%Y%m%d%_%H:%M:%S%L", "20171223-22:5:9:6", "2017-12-23T22:05:09.006Z"},
    {"%Y%m%d%_%T", "20250303 10:00:01.5", "2025-03-03T10:00:01.5Z"},
    {"%Y%m%d%_%H%M%S%f%z", "20250303T100001Z", "2025-03-03T10:00:01Z"},
    // The names of months.
    {"%a %b %e %T %Y", "Sun Dec 04 04:47:44.120 2005", "2005-12-04T04:47:44.12Z"},
    {"%a %b %e %Y %T", "Mon Mar 03 2025 10:00:01 GMT+0100", "2025-03-03T09:00:01Z"},
    {"%a, %d %b %Y %T", "Mon, 03 Mar 2025 10:00:01 -0500", "2025-03-03T15:00:01Z"},
    {"%a %e %b %Y %T", "Mon 03 Mar 2025 01:00:01 PM UTC", "2025-03-03T13:00:01Z"},
    {"%a %b %e %T", "Sun Mar  3 10:00:01.123", "2024-03-03T10:00:01.123Z"},
    {"%d%/%b%/%Y%_%T", "17/May/2015:10:05:03 +0000", "2015-05-17T10:05:03Z"},
    {"%d %b %Y %T", "03 Mar 2025 10:00:01.123", "2025-03-03T10:00:01.123Z"},
    {"%b %e, %Y %T", "March 3, 2025 1:00:01 PM", "2025-03-03T13:00:01Z"},
    {"%b %e, %Y, %T", "Mar 3, 2025, 12:00:01 AM", "2025-03-03T00:00:01Z"},
    {"%b %e %Y %T", "Mar  3 2025 10:00:01", "2025-03-03T10:00:01Z"},
    {"%b %e %T", "Mar  3 10:00:01", "2024-03-03T10:00:01Z"},
    {"%b-%d %T", "Mar-03 10:00:01.123", "2024-03-03T10:00:01.123Z"},
    {"%d %b %T", "03 Mar 10:00:01.123", "2024-03-03T10:00:01.123Z"},
    {"%d-%b-%y %T", "03-MAR-25 10:00:01", "2025-03-03T10:00:01Z"},
    // Numbers whose order the file must show.
    {"%d.%m.%Y%_%T", "04.03.2025 10:00:01", "2025-03-04T10:00:01Z", weak_spelling},
    {"%m%/%d%/%Y%_%T", "3/4/2025 1:00:01 PM", "2025-03-04T13:00:01Z", weak_spelling, "mdy"},
    {"%d%/%m%/%Y%_%T", "04/03/2025 10:00:01", "2025-03-04T10:00:01Z", weak_spelling, "dmy"},
    {"%m/%d/%Y, %T", "3/4/2025, 1:00:01 PM", "2025-03-04T13:00:01Z", weak_spelling, "mdy"},
    {"%d/%m/%Y, %T", "04/03/2025, 10:00:01", "2025-03-04T10:00:01Z", weak_spelling, "dmy"},
    {"%m/%d/%y %H:%M:%S%L%z", "3/4/25 10:00:01:123 CET", "2025-03-04T09:00:01.123Z", weak_spelling},
    {"%y%/%m%/%d%_%T", "17/06/09 20:10:40", "2017-06-09T20:10:40Z", weak_spelling, "ymd"},
    {"%m%/%d%/%y%_%T", "06/09/17 20:10:40", "2017-06-09T20:10:40Z", weak_spelling, "mdy"},
    {"%d%/%m%/%y%_%T", "09.06.17 20:10:40", "2017-06-09T20:10:40Z", weak_spelling, "dmy"},
    {"%m%/%d %T", "03-17 16:13:38.811", "2024-03-17T16:13:38.811Z", weak_spelling, "mdy"},
    {"%d%/%m %T", "17/03 16:13:38", "2024-03-17T16:13:38Z", weak_spelling, "dmy"},
    // Little but digits.
    {"%m%d %T", "0303 10:00:01.123456", "2024-03-03T10:00:01.123456Z", weak_spelling},
    {"%m%d/%H%M%S%f", "0303/100001.123456", "2024-03-03T10:00:01.123456Z", weak_spelling},
    {"%y%m%d %T", "250303  9:00:01", "2025-03-03T09:00:01Z", weak_spelling},
    {"%y%m%d %H%M%S%f", "081109 203615", "2008-11-09T20:36:15Z", weak_spelling},
    {"%Y%m%d%H%M%S%f%z", "20250303100001", "2025-03-03T10:00:01Z", weak_spelling},
    {"%Y%/%m%/%d%_%H:%M%p%z", "2025-03-03 10:00", "2025-03-03T10:00:00Z", weak_spelling},
    {"%s", "1740996001.250", "2025-03-03T10:00:01.25Z", weak_spelling},
    // This starts a record, but gives it no time.
    {"%H:%M:%S%f", "10:00:01.250", "", weak_spelling},
});

}  // namespace

std::span<const TimeSpelling> time_spellings() { return time_spelling_table; }

}  // namespace espalier::formats
