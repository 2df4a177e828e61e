#include "formats/readers/input_format.h"

#include <algorithm>
#include <array>

#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr std::array input_format_table{
#define ESPALIER_INPUT_FORMAT(name) &name##_format,
#include "formats/readers/formats.def"
#undef ESPALIER_INPUT_FORMAT
};

/// `list` is as in "one|two", or empty.
bool any_listed(std::string_view list, const auto& test) {
  while (!list.empty()) {
    const std::string_view item = list.substr(0, list.find('|'));
    if (test(item)) return true;
    list.remove_prefix(std::min(item.size() + 1, list.size()));
  }
  return false;
}

}  // namespace

bool Sample::many_lines(bool (*test)(std::string_view line)) const {
  return static_cast<std::size_t>(std::ranges::count_if(lines, test)) * 3 >= lines.size();
}

bool InputFormat::has_name(std::string_view name_or_alias) const {
  return name == name_or_alias ||
         any_listed(aliases, [&](std::string_view alias) { return alias == name_or_alias; });
}

bool InputFormat::has_extension_of(std::string_view file_name) const {
  const std::string lower = lower_case(file_name);
  return any_listed(extensions, [&](std::string_view extension) {
    return lower.ends_with(extension) || lower.contains(std::string(extension) + ".");
  });
}

InputFormats input_formats() { return input_format_table; }

const InputFormat* input_format_named(std::string_view name) {
  for (const InputFormat* format : input_formats()) {
    if (format->has_name(name)) return format;
  }
  return nullptr;
}

bool is_text_log_format(std::string_view name) {
  const InputFormat* const format = input_format_named(name);
  return format != nullptr && format->lossless;
}

std::string input_format_names(InputFormats formats) {
  std::string names;
  for (const InputFormat* format : formats) {
    if (!names.empty()) names += '|';
    names += format->name;
    if (!format->aliases.empty()) names.append("|").append(format->aliases);
  }
  return names;
}

}  // namespace espalier::formats
