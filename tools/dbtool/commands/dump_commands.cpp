// The `dump` and `load` commands, which write and read a key-value tree as text (see
// dump_format.h).

#include <tuple>

#include "tools/dbtool/commands/commands.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/dump_format.h"
#include "tools/dbtool/open_database.h"
#include "tools/dbtool/progress_bar.h"
#include "tools/dbtool/signals.h"
#include "tools/dbtool/trees.h"

namespace espalier::dbtool {
namespace {

Outcome dump(const Arguments& arguments) {
  return in_transaction(arguments, OpenMode::read_only, [&](Transaction& txn) -> Status {
    const Tree tree = TRY(open_tree(arguments, txn));
    Cursor cursor = TRY(tree.cursor(txn));
    std::string out;
    while (TRY(cursor.next())) {
      append_dump_line(out, {cursor.key(), cursor.value()});
      if (out.size() < std::size_t{64} << 10) continue;
      TRY(print(out));
      out.clear();
    }
    return print(out);
  });
}

Result<bool> is_empty(const Tree& tree, Transaction& txn) {
  Cursor cursor = TRY(tree.cursor(txn));
  return !TRY(cursor.first());
}

// Bulk-loads an empty tree for as long as the keys ascend. Any other entries are put one at a time.
Status load_entries(const Tree& tree, Transaction& txn, const EntrySource& next, double fill) {
  std::optional<KeyValue> entry;
  std::optional<std::string> previous;
  const auto while_ascending = [&]() -> Result<std::optional<KeyValue>> {
    entry = TRY(next());
    if (!entry || (previous && entry->key <= *previous)) return std::nullopt;
    previous = entry->key;
    return entry;
  };
  if (TRY(is_empty(tree, txn))) {
    std::ignore = TRY(tree.bulk_load(txn, while_ascending, fill));
  } else {
    entry = TRY(next());
  }
  while (entry) {
    TRY(tree.put(txn, entry->key, entry->value));
    entry = TRY(next());
  }
  return {};
}

Outcome load(const Arguments& arguments) {
  const double fill = TRY(fill_option(arguments));
  InputFile input = TRY(InputFile::open(arguments.has("FILE") ? arguments.text("FILE") : "-"));
  DumpReader reader(input);
  ProgressBar progress("Loading");
  std::uint64_t count = 0;
  const auto next = [&, size = input.size()]() -> Result<std::optional<KeyValue>> {
    TRY(check_interrupt());
    const std::optional<KeyValue> entry = TRY(reader.next());
    if (entry && ++count % 256 == 0) progress.update(input.bytes_read(), size);
    return entry;
  };
  TRY(in_transaction(arguments, OpenMode::create, [&](Transaction& txn) -> Status {
    const Tree tree = TRY(open_or_create_tree(arguments, txn));
    catch_interrupts();
    const Status loaded = load_entries(tree, txn, next, fill);
    if (loaded) return {};
    progress.clear();
    if (count > 100'000) say("Rolling back...");
    return fail(loaded.error().code(), "{}; nothing was loaded", loaded.error().message());
  }));
  progress.clear();
  say(fmt::format("Loaded {}", counted(count, "key")));
  return {};
}

}  // namespace

Command dump_command() {
  return {.name = "dump",
          .summary = "Writes a whole tree as text that 'load' reads back",
          .example = "dump site.esp settings > settings.dump",
          .parameters = {database_parameter, tree_parameter, cache_parameter},
          .run = dump};
}

Command load_command() {
  return {.name = "load",
          .summary = "Puts lines of KEY, tab, VALUE into a tree, all or none",
          .example = "load copy.esp settings settings.dump",
          .parameters = {database_parameter,
                         tree_parameter,
                         {"FILE", "The lines, in any order (default: standard input)"},
                         fill_parameter,
                         cache_parameter},
          .run = load};
}

}  // namespace espalier::dbtool
