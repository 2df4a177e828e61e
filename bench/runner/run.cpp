#include "bench/runner/run.h"

#include "bench/runner/bare_sync.h"
#include "bench/runner/key_value_jobs.h"
#include "bench/runner/table_jobs.h"

namespace espalier::bench {
namespace {

class Runner {
 public:
  Runner(const Engine& engine, const WorkFolder& folder) : engine_(engine), folder_(folder) {}

  Result<Outcome> run(const Job& job) {
    TRY(prepare(job));
    Outcome outcome = TRY(measure(job));
    if (job.on_table() && job.only_writes()) TRY(table_.check_count(*store_));
    return outcome;
  }

 private:
  Status prepare(const Job& job) {
    if (job.fresh) TRY(start_afresh());
    if (job.work == Work::sync) return {};
    TRY(open(job));
    if (job.on_table()) {
      TRY(table_.lay_out(*store_, job));
    } else if (job.work != Work::compact || is_new_) {
      TRY(records_.lay_out(*store_, job));
    }
    is_new_ = false;
    if (job.invalidate) {
      store_.reset();
      folder_.invalidate();
      TRY(open(job));
    }
    if (!job.warm || job.work == Work::compact) return {};
    return job.on_table() ? TableJobs::warm(*store_, job) : records_.warm(*store_, job);
  }

  Status start_afresh() {
    store_.reset();
    records_ = {};
    table_ = {};
    is_new_ = true;
    return folder_.clear();
  }

  Status open(const Job& job) {
    const StoreOptions wanted{folder_.path(), job.cache_bytes, job.direct};
    if (store_ && wanted == options_) return {};
    store_.reset();
    options_ = wanted;
    store_ = TRY(engine_.open(options_));
    return {};
  }

  Result<Outcome> measure(const Job& job) {
    reset_peak_memory();
    const Usage before = usage_so_far();
    const Timing timing = TRY(work(job));
    const Clock::time_point end = Clock::now();
    if (timing.tally.stored_bytes > 0) TRY(store_->settle());
    return Outcome{.operations = timing.tally.operations,
                   .retries = timing.tally.retries,
                   .seconds = timing.seconds,
                   .settle_seconds = seconds_since(end),
                   .latency = timing.tally.latency.summary(),
                   .commit_latency = timing.tally.commit_latency.summary(),
                   .stored_bytes = timing.tally.stored_bytes,
                   .usage = usage_so_far() - before,
                   .files = folder_.sizes(),
                   .peak_memory_bytes = peak_memory(),
                   .kernel_cache = !(job.direct && engine_.has_direct_io)};
  }

  Result<Timing> work(const Job& job) {
    if (job.work == Work::compact) return compact(job);
    if (job.work == Work::sync) return time_bare_syncs(job, folder_.path());
    return job.on_table() ? table_.run(*store_, job) : records_.run(*store_, job);
  }

  // It closes the database, for that is when some engines cut their files.
  Result<Timing> compact(const Job& job) {
    const Clock::time_point start = Clock::now();
    TRY(store_->compact());
    store_.reset();
    return Timing{.seconds = seconds_since(start), .tally = {.operations = job.records}};
  }

  const Engine& engine_;
  const WorkFolder& folder_;
  StoreOptions options_;
  std::unique_ptr<Store> store_;
  KeyValueJobs records_;
  TableJobs table_;
  bool is_new_ = true;
};

}  // namespace

Status run_jobs(const Engine& engine, std::span<const Job> jobs, const WorkFolder& folder,
                const OutcomeSink& on_outcome) {
  Runner runner(engine, folder);
  for (const Job& job : jobs) {
    const Result<Outcome> outcome = runner.run(job);
    if (!outcome) {
      return fail(outcome.error().code(), "{}, job {}: {}", engine.name, job.name,
                  outcome.error().message());
    }
    on_outcome(job, *outcome);
  }
  return {};
}

}  // namespace espalier::bench
