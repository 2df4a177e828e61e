#include "tools/dbtool/arguments.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "formats/values/text.h"

namespace espalier::dbtool {

std::optional<std::uint64_t> parse_count(std::string_view text) {
  return formats::whole_text_as<std::uint64_t>(text);
}

std::optional<std::uint64_t> parse_size(std::string_view text) {
  const std::size_t digits = std::min(text.find_first_not_of("0123456789"), text.size());
  const std::optional<std::uint64_t> count = parse_count(text.substr(0, digits));
  const std::string unit = formats::lower_case(text.substr(digits));
  if (!count || unit.empty() || unit == "b") return count;

  const std::size_t power = std::string_view("kmgt").find(unit[0]);
  const std::string_view rest = std::string_view(unit).substr(1);
  if (power == std::string_view::npos || (!rest.empty() && rest != "b" && rest != "ib")) return {};
  const std::size_t shift = 10 * (power + 1);
  if (*count > std::numeric_limits<std::uint64_t>::max() >> shift) return {};
  return *count << shift;
}

std::optional<double> parse_real(std::string_view text) {
  const std::optional<double> real = formats::whole_text_as<double>(text);
  return real && std::isfinite(*real) ? real : std::nullopt;
}

void Arguments::set(std::string_view name, std::vector<std::string> values) {
  values_[std::string(name)] = std::move(values);
}

std::span<const std::string> Arguments::all(std::string_view name) const {
  const auto found = values_.find(name);
  if (found == values_.end()) return {};
  return found->second;
}

std::string Arguments::text(std::string_view name) const {
  return has(name) ? all(name).back() : std::string();
}

}  // namespace espalier::dbtool
