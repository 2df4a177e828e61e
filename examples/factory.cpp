// Entity-attribute-value data in a tree. Each reading has the key (factory, machine, time, metric),
// so a machine's history is one range, and any machine can report a new metric at any time.
#include <espalier/espalier.h>

#include "or_exit.h"

using namespace espalier;
using namespace std::chrono_literals;

namespace {

void record_readings(Transaction& txn, const Tree& readings) {
  const Timestamp start = Date(2025y / 3 / 1) + 8h;
  for (const char* factory : {"Lyon", "Porto"}) {
    for (const int machine : {1, 2}) {
      for (int minute = 0; minute < 10; ++minute) {
        const Timestamp at = start + std::chrono::minutes(minute);
        // A Key of one component also serves as a value that remembers its type.
        const auto record = [&](const char* metric, const Value& value) {
          or_exit(readings.put(txn, Key{factory, machine, at, metric}, Key{value}));
        };
        record("temperature", 60 + (minute / 2.0));
        record("rpm", (1200 * machine) + minute);
        record("state", minute < 2 ? "starting" : "running");
      }
    }
  }
}

void print_latest(Transaction& txn, const Tree& readings, const Value& factory,
                  const Value& machine) {
  Cursor history = or_exit(readings.cursor(txn, KeyRange::prefix(Key{factory, machine})));
  if (!or_exit(history.last())) return;
  const Row newest = or_exit(Key::decode(history.key()));
  std::cout << to_text(factory) << '/' << to_text(machine) << " at " << to_text(newest[2]) << ':';

  Cursor metrics =
      or_exit(readings.cursor(txn, KeyRange::prefix(Key{factory, machine, newest[2]})));
  while (or_exit(metrics.next())) {
    std::cout << ' ' << to_text(or_exit(Key::decode(metrics.key()))[3]) << '='
              << to_text(or_exit(Key::decode(metrics.value()))[0]);
  }
  std::cout << '\n';
}

void print_factory(Transaction& txn, const Tree& readings, const char* factory) {
  // One step for each machine, however many readings it has.
  Cursor machines = or_exit(readings.cursor(txn, KeyRange::prefix(Key{factory})));
  while (or_exit(machines.next_distinct(2))) {
    print_latest(txn, readings, factory, or_exit(Key::decode(machines.key()))[1]);
  }
}

}  // namespace

int main() {
  Database db = or_exit(Database::open("factory.esp"));
  Transaction txn = db.begin();
  const Result<Tree> existing = txn.open_tree("readings");
  const Tree readings = existing ? *existing : or_exit(txn.create_tree("readings"));
  record_readings(txn, readings);
  print_factory(txn, readings, "Lyon");
  or_exit(std::move(txn).commit());
  or_exit(db.close());
}
