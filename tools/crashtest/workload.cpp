#include "tools/crashtest/workload.h"

#include <algorithm>
#include <thread>

#include "engine/api/handles.h"
#include "engine/transaction/buffer_drain.h"
#include "tools/crashtest/retention_round.h"
#include "tools/crashtest/statements.h"

namespace espalier::crashtest {
namespace {

constexpr std::string_view cancelled = "cancelled";
constexpr std::uint64_t names_of_each_kind = 4;

std::string pick_name(Dice& dice, bool of_tree) {
  return fmt::format("{}{}", of_tree ? "tree" : "table", dice.skewed(names_of_each_kind));
}

/// Errors that the random workload is expected to provoke. The failed statement changes nothing.
bool is_refusal(ErrorCode code) {
  return code == ErrorCode::lock_timeout || code == ErrorCode::duplicate ||
         code == ErrorCode::limit_exceeded;
}

Status without_result(const Result<bool>& result) {
  return result ? Status() : std::unexpected(result.error());
}

}  // namespace

Workload::Workload(Dice& dice, Samples& samples, Model& model, SimulatedDisk& disk,
                   Database& database, Tally& tally)
    : dice_(dice),
      samples_(samples),
      model_(model),
      disk_(disk),
      database_(database),
      tally_(tally),
      engine_(engine::Handles::engine(database)),
      seats_(1 + dice.below(4)),
      starves_snapshots_(dice.one_in(8)),
      steps_per_transaction_(dice.pick<std::uint64_t>({2, 4, 10})),
      faults_before_(disk.faults_struck()) {
  disk_.set_hook([this](Call call, const std::filesystem::path& path) {
    const bool around_header = call == Call::sync && !path.native().ends_with("-log");
    if (around_header && open_to_intrusion_ && dice_.one_in(3)) intrude();
  });
}

Workload::~Workload() {
  disk_.set_hook({});
  const btree::ChangeBuffers& buffers = engine_.storage().tree_store().change_buffers();
  tally_.buffered_puts += buffers.arrivals();
  const auto is_used = [](const auto& buffer) { return buffer->bytes() > 0; };
  if (disk_.crashed() && std::ranges::any_of(buffers.undrained(), is_used)) {
    ++tally_.crashes_with_buffered_puts;
  }
  for (Seat& seat : seats_) {
    if (seat) std::ignore = roll_back(seat);  // A failure shows when the database is closed.
  }
}

Status Workload::step() {
  if (model_.is_in_doubt()) return {};
  return dice_.one_in(4) ? background_step() : client_step();
}

Status Workload::client_step() {
  if (dice_.one_in(8)) TRY(snapshot_step());
  Seat& seat = seats_[dice_.below(seats_.size())];
  if (!seat) {
    using enum Isolation;
    const TransactionOptions options{
        dice_.pick({read_uncommitted, read_committed, repeatable_read, serializable}),
        dice_.one_in(3) ? Durability::relaxed : Durability::durable, std::chrono::milliseconds(0)};
    seat.emplace(database_.begin(options), options.durability);
  } else if (dice_.one_in(steps_per_transaction_)) {
    return dice_.one_in(4) ? roll_back(seat) : commit(seat);
  }
  return dice_.one_in(6) ? use_savepoint(*seat) : run_statement(*seat);
}

Status Workload::snapshot_step() {
  std::optional<SnapshotReader>& snapshot = snapshots_.at(dice_.one_in(4) ? 1 : 0);
  if (!snapshot) {
    if (starves_snapshots_) TRY(database_.set_snapshot_memory_limit(dice_.skewed(100'000)));
    // Most keep to one table or tree, because copying and reading everything takes long.
    snapshot.emplace(database_, model_, dice_.one_in(8) ? "" : pick_name(dice_, dice_.one_in(3)));
    return {};
  }
  const Status verified = snapshot->verify(model_, tally_);
  if (!verified || dice_.one_in(2)) snapshot.reset();
  return starves_snapshots_ && engine::failed_with(verified, ErrorCode::limit_exceeded) ? Status()
                                                                                        : verified;
}

Status Workload::run_statement(Client& client) {
  const bool on_tree = dice_.one_in(3);
  const std::string name = pick_name(dice_, on_tree);
  const Statement statement{dice_, samples_, model_, client.txn, client.edits, name};
  const Status status = on_tree ? run_on_tree(statement) : run_on_table(statement);
  return status || is_refusal(status.error().code()) ? Status() : status;
}

Status Workload::use_savepoint(Client& client) {
  if (client.marks.empty() || dice_.one_in(3)) {
    client.marks.push_back({TRY(client.txn.savepoint()), client.edits.size()});
    return run_statement(client);
  }
  client.marks.resize(1 + dice_.below(client.marks.size()));
  model_.undo(client.edits, client.marks.back().edits);
  return client.txn.rollback_to(client.marks.back().savepoint);
}

Status Workload::commit(Seat& seat) {
  Client client = *std::exchange(seat, std::nullopt);
  Status status = std::move(client.txn).commit();
  TRY(require_no_lack_of_room("commit", status));
  if (!status && status.error().code() != ErrorCode::outcome_unknown) {
    model_.undo(client.edits);
  } else if (!client.edits.empty()) {
    model_.commit(std::move(client.edits));
    if (status && client.durability == Durability::durable) model_.acknowledge(model_.commits());
  }
  return status;
}

Status Workload::roll_back(Seat& seat) {
  Client client = *std::exchange(seat, std::nullopt);
  model_.undo(client.edits);
  Status status = std::move(client.txn).rollback();
  TRY(require_no_lack_of_room("rollback", status));
  return status;
}

Status Workload::require_no_lack_of_room(std::string_view call, const Status& status) const {
  if (status || status.error().code() != ErrorCode::disk_full ||
      disk_.faults_struck() > faults_before_)
    return {};
  return fail(ErrorCode::corrupt, "a {} lacked room: {}", call, status.error().message());
}

Status Workload::background_step() {
  // The trees are too small to need their change buffers, so these are made to work half the time.
  engine_.storage().tree_store().change_buffers().set_eager(dice_.one_in(2));
  if (dice_.one_in(12) && !rearranging_) return rearrange();
  const std::uint64_t commits = model_.commits();
  switch (dice_.below(12)) {
    case 0: TRY(database_.sync()); break;
    case 1: TRY(with_intrusions([this] { return database_.checkpoint(); })); break;
    case 2: return engine_.storage().log()->write_behind();
    case 3: return engine_.storage().tree_store().pool().write_back().write_some();
    case 4: return without_result(engine_.write_log_step());
    case 5:
    case 6:
    case 7: return with_intrusions([this] { return without_result(engine_.write_pages_step()); });
    default: return reclaim();
  }
  model_.acknowledge(commits);
  return {};
}

Status Workload::reclaim() {
  if (dice_.one_in(2)) TRY(expire());
  if (dice_.one_in(4)) return database_.wait_for_reclaim();
  if (dice_.one_in(4)) TRY(engine::drain_some(engine_));
  for (std::uint64_t left = 1 + dice_.below(8); left > 0; --left) TRY(engine_.reclaim_step());
  return {};
}

Status Workload::expire() {
  if (dice_.one_in(2)) samples_.pass_an_hour();
  RetentionRound round(database_, model_, tally_);
  for (std::uint64_t number = 0; number < names_of_each_kind; ++number) {
    round.include(fmt::format("table{}", number), samples_.now());
  }
  if (round.empty() || dice_.one_in(2)) return round.take_step();
  return round.apply_all(std::ranges::none_of(seats_, &Seat::has_value));
}

Status Workload::rearrange() {
  const auto go_on = [this](std::uint64_t /*done*/, std::uint64_t /*total*/) -> Status {
    if (dice_.one_in(200)) return fail(ErrorCode::closed, "{}", cancelled);
    return dice_.one_in(8) ? step() : Status();
  };
  const RearrangeOptions options{
      dice_.pick({0.5, 1.0, 1.0}), dice_.pick<std::uint64_t>({0, 1}), {}, go_on};
  rearranging_ = true;
  const auto report =
      dice_.one_in(3) ? database_.linearize(options) : database_.defragment(options);
  rearranging_ = false;
  return report || report.error().message() == cancelled ? Status()
                                                         : std::unexpected(report.error());
}

Status Workload::with_intrusions(const std::function<Status()>& work) {
  open_to_intrusion_ = allows_intrusions_;
  Status status = work();
  open_to_intrusion_ = false;
  TRY(std::exchange(intrusion_status_, {}));
  return status;
}

void Workload::intrude() {
  if (!open_to_intrusion_ || !intrusion_status_ || dice_.one_in(2)) return;
  open_to_intrusion_ = false;
  // Use a separate thread, so that no thread takes mutexes in an order that the engine never does.
  std::thread([this] {
    for (std::uint64_t left = 1 + dice_.below(5); left > 0 && intrusion_status_; --left) {
      intrusion_status_ = dice_.one_in(4) ? reclaim() : client_step();
    }
  }).join();
  open_to_intrusion_ = true;
}

}  // namespace espalier::crashtest
