// The README's example. A real program would test each result, where value() throws on an error.
#include <espalier/espalier.h>

#include <iostream>

int main() {
  using namespace espalier;
  auto db = Database::open("site.esp").value();
  auto hits = db.create_table("hits", {{"url", Type::text}, {"bytes", Type::int64}}).value();
  auto metrics = db.create_tree("metrics").value();

  auto txn = db.begin();  // Rolls back unless committed.
  RowId id = hits.insert(txn, {"/index.html", 5120}).value();
  metrics.put(txn, Key{"Atlanta", "lathe2", 7}, "17").value();
  std::move(txn).commit().value();

  auto reading = db.begin();
  const Row row = hits.get(reading, id).value().value();
  std::cout << row[0].as_text().value() << ' ' << row[1].as_int64().value() << '\n';
}
