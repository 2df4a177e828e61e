// Appending to the log's buffer. Writing it out is not timed.
#include "wal/log.h"

#include <benchmark/benchmark.h>

#include <string>

#include "base/io/system_files.h"
#include "base/result.h"

namespace espalier::wal {
namespace {

Status append_records(benchmark::State& state) {
  const std::shared_ptr<FileSystem> files = system_files(IoBackend::automatic);
  const auto log = TRY(Log::create(TRY(files->open_scratch(".")), LogFormat({1, 1})));
  const std::string record(state.range(0), 'r');
  Lsn flushed = log->tail();
  for ([[maybe_unused]] auto round : state) {
    TRY(log->make_room());
    if (log->append(record) - flushed < (512 << 10)) continue;
    state.PauseTiming();
    TRY(log->flush(log->tail()));
    flushed = log->tail();
    log->recycle_before(flushed);
    state.ResumeTiming();
  }
  state.SetBytesProcessed(state.iterations() * state.range(0));
  return {};
}

void log_append(benchmark::State& state) {
  if (const Status status = append_records(state); !status) {
    state.SkipWithError(status.error().message().c_str());
  }
}
BENCHMARK(log_append)->ArgName("bytes")->Arg(140)->Iterations(1'000'000);
BENCHMARK(log_append)->ArgName("bytes")->Arg(4000)->Iterations(50'000);

}  // namespace
}  // namespace espalier::wal
