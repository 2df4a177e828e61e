// The only file that includes CLI11, which is slow to compile.
#include "tools/dbtool/command_line.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include <algorithm>
#include <ranges>

#include "formats/values/text.h"

namespace espalier::dbtool {
namespace {

bool is_option(const Parameter& parameter) { return parameter.name.starts_with('-'); }
bool is_flag(const Parameter& parameter) {
  return is_option(parameter) && parameter.value.empty() && parameter.choices.empty();
}
bool is_required(const Parameter& parameter) {
  return parameter.occurs == Occurs::once || parameter.occurs == Occurs::one_or_more;
}
bool repeats(const Parameter& parameter) {
  return parameter.occurs == Occurs::any || parameter.occurs == Occurs::one_or_more;
}

// Declaring an option takes CLI11 time for each earlier one, so those that are absent are left out.
bool may_be_given(const Parameter& parameter, std::span<const std::string_view> words) {
  const auto names_it = [&](std::string_view word) { return word.starts_with(parameter.name); };
  return !parameter.name.starts_with("--") || is_required(parameter) ||
         std::ranges::any_of(words, names_it);
}

void declare(CLI::App& app, const Parameter& parameter) {
  const std::string name(parameter.name);
  if (is_flag(parameter)) {
    app.add_flag(name)->disable_flag_override();
    return;
  }
  CLI::Option* option = app.add_option(name)->required(is_required(parameter));
  if (repeats(parameter)) option->take_all()->allow_extra_args(!is_option(parameter));
}

// CLI11 parses "[a,b]" as a list, and takes the next word as the value of "--option=". Appending a
// NUL, which no real argument contains, prevents both. unshielded() removes it again.
std::string shielded(std::string_view word) {
  std::string text(word);
  if (text.ends_with(']') || text.ends_with('=')) text += '\0';
  return text;
}

std::string unshielded(std::string word) {
  if (word.ends_with('\0')) word.pop_back();
  return word;
}

// Describes what the parameter expects, or returns an empty string if the value is acceptable.
std::string expectation(const Parameter& parameter, std::string_view value) {
  if (parameter.syntax == Syntax::count && !parse_count(value)) return "a whole number";
  if (parameter.syntax == Syntax::size && !parse_size(value)) return "a size such as 32M";
  if (parameter.syntax == Syntax::number && !parse_real(value)) return "a number";
  if (parameter.syntax == Syntax::count || parameter.syntax == Syntax::size) {
    const std::uint64_t number = *parse_size(value);
    if (number < parameter.least) return fmt::format("at least {}", parameter.least);
    if (number > parameter.most) return fmt::format("at most {}", parameter.most);
  }
  if (parameter.choices.empty()) return {};
  for (const auto choice : std::views::split(parameter.choices, '|')) {
    if (std::ranges::equal(choice, value)) return {};
  }
  return fmt::format("one of {}", parameter.choices);
}

std::expected<Arguments, Failure> collect(const Command& command, const CLI::App& app,
                                          std::span<const std::string_view> words) {
  Arguments arguments;
  for (const Parameter& parameter : command.parameters) {
    std::vector<std::string> values;
    if (may_be_given(parameter, words))
      values = app.get_option(std::string(parameter.name))->results();
    for (std::string& value : values) {
      value = unshielded(std::move(value));
      if (const std::string wanted = expectation(parameter, value); !wanted.empty()) {
        return wrong_usage(
            fmt::format("{} takes {}, not {}", parameter.name, wanted, formats::excerpt(value)));
      }
    }
    arguments.set(parameter.name, std::move(values));
  }
  return arguments;
}

std::string synopsis(const Parameter& parameter) {
  std::string text(parameter.name);
  if (is_option(parameter) && !is_flag(parameter)) {
    text += fmt::format(" {}", parameter.choices.empty() ? parameter.value : parameter.choices);
  }
  return repeats(parameter) ? text + "..." : text;
}

}  // namespace

std::expected<Arguments, Failure> parse_arguments(const Command& command,
                                                  std::span<const std::string_view> words) {
  CLI::App app;
  for (const Parameter& parameter : command.parameters) {
    if (may_be_given(parameter, words)) declare(app, parameter);
  }
  std::vector<std::string> reversed;
  for (const std::string_view word : std::views::reverse(words)) reversed.push_back(shielded(word));
  try {
    app.parse(reversed);
  } catch (const CLI::CallForHelp&) {
    Arguments help;
    help.set("--help", {""});
    return help;
  } catch (const CLI::ParseError& error) {
    return wrong_usage(error.what());
  }
  return collect(command, app, words);
}

std::string help_text(const Command& command) {
  constexpr std::size_t width = 20;
  std::string usage = fmt::format("dbtool {}", command.name);
  for (const Parameter& parameter : command.parameters) {
    if (is_required(parameter)) {
      usage += fmt::format(" {}", synopsis(parameter));
    } else if (!is_option(parameter)) {
      usage += fmt::format(" [{}]", synopsis(parameter));
    }
  }
  std::string text = fmt::format("{}\n\nUsage: {} [OPTIONS]\n\n", command.summary, usage);
  for (const Parameter& parameter : command.parameters) {
    std::string name = synopsis(parameter);
    if (name.size() > width) name += fmt::format("\n  {:{}}", "", width);
    text += fmt::format("  {:{}}  {}\n", name, width, parameter.help);
  }
  return text + fmt::format("\nExample: dbtool {}\n", command.example);
}

}  // namespace espalier::dbtool
