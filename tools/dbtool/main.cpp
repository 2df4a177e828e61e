#include <espalier/version.h>

#include <algorithm>
#include <exception>
#include <span>
#include <string_view>
#include <vector>

#include "formats/values/text.h"
#include "tools/dbtool/command_line.h"
#include "tools/dbtool/commands/commands.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/signals.h"

namespace espalier::dbtool {
namespace {

using Words = std::span<const std::string_view>;

std::string overview() {
  std::string text =
      "Loads, reads and maintains Espalier databases.\n\nUsage: dbtool COMMAND DB ...\n\n";
  for (const Command& command : all_commands()) {
    text += fmt::format("  {:11}{}\n{:15}dbtool {}\n", command.name, command.summary, "",
                        command.example);
  }
  return text +
         "\n'dbtool COMMAND --help' lists a command's options, and 'dbtool --version' the "
         "version.\n";
}

std::expected<Command, Failure> find_command(std::string_view name) {
  for (Command& command : all_commands()) {
    if (command.name == name) return std::move(command);
  }
  return wrong_usage(fmt::format("there is no command {}", formats::excerpt(name)));
}

/// Runs the command that `words` name, and appends its name to `name` for use in error messages.
Outcome run(Words words, std::string& name) {
  if (words.empty()) return wrong_usage("a command is required");
  if (words[0] == "--version") {
    return print(
        fmt::format("dbtool (Espalier) {}, file format {}\n", ESPALIER_VERSION, format_version));
  }
  if (words[0] == "--help" || words[0] == "-h" || words[0] == "help") {
    return print(words.size() == 1 ? overview() : help_text(TRY(find_command(words[1]))));
  }
  const Command command = TRY(find_command(words[0]));
  name += fmt::format(" {}", command.name);
  const Arguments arguments = TRY(parse_arguments(command, words.subspan(1)));
  if (arguments.has("--help")) return print(help_text(command));
  return command.run(arguments);
}

int exit_status(Words words) {
  std::string name = "dbtool";
  const Outcome outcome = run(words, name);
  if (outcome) return 0;
  const Failure& failure = outcome.error();
  if (reader_has_gone(failure.error)) return 0;
  say(fmt::format("{}: {}", name, failure.error.message()));
  if (!failure.wrong_usage) return 1;
  say(fmt::format("Try '{} --help'.", name));
  return 2;
}

}  // namespace
}  // namespace espalier::dbtool

int main(int argc, char** argv) {
  namespace dbtool = espalier::dbtool;
  try {
    dbtool::turn_write_signals_into_errors();
    return dbtool::exit_status(
        std::vector<std::string_view>(argv + std::min(argc, 1), argv + argc));
  } catch (const std::exception& error) {  // Such as running out of memory.
    dbtool::say(std::string("dbtool: ") + error.what());
    return 1;
  }
}
