// Measures memory under very large transactions and values, and the size of an index. Each case
// runs in a process of its own, so that each has its own peak. Exits with 1 if a target is missed.
#include <espalier/espalier.h>
#include <fmt/format.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <random>

#include "base/result.h"
#include "bench/weblog/weblog.h"

namespace espalier {
namespace {

constexpr std::uint64_t mebibyte = 1 << 20;
constexpr std::uint64_t cache_bytes = 32 * mebibyte;
constexpr std::uint64_t allowance_bytes = 128 * mebibyte;
constexpr std::uint64_t transaction_bytes = 10 * cache_bytes;
constexpr std::uint64_t large_value_bytes = 256 * mebibyte;
constexpr std::uint64_t reference_rows = 6'400'000;
constexpr std::size_t rows_per_batch = 4000;

/// Prints a figure, and returns whether it is within its target.
bool report(std::string_view name, double value, std::string_view unit, double most) {
  fmt::print("{:<52} {:>7.2f} {:<6} target <= {}: {}\n", name, value, unit, most,
             value <= most ? "met" : "MISSED");
  return value <= most;
}

/// `own_bytes` is what the caller itself has to keep in memory.
bool report_peak(std::string_view name, std::uint64_t own_bytes = 0) {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return report(name, static_cast<double>(usage.ru_maxrss) / 1024, "MiB",
                static_cast<double>(cache_bytes + allowance_bytes + own_bytes) / mebibyte);
}

/// Bytes that do not compress.
void scramble(std::string& bytes, std::mt19937_64& random) {
  std::ranges::generate(bytes, [&] { return static_cast<char>(random()); });
}

Status expect_sound(Database& db, std::uint64_t entries) {
  const CheckReport checked = TRY(db.check());
  if (!checked.problems.empty()) return fail(ErrorCode::corrupt, "{}", checked.problems.front());
  const Stats stats = TRY(db.stats());
  const std::uint64_t found =
      stats.tables.empty() ? stats.trees.front().shape.entries : stats.tables.front().rows;
  if (found == entries) return {};
  return fail(ErrorCode::corrupt, "there are {} entries, and not {}", found, entries);
}

/// Runs `fill`, which returns how many entries it made, as one transaction that is rolled back and
/// then as one that commits.
Result<bool> measure_both_ends(Database& db, std::string_view name,
                               const std::function<Result<std::uint64_t>(Transaction&)>& fill) {
  bool met = true;
  for (const bool commit : {false, true}) {
    Transaction txn = db.begin();
    const std::uint64_t entries = TRY(fill(txn));
    TRY(commit ? std::move(txn).commit() : std::move(txn).rollback());
    TRY(db.wait_for_reclaim());
    met &= report_peak(fmt::format("{}, {}", name, commit ? "then committed" : "rolled back"));
    TRY(expect_sound(db, commit ? entries : 0));
  }
  return met;
}

Result<bool> large_transaction_on_a_tree(Database& db) {
  const Tree tree = TRY(db.create_tree("tree"));
  const auto fill = [&](Transaction& txn) -> Result<std::uint64_t> {
    std::mt19937_64 random(1);
    std::string value(200, ' ');
    std::uint32_t count = 0;
    for (; count < transaction_bytes / value.size(); ++count) {
      scramble(value, random);
      TRY(tree.put(txn, Key{count % 64, count}, value));
    }
    return count;
  };
  return measure_both_ends(db, "320 MiB into a tree", fill);
}

/// Every value is different, and yet goes into a dictionary, which is the most bookkeeping a row
/// can need.
Result<bool> large_transaction_on_a_table(Database& db) {
  const Table table = TRY(
      db.create_table("table", {{"host", Type::int64}, {"text", Type::text, Storage::dictionary}}));
  TRY(db.transact(
      [&](Transaction& txn) { return table.create_index(txn, {"by_host", {"host"}}); }));
  const auto fill = [&](Transaction& txn) -> Result<std::uint64_t> {
    std::mt19937_64 random(1);
    std::string text(800, ' ');
    std::uint32_t count = 0;
    for (; count < transaction_bytes / text.size(); ++count) {
      scramble(text, random);
      TRY(table.insert(txn, {count % 64, text}));
    }
    return count;
  };
  const bool met = TRY(measure_both_ends(db, "320 MiB into an indexed table", fill));
  Transaction txn = db.begin();
  TRY(table.erase_range(txn, {}));
  TRY(std::move(txn).commit());
  TRY(db.wait_for_reclaim());
  TRY(expect_sound(db, 0));
  return report_peak("320 MiB into an indexed table, then erased") && met;
}

Result<bool> large_value(Database& db) {
  const auto make_value = [] {
    std::mt19937_64 random(1);
    std::string value(large_value_bytes, ' ');
    scramble(value, random);
    return value;
  };
  const Tree tree = TRY(db.create_tree("tree"));
  TRY(db.transact([&](Transaction& txn) { return tree.put(txn, "key", make_value()); }));
  const std::size_t expected = std::hash<std::string>()(make_value());
  Transaction txn = db.begin();
  if (std::hash<std::string>()(TRY(tree.get(txn, "key")).value_or("")) != expected) {
    return fail(ErrorCode::corrupt, "the value came back changed");
  }
  return report_peak("A value of 256 MiB, written and read", large_value_bytes);
}

Status add_reference_urls(Transaction& txn, const Table& table) {
  weblog::Generator generator(reference_rows, 1);
  std::vector<std::string> urls(rows_per_batch);
  for (std::uint64_t done = 0; done < reference_rows; done += urls.size()) {
    for (std::string& url : urls) url = generator.next().path;
    const std::vector<std::string_view> views(urls.begin(), urls.end());
    TRY(table.insert_batch(txn, std::array{ColumnView{Type::text, {}, views}}));
  }
  return {};
}

Result<bool> index_on_urls(Database& db) {
  const Table table = TRY(db.create_table("log", {{"url"}}));
  TRY(db.transact([&](Transaction& txn) { return add_reference_urls(txn, table); }));
  TRY(db.transact([&](Transaction& txn) { return table.create_index(txn, {"by_url", {"url"}}); }));
  const bool met = report_peak("Building an index on the reference log's URLs");
  TRY(expect_sound(db, reference_rows));
  const std::uint64_t bytes = TRY(db.stats()).tables.front().indexes.front().shape.disk_bytes;
  return report("That index on disk", static_cast<double>(bytes) / reference_rows, "B/row", 3) &&
         met;
}

using Case = Result<bool> (*)(Database&);

Result<bool> run(Case measure, const std::filesystem::path& path) {
  Database db = TRY(Database::open(path, {.cache_bytes = cache_bytes}));
  const bool met = TRY(measure(db));
  TRY(db.close());
  return met;
}

bool run_in_child(Case measure, const std::filesystem::path& path) {
  std::fflush(stdout);
  const pid_t child = fork();
  if (child == 0) {
    const Result<bool> met = run(measure, path);
    if (!met) fmt::print(stderr, "espalier-limits: {}\n", met.error().message());
    std::fflush(stdout);
    _exit(met.value_or(false) ? 0 : 1);
  }
  int status = -1;
  if (child < 0 || waitpid(child, &status, 0) != child) std::perror("espalier-limits");
  if (status > 0 && WIFSIGNALED(status)) {
    fmt::print(stderr, "espalier-limits: a case was ended by signal {}\n", WTERMSIG(status));
  }
  return status == 0;
}

}  // namespace
}  // namespace espalier

int main(int argc, char** argv) {
  using namespace espalier;
  std::string folder = argc == 2 ? std::string(argv[1]) + "/limits-XXXXXX" : "";
  if (mkdtemp(folder.data()) == nullptr) {
    fmt::print(stderr, "Usage: espalier-limits FOLDER, a writable folder with 2 GB free\n");
    return 2;
  }
  fmt::print("Peak resident memory, with a cache of {} MiB\n", cache_bytes / mebibyte);
  bool met = true;
  for (const Case measure :
       {large_transaction_on_a_tree, large_transaction_on_a_table, large_value, index_on_urls}) {
    met &= run_in_child(measure, folder + "/limits.esp");
    std::filesystem::remove_all(folder);
    std::filesystem::create_directory(folder);
  }
  std::filesystem::remove(folder);
  return met ? 0 : 1;
}
