// A live backup. One thread goes on making transfers while the file is copied, and the copy holds
// whole transactions only. Another process could take it just as well.
#include <espalier/espalier.h>

#include <thread>

#include "or_exit.h"

using namespace espalier;

namespace {

void transfer(Database& db, const Table& ledger, int amount) {
  Transaction txn = db.begin();
  or_exit(ledger.insert(txn, {"cash", -amount}));
  or_exit(ledger.insert(txn, {"savings", amount}));
  or_exit(std::move(txn).commit());
}

}  // namespace

int main() {
  Database db = or_exit(Database::open("ledger.esp"));
  const Table ledger =
      or_exit(db.create_table("ledger", {{"account", Type::text}, {"amount", Type::int64}}));
  transfer(db, ledger, 100);
  {
    const std::jthread writer([&](const std::stop_token& stop) {
      for (int amount = 1; !stop.stop_requested(); ++amount) transfer(db, ledger, amount);
    });
    or_exit(copy_database("ledger.esp", "ledger-backup.esp"));
  }
  or_exit(db.close());

  Database backup = or_exit(Database::open("ledger-backup.esp", {.mode = OpenMode::read_only}));
  std::cout << or_exit(backup.check()).problems.size() << " problems in the backup\n";
  Transaction txn = backup.begin();
  const Answer total =
      or_exit(ledger.aggregate(txn, {.aggregates = {{Aggregate::Function::sum, "amount"}}}));
  std::cout << "its accounts add up to " << or_exit(total.rows[0][0].as_int64()) << '\n';
}
