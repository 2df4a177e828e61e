#include "tools/dbtool/open_database.h"

#include "formats/follow/writer_turns.h"

namespace espalier::dbtool {

std::expected<double, Failure> fill_option(const Arguments& arguments) {
  const double fill = arguments.number(fill_parameter.name).value_or(1);
  if (fill >= 0.1 && fill <= 1) return fill;
  return wrong_usage("--fill takes a number from 0.1 to 1");
}

Options database_options(const Arguments& arguments, OpenMode mode,
                         const std::shared_ptr<ProgressBar>& progress) {
  Options options{.mode = mode};
  options.cache_bytes = arguments.size(cache_parameter.name).value_or(options.cache_bytes);
  options.on_recovery = [progress](std::uint64_t done, std::uint64_t total) {
    progress->update(done, total);
  };
  return options;
}

Result<Database> open_database(const Arguments& arguments, OpenMode mode) {
  return open_database(arguments, mode, database_parameter.name);
}

Result<Database> open_database(const Arguments& arguments, OpenMode mode, std::string_view name) {
  const auto progress = std::make_shared<ProgressBar>("Recovering");
  const std::string path = arguments.text(name);
  std::optional<Database> database;
  const auto open = [&]() -> Status {
    database = TRY(Database::open(path, database_options(arguments, mode, progress)));
    return {};
  };
  const Status opened = mode == OpenMode::read_only ? open() : formats::open_in_turn(path, open);
  progress->clear();
  TRY(opened);
  return *std::move(database);
}

Status in_transaction(const Arguments& arguments, OpenMode mode,
                      const std::function<Status(Transaction&)>& work) {
  Database database = TRY(open_database(arguments, mode));
  // No other transaction runs in this process, so the level with the fewest locks will do.
  Transaction txn = database.begin({.isolation = Isolation::read_committed});
  TRY(work(txn));
  TRY(std::move(txn).commit());
  // Let the garbage collector finish, because it cannot run once this process has exited.
  if (mode != OpenMode::read_only) TRY(database.wait_for_reclaim());
  return database.close();
}

}  // namespace espalier::dbtool
