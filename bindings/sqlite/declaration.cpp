#include "bindings/sqlite/declaration.h"

#include <algorithm>
#include <array>

#include "bindings/sqlite/api.h"
#include "formats/index_name.h"
#include "formats/values/parse_numeric.h"
#include "formats/values/text.h"

namespace espalier::sqlite {
namespace {

using formats::equal_ignoring_case;
using formats::excerpt;

/// Splits SQL into words, quoted strings and punctuation. SQLite has already checked the text, so
/// unterminated quotes and comments need no error.
class Tokens {
 public:
  explicit Tokens(std::string_view text) : rest_(text) { skip_blanks(); }

  [[nodiscard]] std::string_view rest() const { return rest_; }
  [[nodiscard]] bool at_end() const { return rest_.empty(); }
  /// Returns the next token as written, without consuming it.
  [[nodiscard]] std::string_view peek() const {
    if (rest_.empty()) return rest_;
    if (is_quote(rest_[0])) return rest_.substr(0, quoted_length());
    const auto* end = std::ranges::find_if_not(rest_, is_word_character);
    return rest_.substr(0, std::max<std::size_t>(end - rest_.begin(), 1));
  }

  /// Consumes the next token and returns it with its quoting removed.
  std::string take() {
    const std::string_view token = peek();
    rest_.remove_prefix(token.size());
    skip_blanks();
    if (token.size() < 2 || !is_quote(token[0])) return std::string(token);
    std::string text;
    for (std::size_t at = 1; at + 1 < token.size(); at += token[at] == token.back() ? 2 : 1) {
      text += token[at];
    }
    return text;
  }

  bool take_if(std::string_view keyword) {
    if (!equal_ignoring_case(peek(), keyword)) return false;
    take();
    return true;
  }

 private:
  static bool is_quote(char c) { return std::string_view("'\"`[").contains(c); }
  static bool is_word_character(char c) {
    return formats::is_letter(c) || formats::is_digit(c) || c == '_' || c == '$' ||
           !formats::is_ascii(c);
  }

  [[nodiscard]] std::size_t length_through(std::string_view end, std::size_t from) const {
    const std::size_t found = rest_.find(end, from);
    return found == std::string_view::npos ? rest_.size() : found + end.size();
  }

  [[nodiscard]] std::size_t quoted_length() const {
    if (rest_[0] == '[') return length_through("]", 1);
    std::size_t length = 0;
    while (rest_.substr(length).starts_with(rest_[0])) {
      length = length_through(rest_.substr(0, 1), length + 1);
    }
    return length;
  }

  void skip_blanks() {
    for (std::size_t blank = 1; blank > 0; rest_.remove_prefix(blank)) {
      blank = std::min(rest_.find_first_not_of(" \t\n\r\f"), rest_.size());
      if (rest_.starts_with("--")) blank = length_through("\n", 2);
      if (rest_.starts_with("/*")) blank = length_through("*/", 2);
    }
  }

  std::string_view rest_;
};

/// Accepts Espalier's type names, and otherwise matches SQL's by substring, much as SQLite does.
std::optional<Type> type_spelled(std::string_view word) {
  constexpr std::array<std::pair<std::string_view, Type>, 9> parts = {
      {{"bool", Type::boolean},
       {"datetime", Type::timestamp},
       {"int", Type::int64},
       {"char", Type::text},
       {"clob", Type::text},
       {"text", Type::text},
       {"real", Type::float64},
       {"float", Type::float64},
       {"double", Type::float64}}};
  const std::string name = formats::lower_case(word);
  if (const std::optional<Type> type = type_named(name)) return type;
  for (const auto& [part, type] : parts) {
    if (name.contains(part)) return type;
  }
  return std::nullopt;
}

void add_index(Schema& schema, std::vector<std::string> columns, bool unique) {
  std::string name = formats::default_index_name(columns);
  schema.indexes.push_back({std::move(name), std::move(columns), unique});
}

/// NAME TYPE [DICTIONARY | INLINE] [UNIQUE | INDEXED]
Status parse_column(Tokens& tokens, Schema& schema) {
  Column column{tokens.take()};
  const std::optional<Type> type = type_spelled(tokens.take());
  if (!type) {
    return fail(ErrorCode::invalid_argument,
                "column {} needs one of the types INTEGER, REAL, TEXT, BLOB, BOOL, DATE, TIME and "
                "TIMESTAMP",
                excerpt(column.name));
  }
  column.type = *type;
  tokens.take_if("precision");
  if (tokens.take_if("(")) {  // A length, as in VARCHAR(20), is ignored.
    while (!tokens.at_end() && !tokens.take_if(")")) tokens.take();
  }
  if (tokens.take_if("dictionary")) {
    column.storage = Storage::dictionary;
  } else if (tokens.take_if("inline")) {
    column.storage = Storage::in_row;
  } else if (tokens.take_if("template")) {
    column.storage = Storage::templates;
  }
  if (const bool unique = tokens.take_if("unique"); unique || tokens.take_if("indexed")) {
    add_index(schema, {column.name}, unique);
  }
  schema.columns.push_back(std::move(column));
  return {};
}

/// (COLUMN, ...)
Status parse_index(Tokens& tokens, Schema& schema, bool unique) {
  std::vector<std::string> columns;
  for (bool more = tokens.take_if("("); more; more = tokens.take_if(",")) {
    const std::string name = tokens.take();
    const auto found = std::ranges::find_if(schema.columns, [&](const Column& column) {
      return equal_ignoring_case(column.name, name);
    });
    columns.push_back(found == schema.columns.end() ? name : found->name);
  }
  if (!tokens.take_if(")")) {
    return fail(ErrorCode::invalid_argument,
                "UNIQUE and INDEX take a list of columns, as in (a, b)");
  }
  add_index(schema, std::move(columns), unique);
  return {};
}

Status parse_option(std::string_view name, Tokens& tokens, Declaration& declaration) {
  const std::string value = tokens.take();
  if (equal_ignoring_case(name, "isolation") && equal_ignoring_case(value, "snapshot")) {
    declaration.reads_snapshots = true;
    return {};
  }
  const std::optional<std::int64_t> mebibytes = formats::parse_integer(value, {});
  if (!equal_ignoring_case(name, "cache_mib") || mebibytes < 1 || mebibytes > INT32_MAX) {
    return fail(ErrorCode::invalid_argument,
                "the only options are cache_mib, as in cache_mib=64, and isolation=snapshot");
  }
  declaration.options.cache_bytes = static_cast<std::uint64_t>(*mebibytes) << 20;
  return {};
}

bool starts_constraint(std::string_view word) {
  return std::ranges::any_of(
      std::array{"primary", "foreign", "check", "constraint"},
      [&](const char* keyword) { return equal_ignoring_case(word, keyword); });
}

Status parse_argument(Tokens tokens, Declaration& declaration) {
  Tokens after_name = tokens;
  const std::string name = after_name.take();
  if (after_name.take_if("=")) {
    tokens = after_name;
    TRY(parse_option(name, tokens, declaration));
  } else if (const bool unique = tokens.take_if("unique"); unique || tokens.take_if("index")) {
    TRY(parse_index(tokens, declaration.schema, unique));
  } else if (!starts_constraint(tokens.peek())) {
    TRY(parse_column(tokens, declaration.schema));
  }
  if (tokens.at_end()) return {};
  return fail(ErrorCode::invalid_argument,
              "{} is not supported: the key is the rowid, and UNIQUE is the only constraint",
              excerpt(tokens.rest()));
}

std::optional<std::string> only_token(std::string_view argument) {
  Tokens tokens(argument);
  std::string text = tokens.take();
  return tokens.at_end() ? std::optional(std::move(text)) : std::nullopt;
}

}  // namespace

Result<Declaration> parse_declaration(std::span<const char* const> arguments) {
  if (arguments.size() < 2 || !only_token(arguments[0]) || !only_token(arguments[1])) {
    return fail(ErrorCode::invalid_argument,
                "write espalier('FILE', 'TABLE'), and after those the columns of a new table");
  }
  Declaration declaration;
  declaration.path = *only_token(arguments[0]);
  declaration.table = *only_token(arguments[1]);
  for (const char* argument : arguments.subspan(2))
    TRY(parse_argument(Tokens(argument), declaration));
  return declaration;
}

std::string_view within_parentheses(std::string_view sql) {
  Tokens tokens(sql);
  while (!tokens.at_end() && !tokens.take_if("(")) tokens.take();
  const std::string_view rest = tokens.rest();
  std::size_t length = 0;
  for (; !tokens.at_end(); tokens.take()) {
    if (tokens.peek() == ")") length = rest.size() - tokens.rest().size();
  }
  return rest.substr(0, length);
}

}  // namespace espalier::sqlite
