#include "tools/crashtest/simulation.h"

#include <espalier/limits.h>

#include "engine/api/handles.h"

namespace espalier::crashtest {
namespace {

using engine::Handles;

Status during(std::string_view what, const Status& status) {
  if (status) return {};
  return fail(status.error().code(), "{}: {}", what, status.error().message());
}

}  // namespace

Simulation::Simulation(std::uint64_t seed, Tally& tally)
    : tally_(tally),
      dice_(seed),
      disk_(std::make_shared<SimulatedDisk>(dice_.next())),
      options_{.cache_bytes = limits::min_cache_bytes,
               .initial_bytes = dice_.pick<std::uint64_t>({0, 0, 100'000}),
               .growth_bytes = dice_.pick<std::uint64_t>({0, 32 << 10, 1 << 20}),
               .checkpoint_bytes = dice_.pick<std::uint64_t>({0, 32 << 10, 256 << 10}),
               .compression_level = dice_.pick({-5, -5, 1}),
               .direct_io = dice_.one_in(2)},
      log_segment_blocks_(dice_.pick<std::uint32_t>({1, 2, 8, 16})),
      renamer_(dice_.next(), *disk_, "/simulated/db",
               [this](const auto& path) { return open_database(path, OpenMode::create); }) {}

Simulation::~Simulation() {
  tally_.commits += model_.commits();
  tally_.renames += renamer_.renames();
  tally_.io_calls += disk_->calls();
  disk_->kill_process();
}

void Simulation::inject(const Injection& injection) {
  injection_ = injection;
  disk_->inject(injection);
}

Status Simulation::limit_room(std::uint64_t bytes) {
  for (const std::string& name : disk_->file_names())
    bytes += TRY(TRY(disk_->open(name, {}))->size());
  disk_->set_capacity(bytes);
  room_is_limited_ = true;
  return {};
}

void Simulation::heal() {
  const std::uint64_t struck = disk_->faults_struck() - faults_before_;
  if (struck > 0 && !is_crash(injection_->fault)) {
    tally_.failed_calls += struck;
    sync_may_have_failed_ = true;
  }
  faults_before_ += struck;
  injection_.reset();
  room_is_limited_ = false;
  disk_->heal();
  disk_->set_capacity(std::numeric_limits<std::uint64_t>::max());
}

void Simulation::end_life() {
  if (disk_->crashed()) {
    ++tally_.crashes;
    reader_.reset();
    disk_->restart();
    renamer_.find_files_again();
  }
  heal();
}

Status Simulation::excuse(const Status& status) const {
  if (status) return {};
  const ErrorCode code = status.error().code();
  const bool faulty = disk_->crashed() || disk_->faults_struck() > faults_before_;
  if (code == ErrorCode::io && faulty) return {};
  const bool for_want_of_room = code == ErrorCode::disk_full || code == ErrorCode::outcome_unknown;
  return for_want_of_room && (faulty || room_is_limited_) ? Status() : status;
}

Result<Database> Simulation::open_database(const std::filesystem::path& path, OpenMode mode) {
  Options options = options_;
  options.mode = mode;
  const auto intrude = [this] {
    if (workload_) workload_->intrude();
  };
  return Handles::open({disk_, false, log_segment_blocks_, {}, intrude}, path, options);
}

Result<bool> Simulation::open() {
  Result<Database> opened = open_database(renamer_.path(), OpenMode::create);
  if (opened) {
    database_ = std::move(*opened);
    return true;
  }
  TRY(during("in open", excuse(std::unexpected(opened.error()))));
  if (disk_->crashed()) ++tally_.crashes_in_open;
  end_life();
  return false;
}

Status Simulation::verify() {
  ++tally_.recoveries;
  sync_may_have_failed_ = false;
  return during("after recovery", [&]() -> Status {
    TRY(model_.recover(TRY(read_contents(*database_))));
    TRY(renamer_.require_no_stale_logs());
    if (dice_.one_in(3)) TRY(during("in another database", renamer_.check_neighbour()));
    return require_sound(*database_);
  }());
}

Status Simulation::rename_at_rest() {
  return during("between lives",
                dice_.one_in(3) ? renamer_.try_a_copy() : renamer_.rename_something());
}

Result<Simulation::Reader> Simulation::open_reader() {
  Database database = TRY(open_database(renamer_.path(), OpenMode::read_only));
  Contents contents = TRY(read_contents(database));
  const std::uint64_t shown = TRY(model_.commits_in(contents));
  if (!sync_may_have_failed_) model_.acknowledge(shown);  // What was shown must not be lost.
  TRY(require_sound(database));
  return Reader{std::move(database), std::move(contents)};
}

Status Simulation::peek() {
  const Result<Reader> reader = open_reader();
  if (reader || (reader.error().code() == ErrorCode::not_found && model_.commits() == 0)) return {};
  return during("read-only before recovery", std::unexpected(reader.error()));
}

Status Simulation::reader_step() {
  if (!reader_) {
    // Linux reports a failed sync through every descriptor, but the simulated disk tells only the
    // caller. So a reader's sync must not be the one that fails.
    if (!injection_ || is_crash(injection_->fault)) reader_ = TRY(open_reader());
    return {};
  }
  Reader reader = *std::exchange(reader_, std::nullopt);
  TRY(require_equal(TRY(read_contents(reader.database)), reader.contents));
  return require_sound(reader.database);
}

bool Simulation::running() const {
  return !disk_->crashed() && Handles::engine(*database_).usable().has_value();
}

Status Simulation::work(std::uint64_t steps, std::optional<Fault> crash) {
  workload_.emplace(dice_, samples_, model_, *disk_, *database_);
  for (; steps > 0 && running(); --steps) {
    TRY(during("at work", excuse(workload_->step())));
    if (dice_.one_in(reader_ ? 40 : 400)) TRY(during("beside the writer", excuse(reader_step())));
    if (renames_at_work_ && dice_.one_in(80) && running()) {
      TRY(during("after a rename", excuse(renamer_.rename_something())));
    }
  }
  if (crash == Fault::power_cut && !disk_->crashed()) disk_->power_cut();
  if (crash == Fault::process_kill && !disk_->crashed()) disk_->kill_process();
  const bool crashed_at_work = disk_->crashed();
  // A dead process would not go on to roll back and to compress its pages.
  if (crashed_at_work) Handles::engine(*database_).volume().halt({ErrorCode::io, "crashed"});
  workload_.reset();
  TRY(during("in close", excuse(close())));
  if (disk_->crashed() && !crashed_at_work) ++tally_.crashes_in_close;
  end_life();
  return {};
}

Status Simulation::close() {
  TRY(std::exchange(database_, std::nullopt)->close());
  model_.acknowledge(model_.commits());
  return {};
}

}  // namespace espalier::crashtest
