// The interface of a dbtool command. A Command lists its parameters as data, from which both the
// parser and the help text are built. commands/commands.h lists all the commands.

#pragma once

#include <espalier/error.h>

#include <cstdint>
#include <expected>
#include <limits>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "base/result.h"
#include "tools/dbtool/arguments.h"

namespace espalier::dbtool {

/// The reason that a command failed. An Error converts to it implicitly, so commands can use TRY.
struct Failure {
  // NOLINTNEXTLINE(*-explicit-*)
  Failure(Error cause) : error(std::move(cause)) {}

  Error error;
  /// If set, dbtool exits with status 2 instead of 1 and points to --help.
  bool wrong_usage = false;
};
using Outcome = std::expected<void, Failure>;

[[nodiscard]] inline std::unexpected<Failure> wrong_usage(std::string message) {
  Failure failure(Error(ErrorCode::invalid_argument, std::move(message)));
  failure.wrong_usage = true;
  return std::unexpected(std::move(failure));
}

enum class Occurs : std::uint8_t { optional, once, any, one_or_more };

/// The form that a value must have. The parser rejects anything else as wrong usage.
enum class Syntax : std::uint8_t {
  text,
  count,   ///< A whole number, zero or more.
  size,    ///< Bytes, such as 4096, 32M or 1G.
  number,  ///< Such as 0.75.
};

struct Parameter {
  std::string_view name;  ///< "DB" for a positional argument, "--table" for an option.
  std::string_view help;
  /// The placeholder for an option's value in the help. An option with neither this nor `choices`
  /// is a flag.
  std::string_view value{};
  Occurs occurs = Occurs::optional;
  Syntax syntax = Syntax::text;
  /// If not empty, the only values allowed, as in "csv|tsv".
  std::string_view choices{};
  // The inclusive limits of a count or a size.
  std::uint64_t least = 0;
  std::uint64_t most = std::numeric_limits<std::uint64_t>::max();
};

struct Command {
  std::string_view name;
  std::string_view summary;  ///< One short line.
  /// An example command line, without the leading "dbtool ".
  std::string_view example;
  std::vector<Parameter> parameters;
  Outcome (*run)(const Arguments& arguments);
};

}  // namespace espalier::dbtool

namespace espalier {

/// Lets TRY take what may hold a Failure.
template <class T>
T unwrap(std::expected<T, dbtool::Failure>&& result) {
  return *std::move(result);
}

}  // namespace espalier
