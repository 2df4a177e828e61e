// A monitoring table with retention. Several threads record which statements are running, while a
// purge deletes the days that have expired. Each statement's text is stored once, for as long as
// any sample has it.
#include <espalier/espalier.h>

#include <algorithm>
#include <array>
#include <thread>

#include "or_exit.h"

using namespace espalier;
using namespace std::chrono_literals;

namespace {

constexpr int hosts = 4;
constexpr std::chrono::days retention{2};
constexpr Timestamp first_day = Date(2025y / 3 / 1);

constexpr std::array statements = {
    "SELECT * FROM retired_report",  // Runs on the first day only.
    "SELECT name, price FROM products WHERE category = ? ORDER BY price",
    "UPDATE stock SET reserved = reserved + ? WHERE product = ?",
    "DELETE FROM carts WHERE id = ?",
};

Table create_samples(Database& db) {
  Transaction txn = db.begin();
  if (txn.open_table("samples")) or_exit(txn.drop("samples"));
  Table samples = or_exit(txn.create_table(
      "samples",
      {{"at", Type::timestamp}, {"host", Type::int64}, {"sql", Type::text, Storage::dictionary}}));
  or_exit(samples.create_index(txn, {"by_time", {"at"}}));
  or_exit(samples.create_index(txn, {"by_sql", {"sql"}}));
  or_exit(std::move(txn).commit());
  return samples;
}

void record_day(Database& db, const Table& samples, Timestamp day, int host) {
  for (std::size_t i = 0; i < 300; ++i) {
    const char* sql = statements[day == first_day ? 0 : 1 + (i % 3)];
    const auto insert = [&](Transaction& txn) {
      const Result<RowId> id = samples.insert(txn, {day + std::chrono::minutes(i), host, sql});
      return id ? Status() : std::unexpected(id.error());
    };
    // A crash may lose the last tenth of a second, and in return no sample waits for the disk.
    or_exit(db.transact(insert, {.durability = Durability::relaxed}));
  }
}

/// Days arrive in order, so the expired ones are a range of row ids, which appends are outside.
void purge_before(Database& db, const Table& samples, Timestamp cutoff) {
  Transaction txn = db.begin({.isolation = Isolation::read_committed});
  Scan expired = or_exit(samples.scan_index(txn, "by_time", {{.to = Key{cutoff}.bytes()}}));
  RowId last = 0;
  while (const auto batch = or_exit(expired.next())) {
    last = std::max(last, std::ranges::max(batch->ids));
  }
  or_exit(samples.erase_range(txn, {.last = last}));
  or_exit(std::move(txn).commit());
}

std::size_t count_samples(Database& db, const Table& samples, const char* sql) {
  Transaction txn = db.begin({.isolation = Isolation::read_committed});
  Scan scan = or_exit(samples.scan_index(txn, "by_sql", {KeyRange::prefix(Key{sql})}));
  std::size_t count = 0;
  while (const auto batch = or_exit(scan.next())) count += batch->size();
  return count;
}

}  // namespace

int main() {
  Database db = or_exit(Database::open("monitoring.esp"));
  const Table samples = create_samples(db);
  for (Timestamp day = first_day; day < first_day + std::chrono::days(4); day += 24h) {
    std::array<std::jthread, hosts> writers;
    for (int host = 0; std::jthread & writer : writers) {
      writer = std::jthread([&, number = host++] { record_day(db, samples, day, number); });
    }
    purge_before(db, samples, day + 24h - retention);
  }

  or_exit(db.wait_for_reclaim());
  const TableStats table = or_exit(db.stats()).tables.front();
  std::cout << table.rows << " samples are left, with " << table.columns[2].distinct
            << " distinct statements\n"
            << count_samples(db, samples, statements[3]) << " samples of " << statements[3] << '\n';
  or_exit(db.close());
}
