#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace espalier::dbtool {

[[nodiscard]] std::optional<std::uint64_t> parse_count(std::string_view text);
/// Parses a size such as 32M. The suffixes K, M, G and T are powers of 1024, may be in either case,
/// and may be followed by B or iB.
[[nodiscard]] std::optional<std::uint64_t> parse_size(std::string_view text);
[[nodiscard]] std::optional<double> parse_real(std::string_view text);

/// The values on a command line, by parameter name. They have already been checked against each
/// parameter's Syntax.
class Arguments {
 public:
  void set(std::string_view name, std::vector<std::string> values);

  [[nodiscard]] bool has(std::string_view name) const { return !all(name).empty(); }
  [[nodiscard]] std::span<const std::string> all(std::string_view name) const;
  /// Returns the parameter's last value, or an empty string if it was not given.
  [[nodiscard]] std::string text(std::string_view name) const;

  // Each gives nothing if the parameter was not given.
  [[nodiscard]] std::optional<std::uint64_t> count(std::string_view name) const {
    return parse_count(text(name));
  }
  [[nodiscard]] std::optional<std::uint64_t> size(std::string_view name) const {
    return parse_size(text(name));
  }
  [[nodiscard]] std::optional<double> number(std::string_view name) const {
    return parse_real(text(name));
  }

 private:
  std::map<std::string, std::vector<std::string>, std::less<>> values_;
};

}  // namespace espalier::dbtool
