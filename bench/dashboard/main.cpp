// Measures how fast writers commit beside a dashboard that runs one aggregate after another, at
// each isolation level. Exits with 1 if they keep less than 80% of their rate beside snapshots,
// compared with their rate beside read-committed transactions.
#include <espalier/espalier.h>
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdio>
#include <random>
#include <thread>

#include "base/first_failure.h"
#include "base/result.h"

namespace espalier {
namespace {

namespace fs = std::filesystem;
using Clock = std::chrono::steady_clock;

constexpr std::int64_t loaded_rows = 2'000'000;
constexpr unsigned writer_count = 4;
constexpr std::size_t rounds = 5;
constexpr std::chrono::milliseconds round_time{600};
constexpr double target_share = 0.8;

struct Workload {
  std::string_view name;
  Durability durability;
  bool updates;  ///< Each commit replaces a random row, instead of appending one.
};
constexpr std::array workloads = {Workload{"durable appends", Durability::durable, false},
                                  Workload{"relaxed appends", Durability::relaxed, false},
                                  Workload{"durable updates", Durability::durable, true}};

struct Level {
  std::string_view name;
  std::optional<Isolation> isolation;
};
constexpr std::array levels = {
    Level{"read_committed", Isolation::read_committed}, Level{"snapshot", Isolation::snapshot},
    Level{"serializable", Isolation::serializable}, Level{"no dashboard", std::nullopt}};

/// Both are per second.
struct Rates {
  double commits = 0;
  double queries = 0;
};

Result<Table> load_hits(Database& db) {
  Table hits = TRY(db.create_table("hits", {{"url", Type::text}, {"bytes", Type::int64}}));
  Transaction txn = db.begin();
  for (std::int64_t i = 0; i < loaded_rows; ++i) {
    TRY(hits.insert(txn, {fmt::format("/{}", i % 601), i % 5000}));
  }
  TRY(std::move(txn).commit());
  TRY(db.checkpoint());
  return hits;
}

Status commit_one(Database& db, const Table& hits, const Workload& workload, RowId to_update) {
  const auto work = [&](Transaction& txn) -> Status {
    if (workload.updates) return hits.update(txn, to_update, {"/1", 5});
    TRY(hits.insert(txn, {"/1", 5}));
    return {};
  };
  return db.transact(work, {.durability = workload.durability});
}

Status query_once(Database& db, const Table& hits, Isolation isolation) {
  const auto work = [&](Transaction& txn) -> Status {
    TRY(hits.aggregate(txn,
                       {.group_by = {"url"}, .aggregates = {{Aggregate::Function::sum, "bytes"}}}));
    return {};
  };
  return db.transact(work, {.isolation = isolation});
}

Result<Rates> run_round(Database& db, const Table& hits, const Workload& workload,
                        const Level& level) {
  const Clock::time_point start = Clock::now();
  const Clock::time_point end = start + round_time;
  FirstFailure failure;
  std::atomic<std::uint64_t> commits = 0;
  std::vector<std::jthread> writers;
  writers.reserve(writer_count);
  for (unsigned number = 0; number < writer_count; ++number) {
    writers.emplace_back([&, number] {
      std::mt19937_64 random(number);
      std::uint64_t own = 0;
      while (Clock::now() < end &&
             failure.watch(commit_one(db, hits, workload, 1 + (random() % loaded_rows)))) {
        ++own;
      }
      commits += own;
    });
  }
  double queries = 0;
  while (level.isolation && Clock::now() < end &&
         failure.watch(query_once(db, hits, *level.isolation))) {
    ++queries;
  }
  const double query_seconds = std::chrono::duration<double>(Clock::now() - start).count();
  writers.clear();
  TRY(failure.status());
  return Rates{static_cast<double>(commits) / std::chrono::duration<double>(round_time).count(),
               queries / query_seconds};
}

double median_of(std::array<Rates, rounds> all, double Rates::* figure) {
  std::ranges::sort(all, {}, figure);
  return all[rounds / 2].*figure;
}

/// Returns whether the target is met. The levels take turns, because the table grows.
Result<bool> compare_levels(Database& db, const Table& hits, const Workload& workload) {
  std::array<std::array<Rates, rounds>, levels.size()> rates{};
  for (std::size_t round = 0; round < rounds; ++round) {
    for (std::size_t level = 0; level < levels.size(); ++level) {
      rates[level][round] = TRY(run_round(db, hits, workload, levels[level]));
    }
  }
  fmt::print("{}, by {} writers\n", workload.name, writer_count);
  for (std::size_t level = 0; level < levels.size(); ++level) {
    fmt::print("  {:<15} {:>9.0f} commits/s {:>7.1f} queries/s\n", levels[level].name,
               median_of(rates[level], &Rates::commits), median_of(rates[level], &Rates::queries));
  }
  const double share = median_of(rates[1], &Rates::commits) / median_of(rates[0], &Rates::commits);
  fmt::print("  snapshot / read_committed: {:.2f}, target >= {}: {}\n", share, target_share,
             share >= target_share ? "met" : "MISSED");
  return share >= target_share;
}

Result<bool> run_all(const fs::path& file) {
  Database db = TRY(Database::open(file));
  const Table hits = TRY(load_hits(db));
  bool all_met = true;
  for (const Workload& workload : workloads) {
    all_met = TRY(compare_levels(db, hits, workload)) && all_met;
  }
  TRY(db.close());
  return all_met;
}

}  // namespace
}  // namespace espalier

int main(int argc, char** argv) {
  namespace fs = std::filesystem;
  if (argc != 2 || !fs::is_directory(argv[1])) {
    fmt::print(stderr, "Usage: bench-dashboard FOLDER\n");
    return 2;
  }
  const fs::path folder = fs::path(argv[1]) / "bench-dashboard";
  if (std::error_code error; !fs::create_directory(folder, error)) {
    fmt::print(stderr, "bench-dashboard: cannot create {}: {}\n", folder.string(),
               error ? error.message() : "it exists");
    return 1;
  }
  const espalier::Result<bool> met = espalier::run_all(folder / "db");
  fs::remove_all(folder);
  if (!met) fmt::print(stderr, "bench-dashboard: {}\n", met.error().message());
  return met.value_or(false) ? 0 : 1;
}
