#include "tools/crashtest/simulation.h"

#include <espalier/limits.h>

#include "engine/api/handles.h"
#include "engine/upgrade/upgrader.h"

namespace espalier::crashtest {
namespace {

using engine::Handles;

Status during(std::string_view what, const Status& status) {
  if (status) return {};
  return fail(status.error().code(), "{}: {}", what, status.error().message());
}

}  // namespace

Simulation::Simulation(std::uint64_t seed, Tally& tally, std::uint32_t format)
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
      least_format_(format),
      greatest_format_(format),
      watchdog_(fmt::format("the simulated run with seed {}", seed)),
      renamer_(dice_.next(), *disk_, "/simulated/db",
               [this](const auto& path) { return open_database(path, OpenMode::create); }) {}

Simulation::~Simulation() {
  tally_.commits += model_.commits();
  tally_.renames += renamer_.renames();
  tally_.io_calls += disk_->calls();
  tally_.io_bytes += disk_->bytes_read() + disk_->bytes_written();
  disk_->kill_process();
}

void Simulation::inject(const Injection& injection) {
  injection_ = injection;
  disk_->inject(injection);
}

void Simulation::limit_room(std::uint64_t bytes) {
  if (dice_.one_in(2)) {
    disk_->set_capacity(disk_->used_bytes() + bytes);
  } else {
    disk_->set_quota(disk_->used_bytes() + bytes);
  }
  room_is_limited_ = true;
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
  if (code == ErrorCode::outcome_unknown && faulty) return {};
  return code == ErrorCode::disk_full && (faulty || room_is_limited_) ? Status() : status;
}

Result<Database> Simulation::open_database(const std::filesystem::path& path, OpenMode mode) {
  Options options = options_;
  options.mode = mode;
  const auto intrude = [this] {
    if (workload_) workload_->intrude();
  };
  engine::Environment environment{disk_, false, log_segment_blocks_, {}, intrude};
  environment.new_file_format = least_format_;
  environment.clock = [this] { return samples_.now(); };
  return Handles::open(std::move(environment), path, options);
}

Result<bool> Simulation::upgrade() {
  watchdog_.note_progress();
  greatest_format_ = format_version;
  const Result<UpgradeReport> upgraded = engine::upgrade_file(
      {disk_, false, log_segment_blocks_}, renamer_.path(), {.cache_bytes = options_.cache_bytes});
  if (upgraded) {
    least_format_ = format_version;
    ++tally_.upgrades;
  } else {
    TRY(during("in an upgrade", excuse(std::unexpected(upgraded.error()))));
    ++tally_.stopped_upgrades;
  }
  end_life();
  return upgraded.has_value();
}

Result<bool> Simulation::open() {
  watchdog_.note_progress();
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
    const std::uint32_t format = Handles::engine(*database_).storage().store().format();
    if (format < least_format_ || format > greatest_format_) {
      return fail(ErrorCode::corrupt, "the file's format version has become {}", format);
    }
    Contents found = TRY(read_contents(*database_));
    tally_.templated_values += TRY(count_templated(*database_, found));
    TRY(model_.recover(std::move(found)));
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
  workload_.emplace(dice_, samples_, model_, *disk_, *database_, tally_);
  if (room_is_limited_ || (injection_ && injection_->fault == Fault::disk_full))
    workload_->forbid_intrusions();
  for (; steps > 0 && running(); --steps) {
    watchdog_.note_progress();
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
  if (crashed_at_work) Handles::engine(*database_).storage().halt({ErrorCode::io, "crashed"});
  workload_.reset();
  TRY(during("in close", excuse(close())));
  if (disk_->crashed() && !crashed_at_work) ++tally_.crashes_in_close;
  end_life();
  return {};
}

Status Simulation::work_on_full_disk(std::uint64_t room, std::uint64_t steps,
                                     std::optional<Fault> crash) {
  reader_.reset();  // The pages that it pins could not be freed.
  // A fault during the opening may have kept the reserve from being set aside.
  TRY(Handles::engine(*database_).storage().reserve().prepare());
  limit_room(room);
  workload_.emplace(dice_, samples_, model_, *disk_, *database_, tally_);
  workload_->forbid_intrusions();
  for (; steps > 0; --steps) {
    watchdog_.note_progress();
    const Status stepped = workload_->step();
    if (!stepped) ++tally_.refusals_for_room;
    TRY(during("on a full disk", excuse(stepped)));
    TRY(during("on a full disk", Handles::engine(*database_).usable()));
  }
  if (crash == Fault::power_cut) disk_->power_cut();
  if (crash == Fault::process_kill) disk_->kill_process();
  if (crash) Handles::engine(*database_).storage().halt({ErrorCode::io, "crashed"});
  workload_.reset();
  if (const Status closed = close(); !crash) TRY(during("in close on a full disk", closed));
  if (crash) {
    ++tally_.crashes;
    disk_->restart();
    renamer_.find_files_again();
  }

  Result<Database> opened = open_database(renamer_.path(), OpenMode::create);
  if (!opened) return during("in open on a full disk", std::unexpected(opened.error()));
  database_ = std::move(*opened);
  TRY(during("after recovery on a full disk", model_.recover(TRY(read_contents(*database_)))));
  if (dice_.one_in(2)) TRY(during("on the way out of a full disk", drop_all_and_write()));
  TRY(during("in close on a full disk", close()));
  heal();
  return {};
}

Status Simulation::drop_all_and_write() {
  const auto commit = [this](const std::function<Status(Transaction&, Edits&)>& work) -> Status {
    Edits edits;
    TRY(database_->transact([&](Transaction& txn) { return work(txn, edits); }));
    model_.commit(std::move(edits));
    return {};
  };
  // The least that a write needs varies by a segment of the log, so a tiny database may free too
  // little.
  const bool frees_enough =
      Handles::engine(*database_).storage().store().space().used_bytes() > 200'000;
  for (const auto list : {&Transaction::table_names, &Transaction::tree_names}) {
    for (const std::string& name : TRY((database_->begin().*list)())) {
      TRY(commit([&](Transaction& txn, Edits& edits) {
        model_.erase(edits, model_.items(name));
        model_.set(edits, name, std::nullopt);
        return txn.drop(name);
      }));
    }
  }
  if (!frees_enough) return {};
  return commit([this](Transaction& txn, Edits& edits) -> Status {
    model_.set(edits, "tree0", std::string(tree_definition));
    TRY(txn.create_tree("tree0"));
    return {};
  });
}

Status Simulation::close() {
  TRY(std::exchange(database_, std::nullopt)->close());
  model_.acknowledge(model_.commits());
  return {};
}

}  // namespace espalier::crashtest
