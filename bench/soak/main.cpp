// Rolling retention with ever-new values, for as long as is asked. The live data stays the same
// size, so the data file, the log and the process's memory must stop growing.
//
//   espalier-soak FOLDER [MINUTES] [--rate ROWS_PER_SECOND]
#include <espalier/espalier.h>
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <charconv>
#include <chrono>
#include <deque>
#include <filesystem>
#include <fstream>
#include <random>
#include <thread>

namespace {

using namespace espalier;
using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;
namespace fs = std::filesystem;

constexpr int writer_count = 2;
constexpr std::size_t rows_per_commit = 500;
constexpr std::size_t commits_kept = 50;
constexpr std::size_t jobs_per_commit = 20;
constexpr std::size_t large_bytes = 100'000;
constexpr std::size_t sample_count = 240;
constexpr double mebibyte = 1 << 20;

[[noreturn]] void stop(std::string_view why) {
  fmt::print(stderr, "espalier-soak: {}\n", why);
  std::fflush(stdout);
  std::_Exit(2);
}

template <class T>
T must(Result<T> result) {
  if (!result) stop(result.error().message());
  if constexpr (!std::is_void_v<T>) return std::move(*result);
}

struct Settings {
  fs::path folder;
  double minutes = 20;
  double rate = 0;  ///< Rows a second over all writers, or zero for as many as they can.
};

double positive_number(std::string_view text) {
  double number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  const bool in_range = number > 0 && number < 1e9;
  if (error != std::errc() || end != text.data() + text.size() || !in_range) {
    stop(fmt::format("'{}' is not a positive number below a billion", text));
  }
  return number;
}

Settings parse(std::span<char*> arguments) {
  if (arguments.empty()) stop("usage: espalier-soak FOLDER [MINUTES] [--rate ROWS_PER_SECOND]");
  Settings settings{fs::path(arguments[0]) / fmt::format("soak-{}", getpid())};
  for (std::size_t i = 1; i < arguments.size(); ++i) {
    if (std::string_view(arguments[i]) != "--rate") {
      settings.minutes = positive_number(arguments[i]);
    } else if (++i < arguments.size()) {
      settings.rate = positive_number(arguments[i]);
    } else {
      stop("--rate needs a number of rows a second");
    }
  }
  return settings;
}

/// Adds rows to the table that all writers share, and expires the oldest of its own. It also has a
/// queue of its own, and a large value that it keeps replacing.
class Writer {
 public:
  Writer(Database& database, Table events, int number)
      : database_(database),
        events_(std::move(events)),
        queue_(must(database.create_tree(fmt::format("queue-{}", number)))),
        blobs_(must(database.create_tree(fmt::format("blobs-{}", number)))),
        random_(static_cast<std::uint64_t>(number)) {}

  void commit_once() {
    // Below serializable, because the writers' rows interleave and neither reads the other's.
    Transaction txn = database_.begin(
        {.isolation = Isolation::read_committed, .durability = Durability::relaxed});
    add_rows(txn);
    for (std::size_t i = 0; i < jobs_per_commit; ++i)
      must(queue_.put(txn, Key{next_job_++}, token()));
    must(blobs_.put(txn, "latest", large_value()));
    if (kept_.size() > commits_kept) expire(txn);
    must(std::move(txn).commit());
  }

 private:
  std::string token() { return fmt::format("{:016x}{:016x}", random_(), random_()); }
  std::string large_value() {
    std::string value;
    while (value.size() < large_bytes) value += token();
    return value;
  }

  void add_rows(Transaction& txn) {
    std::vector<RowId>& ids = kept_.emplace_back();
    const std::string session = token();
    for (std::size_t i = 0; i < rows_per_commit; ++i) {
      ids.push_back(must(events_.insert(txn, {token(), session, i == 0 ? large_value() : "none"})));
    }
  }

  void expire(Transaction& txn) {
    const std::vector<RowId>& ids = kept_.front();
    for (std::size_t first = 0, end = 1; first < ids.size(); first = end++) {
      while (end < ids.size() && ids[end] == ids[end - 1] + 1) ++end;
      must(events_.erase_range(txn, {ids[first], ids[end - 1]}));
    }
    kept_.pop_front();
    for (std::size_t i = 0; i < jobs_per_commit; ++i) {
      Cursor cursor = must(queue_.cursor(txn));
      if (!must(cursor.next())) stop("a queue has lost its jobs");
      must(queue_.erase(txn, cursor.key()));
    }
  }

  Database& database_;
  Table events_;
  Tree queue_;
  Tree blobs_;
  std::mt19937_64 random_;
  std::deque<std::vector<RowId>> kept_;
  std::int64_t next_job_ = 0;
};

constexpr std::array figure_names = {"data file", "log", "memory"};
using Sample = std::array<double, figure_names.size()>;  // In MiB.

Sample measure(const fs::path& path) {
  Sample sample{};
  // All that lies beside the data file counts as its log.
  for (const fs::directory_entry& file : fs::directory_iterator(path.parent_path())) {
    std::error_code gone;
    const std::uintmax_t bytes = file.file_size(gone);
    if (!gone) sample[file.path() == path ? 0 : 1] += static_cast<double>(bytes) / mebibyte;
  }
  double pages = 0;
  if (!(std::ifstream("/proc/self/statm") >> pages >> pages)) stop("cannot read /proc/self/statm");
  sample[2] = pages * static_cast<double>(sysconf(_SC_PAGESIZE)) / mebibyte;
  return sample;
}

/// A figure is flat if its mean over the last quarter of the run is within 5%, and one step of file
/// growth, of its mean over the third quarter. Means, because the log grows and shrinks in cycles.
bool report_flatness(std::span<const Sample> samples) {
  const std::size_t quarter = samples.size() / 4;
  const double slack = static_cast<double>(Options().growth_bytes) / mebibyte;
  bool all_flat = true;
  for (std::size_t figure = 0; figure < figure_names.size(); ++figure) {
    const auto mean = [&](std::span<const Sample> some) {
      double sum = 0;
      for (const Sample& sample : some) sum += sample[figure];
      return sum / static_cast<double>(some.size());
    };
    const double before = mean(samples.subspan(2 * quarter, quarter));
    const double after = mean(samples.last(quarter));
    const bool flat = after <= (before * 1.05) + slack;
    fmt::print("{:>9}: {:.1f} MiB in the third quarter, {:.1f} in the last: {}\n",
               figure_names[figure], before, after, flat ? "flat" : "GROWING");
    all_flat = all_flat && flat;
  }
  return all_flat;
}

std::vector<Sample> run(Database& database, const fs::path& path, const Settings& settings) {
  const Table events =
      must(database.create_table("events", {{"token", Type::text, Storage::dictionary},
                                            {"session", Type::text, Storage::dictionary},
                                            {"detail", Type::text}}));
  must(database.transact(
      [&](Transaction& txn) { return events.create_index(txn, {"by_token", {"token"}}); }));
  const Clock::time_point start = Clock::now();
  std::atomic<std::uint64_t> rows = 0;
  std::vector<std::jthread> threads;
  threads.reserve(writer_count);
  for (int number = 0; number < writer_count; ++number) {
    threads.emplace_back([&, number](const std::stop_token& token) {
      for (Writer writer(database, events, number); !token.stop_requested();) {
        if (settings.rate > 0 &&
            static_cast<double>(rows) > settings.rate * Seconds(Clock::now() - start).count()) {
          std::this_thread::sleep_for(std::chrono::milliseconds(5));
          continue;
        }
        writer.commit_once();
        rows += rows_per_commit;
      }
    });
  }
  fmt::print("{:>8} {:>12} {:>9} {:>9} {:>11}\n", "seconds", "rows", "file MiB", "log MiB",
             "memory MiB");
  std::vector<Sample> samples;
  for (std::size_t i = 1; i <= sample_count; ++i) {
    const Seconds due(settings.minutes * 60 * static_cast<double>(i) / sample_count);
    std::this_thread::sleep_until(start + due);
    const auto [file, log, memory] = samples.emplace_back(measure(path));
    if (i % (sample_count / 20) != 0) continue;
    fmt::print("{:8.0f} {:12} {:9.1f} {:9.1f} {:11.1f}\n", due.count(), rows.load(), file, log,
               memory);
    std::fflush(stdout);
  }
  return samples;
}

}  // namespace

int main(int argc, char** argv) try {
  const Settings settings = parse(std::span(argv, static_cast<std::size_t>(argc)).subspan(1));
  fs::create_directories(settings.folder);
  const fs::path path = settings.folder / "soak.esp";
  // Both are small, so that they fill early in the run.
  Database database =
      must(Database::open(path, {.cache_bytes = 32 << 20, .checkpoint_bytes = 16 << 20}));
  const bool flat = report_flatness(run(database, path, settings));
  const CheckReport report = must(database.check());
  if (!report.problems.empty()) stop(report.problems.front());
  must(database.close());
  fs::remove_all(settings.folder);
  return flat ? 0 : 1;
} catch (const std::exception& error) {
  stop(error.what());
}
