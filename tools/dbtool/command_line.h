// Parses a command line, and writes help text, from a Command's list of parameters.

#pragma once

#include <expected>
#include <span>
#include <string>
#include <string_view>

#include "tools/dbtool/command.h"

namespace espalier::dbtool {

/// `words` are the arguments after the command's name. If they ask for help, the result holds only
/// "--help".
[[nodiscard]] std::expected<Arguments, Failure> parse_arguments(
    const Command& command, std::span<const std::string_view> words);

[[nodiscard]] std::string help_text(const Command& command);

}  // namespace espalier::dbtool
