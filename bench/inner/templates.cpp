// Reading a row by its id, with its message in a plain dictionary and as a template.
#include <benchmark/benchmark.h>
#include <espalier/espalier.h>
#include <fmt/format.h>

#include <filesystem>
#include <random>

namespace espalier {
namespace {

constexpr RowId logged_messages = 1'000'000;

void log_messages(Database& db, const Table& table) {
  std::mt19937 random(1);
  Transaction txn = db.begin();
  for (RowId row = 0; row < logged_messages; ++row) {
    const std::string user(5, static_cast<char>('g' + (random() % 20)));
    const std::string message =
        fmt::format("{} session for {} from 10.0.0.{} port {} after {}.{:03} ms",
                    row % 3 == 0 ? "closed" : "opened", user, random() % 200, 40000 + (row % 9000),
                    random() % 3, random() % 1000);
    table.insert(txn, {message}).value();
  }
  std::move(txn).commit().value();
}

void row_by_id(benchmark::State& state) {
  const std::filesystem::path path = "row-by-id.esp";
  std::filesystem::remove(path);
  Database db =
      Database::open(path, {.cache_bytes = static_cast<std::size_t>(state.range(1)) << 20}).value();
  const Storage storage = state.range(0) == 0 ? Storage::dictionary : Storage::templates;
  const Table table = db.create_table("log", {{"message", Type::text, storage}}).value();
  log_messages(db, table);
  db.checkpoint().value();
  std::mt19937 random(2);
  Transaction txn = db.begin({.isolation = Isolation::read_committed});
  for ([[maybe_unused]] auto round : state) {
    benchmark::DoNotOptimize(table.get(txn, 1 + (random() % logged_messages)).value());
  }
  std::move(txn).commit().value();
  db.close().value();
  std::filesystem::remove(path);
}
BENCHMARK(row_by_id)
    ->ArgNames({"templates", "cache MiB"})
    ->ArgsProduct({{0, 1}, {256}})
    ->Iterations(500'000);
BENCHMARK(row_by_id)
    ->ArgNames({"templates", "cache MiB"})
    ->ArgsProduct({{0, 1}, {2}})
    ->Iterations(10'000);

}  // namespace
}  // namespace espalier
