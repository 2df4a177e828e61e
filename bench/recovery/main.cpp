// Times the recovery of the same log on a database, and on one ten times the size.
//
// Usage: bench-recovery FOLDER
#include <espalier/espalier.h>

#include <algorithm>
#include <cstdio>
#include <optional>

#include "base/io/system_files.h"
#include "base/result.h"
#include "tools/crashtest/samples.h"

namespace espalier {
namespace {

namespace fs = std::filesystem;
using Milliseconds = std::chrono::duration<double, std::milli>;

constexpr std::int64_t small_keys = 100'000;
constexpr std::int64_t updates = 50'000;
constexpr std::size_t value_bytes = 300;
constexpr std::size_t repeats = 5;

std::string value_of(std::int64_t number) {
  return crashtest::sample_text(static_cast<std::uint64_t>(number), value_bytes);
}

Status load(const fs::path& path, std::int64_t keys) {
  Database database = TRY(Database::open(path));
  const Tree tree = TRY(database.create_tree("t"));
  Transaction txn = database.begin();
  std::int64_t next = 0;
  Key key;
  std::string value;
  TRY(tree.bulk_load(txn, [&]() -> Result<std::optional<KeyValue>> {
    if (next == keys) return std::nullopt;
    key = Key{next};
    value = value_of(next++);
    return KeyValue{key, value};
  }));
  TRY(std::move(txn).commit());
  return database.close();
}

void copy_files(const fs::path& from, const fs::path& to) {
  for (const char* suffix : {"", "-log"}) {
    fs::copy_file(from.native() + suffix, to.native() + suffix,
                  fs::copy_options::overwrite_existing);
  }
}

/// Copies the files while they are open, which gives what a killed process would leave.
Status update_and_copy(const fs::path& path, const fs::path& crashed) {
  Database database = TRY(Database::open(path));
  const Tree tree = TRY(database.open_tree("t"));
  Transaction txn = database.begin();
  for (std::int64_t i = 0; i < updates; ++i) {
    const Key key{i * 7919 % small_keys};
    // With its leaf cached, the put skips the change buffer, which only the larger file would use.
    TRY(tree.get(txn, key));
    TRY(tree.put(txn, key, value_of(-i)));
  }
  TRY(std::move(txn).commit());
  copy_files(path, crashed);
  return database.close();
}

Result<Milliseconds> time_recovery(const fs::path& crashed, const fs::path& path) {
  copy_files(crashed, path);
  // Or else the first sync of recovery would pay for the copying.
  const auto files = system_files(IoBackend::portable);
  for (const char* suffix : {"", "-log"}) TRY(TRY(files->open(path.native() + suffix, {}))->sync());
  const auto start = std::chrono::steady_clock::now();
  const Database database = TRY(Database::open(path));
  return std::chrono::steady_clock::now() - start;
}

Status measure(const fs::path& folder, std::int64_t keys) {
  if (std::error_code error; !fs::create_directory(folder, error)) {
    return fail(ErrorCode::io, "cannot make {}: {}", folder.native(),
                error ? error.message() : "it exists");
  }
  TRY(load(folder / "db", keys));
  TRY(update_and_copy(folder / "db", folder / "crashed"));
  std::array<Milliseconds, repeats> times{};
  for (Milliseconds& time : times) time = TRY(time_recovery(folder / "crashed", folder / "db"));
  std::ranges::sort(times);
  fmt::print("file {:6.1f} MB, log {:.1f} MB: median {:.0f} ms, least {:.0f} ms, most {:.0f} ms\n",
             static_cast<double>(fs::file_size(folder / "crashed")) / 1e6,
             static_cast<double>(fs::file_size(folder / "crashed-log")) / 1e6,
             times[repeats / 2].count(), times.front().count(), times.back().count());
  fs::remove_all(folder);
  return {};
}

}  // namespace
}  // namespace espalier

int main(int argc, char** argv) {
  if (argc != 2 || !std::filesystem::is_directory(argv[1])) {
    fmt::print(stderr, "Usage: bench-recovery FOLDER\n");
    return 2;
  }
  for (const std::int64_t scale : {1, 10}) {
    const auto folder = std::filesystem::path(argv[1]) / "bench-recovery";
    if (const auto measured = espalier::measure(folder, scale * espalier::small_keys); !measured) {
      fmt::print(stderr, "bench-recovery: {}\n", measured.error().message());
      return 1;
    }
  }
  return 0;
}
