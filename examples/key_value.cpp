// A key-value store: put, get, erase, and a cursor over a prefix.
#include <espalier/espalier.h>

#include "or_exit.h"

using namespace espalier;

int main() {
  Database db = or_exit(Database::open("settings.esp"));
  const Result<Tree> existing = db.open_tree("settings");
  const Tree settings = existing ? *existing : or_exit(db.create_tree("settings"));

  Transaction txn = db.begin();
  or_exit(settings.put(txn, "editor/font", "Iosevka"));
  or_exit(settings.put(txn, "editor/tabs", "4"));
  or_exit(settings.put(txn, "editor/theme", "dark"));
  or_exit(settings.put(txn, "mail/server", "localhost"));
  or_exit(settings.erase(txn, "editor/theme"));
  or_exit(std::move(txn).commit());  // On disk when this returns.

  // transact() commits, and starts again if another transaction gets in the way.
  or_exit(db.transact([&](Transaction& change) -> Status {
    const Result<std::optional<std::string>> font = settings.get(change, "editor/font");
    if (!font) return std::unexpected(font.error());
    return settings.put(change, "editor/font", font->value_or("Courier") + " Bold");
  }));

  Transaction reading = db.begin();
  Cursor cursor = or_exit(settings.cursor(reading, KeyRange::prefix("editor/")));
  while (or_exit(cursor.next())) std::cout << cursor.key() << " = " << cursor.value() << '\n';
  or_exit(std::move(reading).commit());
  or_exit(db.close());
}
