// The workloads of bench/maintenance.sh. Each prints one figure, or none.
#include <espalier/espalier.h>
#include <fmt/format.h>

#include <atomic>
#include <cstdio>
#include <future>
#include <map>
#include <random>
#include <thread>

#include "base/result.h"

namespace espalier {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::uint32_t keys = 2'000'000;
constexpr std::uint32_t accounts = 1000;
constexpr int tellers = 4;

double seconds_since(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

/// Erases nine in ten of the rows of the table "log".
Status erase_most(Database& db, bool scattered) {
  const Table table = TRY(db.open_table("log"));
  const RowId rows = TRY(db.stats()).tables.at(0).rows;
  Transaction txn = db.begin();
  std::mt19937 random(1);
  for (RowId first = 1, kept = scattered ? 1 : rows - (rows / 10); kept <= rows; ++kept) {
    if (scattered && random() % 10 != 0) continue;
    TRY(table.erase_range(txn, {first, kept - 1}));
    first = kept + 1;
  }
  return std::move(txn).commit();
}

/// Values of 100 bytes that compress to half.
Status fill_at_random(Database& db) {
  const Tree tree = TRY(db.create_tree("keys"));
  std::mt19937_64 random(1);
  std::string value(100, ' ');
  Transaction txn = db.begin();
  for (std::uint32_t i = 1; i <= keys; ++i) {
    for (char& digit : value) digit = static_cast<char>('a' + (random() % 16));
    TRY(tree.put(txn, fmt::format("{:016x}", random()), value));
    if (i % 1000 == 0) TRY(std::exchange(txn, db.begin()).commit());
  }
  return {};
}

/// Prints megabytes of the file a second.
Status scan(Database& db, const std::filesystem::path& path) {
  const Clock::time_point start = Clock::now();
  Transaction txn = db.begin();
  Cursor cursor = TRY(TRY(txn.open_tree("keys")).cursor(txn));
  std::uint32_t seen = 0;
  while (TRY(cursor.next())) ++seen;
  if (seen != keys) return fail(ErrorCode::corrupt, "the scan found {} keys", seen);
  fmt::print("{:.0f}\n",
             static_cast<double>(std::filesystem::file_size(path)) / 1e6 / seconds_since(start));
  return {};
}

Status transfer(Transaction& txn, const Tree& bank, std::uint32_t from, std::uint32_t to) {
  for (const auto& [account, change] : {std::pair(from, -1), std::pair(to, 1)}) {
    const int balance = std::stoi(TRY(bank.get(txn, Key{account})).value_or("0"));
    TRY(bank.put(txn, Key{account}, std::to_string(balance + change)));
  }
  return {};
}

/// Returns the transfers a second that go on beside `work`.
Result<double> transfers_beside(Database& db, const std::function<Status()>& work) {
  Result<Tree> bank = db.open_tree("bank");
  if (!bank) bank = TRY(db.create_tree("bank"));
  std::atomic<bool> stop = false;
  std::atomic<std::uint32_t> done = 0;
  const auto teller = [&](int seed) -> Status {
    for (std::mt19937 random(seed); !stop; ++done) {
      const auto from = static_cast<std::uint32_t>(random() % accounts);
      const auto to = static_cast<std::uint32_t>(random() % accounts);
      TRY(db.transact([&](Transaction& txn) { return transfer(txn, *bank, from, to); }));
    }
    return {};
  };
  const Clock::time_point start = Clock::now();
  std::vector<std::future<Status>> threads(tellers);
  for (int seed = 0; std::future<Status> & thread : threads)
    thread = std::async(std::launch::async, teller, ++seed);
  const Status worked = work();
  stop = true;
  for (std::future<Status>& thread : threads) TRY(thread.get());
  TRY(worked);
  return done / seconds_since(start);
}

/// Goes on until standard input ends.
Status print_transfer_rate(Database& db) {
  fmt::print("{:.0f}\n", TRY(transfers_beside(db, [] {
               while (std::getchar() != EOF) {
               }
               return Status();
             })));
  return {};
}

/// Prints the milliseconds for which transfers were held up.
Status print_pause_of_move(Database& db, const std::filesystem::path& path) {
  MoveReport report;
  TRY(transfers_beside(db, [&]() -> Status {
    report = TRY(db.move_to(path.string() + "-moved"));
    return {};
  }));
  fmt::print("{:.1f}\n", std::chrono::duration<double, std::milli>(report.pause).count());
  return {};
}

Status audit(Database& db) {
  Transaction txn = db.begin();
  int total = 0;
  for (Cursor cursor = TRY(TRY(txn.open_tree("bank")).cursor(txn)); TRY(cursor.next());) {
    total += std::stoi(std::string(cursor.value()));
  }
  return total == 0 ? Status() : fail(ErrorCode::corrupt, "the balances add up to {}", total);
}

Status run(std::string_view job, const std::filesystem::path& path) {
  const bool reads = job == "scan" || job == "audit";
  Database db = TRY(Database::open(path, {.mode = reads ? OpenMode::read_only : OpenMode::create}));
  const std::map<std::string_view, std::function<Status()>> jobs{
      {"oldest", [&] { return erase_most(db, false); }},
      {"scattered", [&] { return erase_most(db, true); }},
      {"fill", [&] { return fill_at_random(db); }},
      {"scan", [&] { return scan(db, path); }},
      {"transfers", [&] { return print_transfer_rate(db); }},
      {"move", [&] { return print_pause_of_move(db, path); }},
      {"audit", [&] { return audit(db); }}};
  if (!jobs.contains(job)) return fail(ErrorCode::invalid_argument, "there is no job '{}'", job);
  TRY(jobs.at(job)());
  return db.close();
}

}  // namespace
}  // namespace espalier

int main(int argc, char** argv) {
  using namespace espalier;
  const Status status = argc == 3 ? run(argv[1], argv[2])
                                  : fail(ErrorCode::invalid_argument, "give a job and a database");
  if (!status) fmt::print(stderr, "bench-maintenance: {}\n", status.error().message());
  return status ? 0 : 1;
}
