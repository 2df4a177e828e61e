// The commands for key-value trees: `get`, `put`, `del` and `scan`.

#include <espalier/limits.h>

#include <algorithm>
#include <array>

#include "tools/dbtool/commands/commands.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/hex.h"
#include "tools/dbtool/input_file.h"
#include "tools/dbtool/open_database.h"
#include "tools/dbtool/trees.h"

namespace espalier::dbtool {
namespace {

constexpr Parameter key_parameter{.name = "KEY", .help = "The key", .occurs = Occurs::once};
constexpr Parameter hex_parameter{"--hex", "Keys and values are given and shown in hexadecimal"};

std::expected<std::string, Failure> bytes_of(const Arguments& arguments, std::string_view name) {
  std::string text = arguments.text(name);
  if (!arguments.has("--hex")) return text;
  if (std::optional<std::string> bytes = from_hex(text)) return *std::move(bytes);
  return wrong_usage(fmt::format("with --hex, {} takes pairs of hexadecimal digits, not {}", name,
                                 formats::excerpt(text)));
}

std::unexpected<Error> no_such_key(const Arguments& arguments) {
  return fail(ErrorCode::not_found, "tree {} has no key {}",
              formats::excerpt(arguments.text("TREE")), formats::excerpt(arguments.text("KEY")));
}

Outcome get(const Arguments& arguments) {
  const std::string key = TRY(bytes_of(arguments, "KEY"));
  return in_transaction(arguments, OpenMode::read_only, [&](Transaction& txn) -> Status {
    const Tree tree = TRY(open_tree(arguments, txn));
    std::optional<std::string> value = TRY(tree.get(txn, key));
    if (!value) return no_such_key(arguments);
    if (arguments.has("--hex")) value = to_hex(*value);
    if (output_is_terminal()) value = formats::printable(*value);
    TRY(print(*value));
    return print(arguments.has("--raw") ? "" : "\n");
  });
}

// Stops one byte past the limit, so that put() refuses the value.
Result<std::string> read_value_from_input() {
  InputFile input = TRY(InputFile::open("-"));
  std::string value;
  for (int byte = 0; value.size() <= limits::value_bytes && (byte = input.get()) != EOF;) {
    value += static_cast<char>(byte);
  }
  TRY(input.status());
  return value;
}

Outcome put(const Arguments& arguments) {
  const std::string key = TRY(bytes_of(arguments, "KEY"));
  std::string value = TRY(bytes_of(arguments, "VALUE"));
  if (!arguments.has("VALUE")) value = TRY(read_value_from_input());
  return in_transaction(arguments, OpenMode::create, [&](Transaction& txn) -> Status {
    return TRY(open_or_create_tree(arguments, txn)).put(txn, key, value);
  });
}

Outcome del(const Arguments& arguments) {
  const std::string key = TRY(bytes_of(arguments, "KEY"));
  return in_transaction(arguments, OpenMode::read_write, [&](Transaction& txn) -> Status {
    const Tree tree = TRY(open_tree(arguments, txn));
    if (!TRY(tree.erase(txn, key))) return no_such_key(arguments);
    return {};
  });
}

// The keys that satisfy all of --prefix, --from and --to.
std::expected<KeyRange, Failure> range_of(const Arguments& arguments) {
  KeyRange range = KeyRange::prefix(TRY(bytes_of(arguments, "--prefix")));
  range.from = std::max(range.from, TRY(bytes_of(arguments, "--from")));
  if (arguments.has("--to")) {
    const std::string to = TRY(bytes_of(arguments, "--to"));
    range.to = std::min(range.to.value_or(to), to);
  }
  return range;
}

Status write_entries(const Arguments& arguments, Cursor& cursor) {
  const bool reverse = arguments.has("--reverse");
  const bool hex = arguments.has("--hex");
  formats::RowWriter writer = row_output({"key", "value"}, writer_options(arguments));
  for (auto left = arguments.count("--limit").value_or(UINT64_MAX); left > 0; --left) {
    if (!TRY(reverse ? cursor.prev() : cursor.next())) break;
    if (hex) {
      TRY(writer.write(std::array<Value, 2>{to_hex(cursor.key()), to_hex(cursor.value())}));
    } else {
      TRY(writer.write(std::array<Value, 2>{cursor.key(), cursor.value()}));
    }
  }
  return writer.finish();
}

Outcome scan(const Arguments& arguments) {
  const KeyRange range = TRY(range_of(arguments));
  return in_transaction(arguments, OpenMode::read_only, [&](Transaction& txn) -> Status {
    const Tree tree = TRY(open_tree(arguments, txn));
    Cursor cursor = TRY(tree.cursor(txn, range));
    return write_entries(arguments, cursor);
  });
}

}  // namespace

Command get_command() {
  return {.name = "get",
          .summary = "Prints the value of a key",
          .example = "get site.esp settings theme",
          .parameters = {database_parameter,
                         tree_parameter,
                         key_parameter,
                         {"--raw", "Add no line end"},
                         hex_parameter,
                         cache_parameter},
          .run = get};
}

Command put_command() {
  return {.name = "put",
          .summary = "Adds a key or replaces its value",
          .example = "put site.esp settings theme dark",
          .parameters = {database_parameter,
                         tree_parameter,
                         key_parameter,
                         {"VALUE", "The value (default: the bytes of standard input)"},
                         hex_parameter,
                         cache_parameter},
          .run = put};
}

Command del_command() {
  return {.name = "del",
          .summary = "Deletes a key",
          .example = "del site.esp settings theme",
          .parameters = {database_parameter, tree_parameter, key_parameter, hex_parameter,
                         cache_parameter},
          .run = del};
}

Command scan_command() {
  return {.name = "scan",
          .summary = "Lists keys and values in order",
          .example = "scan site.esp settings --prefix th --limit 10",
          .parameters = {database_parameter,
                         tree_parameter,
                         {"--from", "Only this key and later ones", "KEY"},
                         {"--to", "Only keys before this one", "KEY"},
                         {"--prefix", "Only keys that start so", "BYTES"},
                         {"--reverse", "From the last key to the first"},
                         {"--limit", "At most this many", "N", Occurs::optional, Syntax::count},
                         hex_parameter,
                         format_parameter,
                         no_header_parameter,
                         cache_parameter},
          .run = scan};
}

}  // namespace espalier::dbtool
