// Has two threads, each tied to a processor of its own, take turns at one small operation after
// another. It marks each turn on standard output, so that count.py can find it in a trace of
// stores.
#include <espalier/espalier.h>
#include <fmt/format.h>
#include <sched.h>
#include <unistd.h>

#include <array>
#include <barrier>
#include <thread>

#include "base/first_failure.h"
#include "base/io/system_files.h"
#include "engine/api/handles.h"

namespace espalier {
namespace {

constexpr int traced_turns = 64;
constexpr int key_count = 200;
constexpr TransactionOptions relaxed{.durability = Durability::relaxed};

struct Operation {
  std::string_view name;
  TransactionOptions options;
  std::function<Status(Transaction&, int turn)> work;
  bool beside_snapshot = false;
};

void mark(std::string_view line) { std::ignore = ::write(STDOUT_FILENO, line.data(), line.size()); }

Result<std::array<std::size_t, 2>> two_processors() {
  cpu_set_t allowed{};
  ::sched_getaffinity(0, sizeof allowed, &allowed);
  std::vector<std::size_t> found;
  for (std::size_t cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &allowed)) found.push_back(cpu);
  }
  if (found.size() < 2) return fail(ErrorCode::invalid_argument, "this needs two processors");
  return std::array{found[0], found[1]};
}

void tie_to(std::size_t processor) {
  cpu_set_t only{};
  CPU_SET(processor, &only);
  ::sched_setaffinity(0, sizeof only, &only);
}

Status take_turns(Database& db, const Operation& operation) {
  const std::array processors = TRY(two_processors());
  // The first turns let latches and lock spaces earn their bias, and a column choose its storage.
  const int turns = traced_turns + std::max(260, 40 * static_cast<int>(machine_processors()));
  std::optional<Transaction> snapshot;
  if (operation.beside_snapshot) snapshot = db.begin({.isolation = Isolation::snapshot});
  std::barrier next_turn(2);
  FirstFailure failure;
  const auto play = [&](std::size_t thread) {
    tie_to(processors.at(thread));
    const std::string begin = fmt::format("begin {} {}\n", thread, operation.name);
    for (int turn = 0; turn < turns; ++turn) {
      next_turn.arrive_and_wait();
      if (static_cast<std::size_t>(turn) % 2 != thread) continue;
      if (turn >= turns - traced_turns - 2) mark(begin);
      Transaction txn = db.begin(operation.options);
      Status status = operation.work(txn, turn);
      if (status) status = std::move(txn).commit();
      mark("end\n");
      if (!status) failure.record(status.error());
    }
  };
  {
    const std::array threads{std::jthread(play, 0U), std::jthread(play, 1U)};
  }
  return failure.status();
}

Status run_all(const std::filesystem::path& file) {
  const engine::Environment quiet{.files = system_files(IoBackend::portable),
                                  .background_threads = false};
  Database db = TRY(engine::Handles::open(quiet, file, {.cache_bytes = 4 << 20}));
  const Tree tree = TRY(db.create_tree("tree"));
  const Table hits = TRY(db.create_table("hits", {{"url", Type::text}, {"bytes", Type::int64}}));
  const auto put = [&](Transaction& txn, int turn) {
    return tree.put(txn, Key{turn % key_count}, "value");
  };
  const auto get = [&](Transaction& txn, int turn) -> Status {
    TRY(tree.get(txn, Key{turn % key_count}));
    return {};
  };
  const auto insert = [&](Transaction& txn, int turn) -> Status {
    TRY(hits.insert(txn, {turn % 3 == 0 ? "/index.html" : "/about.html", turn % 100}));
    return {};
  };
  const std::array operations{
      Operation{"put", relaxed, put},
      Operation{"get, read committed", {.isolation = Isolation::read_committed}, get},
      Operation{"get, serializable", {}, get}, Operation{"insert", relaxed, insert},
      Operation{"insert, beside a snapshot", relaxed, insert, true}};
  for (const Operation& operation : operations) TRY(take_turns(db, operation));
  return db.close();
}

}  // namespace
}  // namespace espalier

int main(int argc, char** argv) {
  if (argc != 2) {
    fmt::print(stderr, "Usage: bench-lines NEW_FILE\n");
    return 2;
  }
  const espalier::Status status = espalier::run_all(argv[1]);
  if (!status) fmt::print(stderr, "bench-lines: {}\n", status.error().message());
  return status ? 0 : 1;
}
