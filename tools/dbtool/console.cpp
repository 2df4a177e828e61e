#include "tools/dbtool/console.h"

#include <unistd.h>

#include <cstdlib>
#include <tuple>

#include "formats/values/text.h"

namespace espalier::dbtool {

using formats::OutputFormat;

bool output_is_terminal() { return ::isatty(STDOUT_FILENO) == 1; }

bool output_takes_colour() {
  const auto variable = [](const char* name) -> std::string_view {
    const char* value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): nothing sets any.
    return value == nullptr ? "" : value;
  };
  return output_is_terminal() && variable("NO_COLOR").empty() && variable("TERM") != "dumb";
}

formats::WriterOptions writer_options(const Arguments& arguments) {
  const bool terminal = output_is_terminal();
  const auto chosen = formats::output_format_named(arguments.text(format_parameter.name));
  return {.format = chosen.value_or(terminal ? OutputFormat::table : OutputFormat::csv),
          .header = !arguments.has(no_header_parameter.name),
          .terminal = terminal};
}

Outcome refuse_row_options(const Arguments& arguments, std::string_view what) {
  for (const std::string_view name : {format_parameter.name, no_header_parameter.name}) {
    if (arguments.has(name)) return wrong_usage(fmt::format("give either {} or {}", what, name));
  }
  return {};
}

formats::RowWriter row_output(std::vector<std::string> column_names,
                              const formats::WriterOptions& options) {
  return {formats::descriptor_sink(STDOUT_FILENO), std::move(column_names), options};
}

Status print(std::string_view bytes) { return formats::descriptor_sink(STDOUT_FILENO)(bytes); }

void say(std::string_view message) {
  // There is nowhere left to report a failure to.
  std::ignore = formats::descriptor_sink(STDERR_FILENO)(formats::printable(message) + '\n');
}

std::string readable_bytes(std::uint64_t bytes) {
  if (bytes < 1000) return fmt::format("{} B", bytes);
  std::string_view prefixes = "kMGTPE";
  double amount = static_cast<double>(bytes) / 1000;
  for (; amount >= 999.5; amount /= 1000) prefixes.remove_prefix(1);
  const int decimals = static_cast<int>(amount < 9.995) + static_cast<int>(amount < 99.95);
  return fmt::format("{:.{}f} {}B", amount, decimals, prefixes.front());
}

std::string readable_count(std::uint64_t count) {
  std::string digits = std::to_string(count);
  for (std::size_t end = digits.size(); end > 3; end -= 3) digits.insert(end - 3, 1, ',');
  return digits;
}

std::string counted(std::uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", readable_count(count), noun, count == 1 ? "" : "s");
}

}  // namespace espalier::dbtool
