// Implements kill_writers(). It kills a real writer process at random moments, and checks after
// each kill that the database is consistent and has every commit that was acknowledged.

#include <espalier/limits.h>

#include <cstdlib>
#include <numeric>
#include <thread>

#include "base/result.h"
#include "tools/crashtest/crashtest.h"
#include "tools/crashtest/dice.h"
#include "tools/crashtest/writer_process.h"

namespace espalier::crashtest {
namespace {

using std::filesystem::path;

class KilledRun {
 public:
  KilledRun(std::uint64_t seed, path file, Tally& tally)
      : dice_(seed), file_(std::move(file)), tally_(tally) {}

  Status run(std::uint64_t kills) {
    Database database = TRY(Database::open(file_));
    TRY(bank::create(database));
    TRY(database.close());
    for (; kills > 0; --kills) {
      TRY(kill_one_writer());
      // A read-only audit leaves the recovery to the next writer, which may then be killed during
      // it.
      TRY(audit(kills == 1 || dice_.one_in(4) ? OpenMode::read_write : OpenMode::read_only));
      ++tally_.recoveries;
    }
    tally_.commits += std::reduce(least_.begin(), least_.end());
    return {};
  }

 private:
  Options pick_options(OpenMode mode) {
    return {.mode = mode,
            .cache_bytes = limits::min_cache_bytes * dice_.pick<std::uint64_t>({1, 2, 16}),
            .growth_bytes = 256 << 10,
            .checkpoint_bytes = dice_.pick<std::uint64_t>({0, 256 << 10, 64 << 20}),
            .relaxed_window = std::chrono::milliseconds(5),
            .direct_io = dice_.one_in(2)};
  }

  Status kill_one_writer() {
    const auto writer = TRY(WriterProcess::start(file_, pick_options(OpenMode::read_write)));
    if (!dice_.one_in(4)) {
      TRY(writer->await_commits(dice_.below(200)));
      expect_at_least(writer->acknowledged());
      if (dice_.one_in(3)) TRY(audit(OpenMode::read_only));
    }
    std::this_thread::sleep_for(std::chrono::microseconds(dice_.below(20'000)));
    TRY(writer->kill());
    expect_at_least(writer->acknowledged());
    ++tally_.crashes;
    if (!writer->has_opened()) ++tally_.crashes_in_open;
    return {};
  }

  void expect_at_least(const bank::Progress& progress) {
    for (std::size_t i = 0; i < least_.size(); ++i) least_[i] = std::max(least_[i], progress[i]);
  }

  Status audit(OpenMode mode) {
    Database database = TRY(Database::open(file_, pick_options(mode)));
    const bank::Progress found = TRY(bank::audit(database));
    for (std::size_t teller = 0; teller < found.size(); ++teller) {
      if (found[teller] >= least_[teller]) continue;
      return fail(ErrorCode::corrupt, "commit {} of thread {} is lost", least_[teller], teller);
    }
    least_ = found;
    return database.close();
  }

  Dice dice_;
  path file_;
  Tally& tally_;
  // The progress that must survive, because the writer acknowledged it or an audit saw it.
  bank::Progress least_{};
};

}  // namespace

Status kill_writers(std::uint64_t seed, const path& folder, std::uint64_t kills, Tally& tally) {
  std::string own = folder / "crashtest-XXXXXX";
  if (::mkdtemp(own.data()) == nullptr) return system_failure(errno, "make a folder in", folder);
  if (const Status ran = KilledRun(seed, path(own) / "bank.esp", tally).run(kills); !ran) {
    return fail(ran.error().code(), "{}; the files are in {}", ran.error().message(), own);
  }
  std::error_code ignored;
  std::filesystem::remove_all(own, ignored);
  return {};
}

}  // namespace espalier::crashtest
