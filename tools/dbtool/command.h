// How a command describes itself, and what it is given and gives back.
#pragma once

#include <espalier/error.h>

#include <cstdint>
#include <expected>
#include <limits>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "formats/result.h"
#include "tools/dbtool/arguments.h"

namespace espalier::dbtool {

using formats::fail;

/// Why a command did not do its work. An Error converts to one, so TRY works in a command.
struct Failure {
  // NOLINTNEXTLINE(*-explicit-*)
  Failure(Error cause) : error(std::move(cause)) {}

  Error error;
  bool wrong_usage = false;  ///< Exit status 2, not 1.
};
using Outcome = std::expected<void, Failure>;

[[nodiscard]] inline std::unexpected<Failure> wrong_usage(std::string message) {
  Failure failure(Error(ErrorCode::invalid_argument, std::move(message)));
  failure.wrong_usage = true;
  return std::unexpected(std::move(failure));
}

enum class Occurs : std::uint8_t { optional, once, any, one_or_more };

/// What a value must look like. The parser refuses all else as wrong usage.
enum class Syntax : std::uint8_t {
  text,
  count,   ///< A whole number, zero or more.
  size,    ///< Bytes, such as 4096, 32M or 1G.
  number,  ///< Such as 0.75.
};

struct Parameter {
  std::string_view name;  ///< "DB" for a positional argument, "--table" for an option.
  std::string_view help;
  std::string_view value{};  ///< What help calls an option's value. Empty for a flag.
  Occurs occurs = Occurs::optional;
  Syntax syntax = Syntax::text;
  std::string_view choices{};  ///< If any: the only values allowed, as in "csv|tsv".
  // For a count or a size.
  std::uint64_t least = 0;
  std::uint64_t most = std::numeric_limits<std::uint64_t>::max();
};

struct Command {
  std::string_view name;
  std::string_view summary;  ///< One short line.
  std::string_view example;  ///< What follows "dbtool ".
  std::vector<Parameter> parameters;
  Outcome (*run)(const Arguments& arguments);
};

}  // namespace espalier::dbtool
