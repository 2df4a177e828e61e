#include "tools/crashtest/bank.h"

#include <charconv>
#include <limits>

#include "base/result.h"
#include "tools/crashtest/contents.h"
#include "tools/crashtest/samples.h"

namespace espalier::crashtest::bank {
namespace {

constexpr std::uint64_t accounts = 200;
constexpr std::uint64_t transactions_kept = 40;
constexpr std::string_view numbers_name = "numbers";
constexpr std::string_view receipts_name = "receipts";
constexpr std::string_view receipts_index = "by_transaction";

/// What one transaction does. It depends on the teller and the number alone.
struct Plan {
  std::string from;
  std::string to;
  std::int64_t amount = 0;
  std::vector<Row> receipts;
};

std::string teller_key(std::size_t teller) { return fmt::format("teller {}", teller); }

std::string account_key(std::uint64_t account) { return fmt::format("account {}", account); }

Value as_value(std::uint64_t number) { return static_cast<std::int64_t>(number); }

Plan plan_of(std::size_t teller, std::uint64_t number, bool with_receipts = true) {
  Dice dice((number * tellers) + teller);
  const auto account = [&] { return account_key(dice.below(accounts)); };
  Plan plan{account(), account(), static_cast<std::int64_t>(dice.below(1000)), {}};
  for (std::uint64_t line = with_receipts ? 1 + dice.skewed(32) : 0; line > 0; --line) {
    const std::string word = sample_text(dice.skewed(1000), 20);
    const std::string note = sample_text(dice.next(), dice.one_in(50) ? 40'000 : 200);
    const std::array<Value, 5> row{as_value(teller), as_value(number), as_value(line), word, note};
    plan.receipts.emplace_back(row);
  }
  return plan;
}

/// Returns zero if the key is missing.
Result<std::int64_t> read_number(Transaction& txn, const Tree& tree, std::string_view key) {
  const std::string text = TRY(tree.get(txn, key)).value_or("0");
  std::int64_t number = 0;
  std::from_chars(text.data(), text.data() + text.size(), number);
  return number;
}

Status add(Transaction& txn, const Tree& tree, std::string_view key, std::int64_t amount) {
  return tree.put(txn, key, std::to_string(TRY(read_number(txn, tree, key)) + amount));
}

Status erase_receipts(Transaction& txn, const Table& table, std::size_t teller,
                      std::uint64_t number) {
  const KeyRange keys = KeyRange::prefix(Key{as_value(teller), as_value(number)});
  Scan scan = TRY(table.scan_index(txn, receipts_index, {.keys = keys, .columns = {"line"}}));
  std::vector<RowId> ids;
  while (const std::optional<Batch> batch = TRY(scan.next())) {
    ids.insert(ids.end(), batch->ids.begin(), batch->ids.end());
  }
  for (const RowId id : ids) TRY(table.erase(txn, id));
  return {};
}

Status carry_out(Transaction& txn, std::size_t teller, std::uint64_t number) {
  const Plan plan = plan_of(teller, number);
  const Tree numbers = TRY(txn.open_tree(numbers_name));
  const Table receipts = TRY(txn.open_table(receipts_name));
  TRY(add(txn, numbers, plan.from, -plan.amount));
  for (const Row& row : plan.receipts) TRY(receipts.insert(txn, row.values()));
  if (number > transactions_kept) {
    TRY(erase_receipts(txn, receipts, teller, number - transactions_kept));
  }
  TRY(add(txn, numbers, plan.to, plan.amount));
  return add(txn, numbers, teller_key(teller), 1);
}

/// Keys each row by its contents instead of its id, because ids depend on how the threads
/// interleaved.
Contents without_row_ids(const Contents& contents) {
  Contents items;
  const std::string row_prefix = item_key(receipts_name, "");
  for (const auto& [key, value] : contents) {
    if (key.starts_with(row_prefix)) {
      items[value] += "once";
    } else if (key.contains('/')) {
      items[key] = value;
    }
  }
  return items;
}

Contents implied_by(const Progress& progress) {
  Contents items;
  std::map<std::string, std::int64_t> numbers;
  for (std::uint64_t account = 0; account < accounts; ++account) numbers[account_key(account)] = 0;
  for (std::size_t teller = 0; teller < tellers; ++teller) {
    for (std::uint64_t number = 1; number <= progress[teller]; ++number) {
      const Plan plan = plan_of(teller, number, number + transactions_kept > progress[teller]);
      numbers[plan.from] -= plan.amount;
      numbers[plan.to] += plan.amount;
      ++numbers[teller_key(teller)];
      for (const Row& row : plan.receipts) items[describe(row.values())] = "once";
    }
  }
  for (const auto& [key, number] : numbers) {
    items[item_key(numbers_name, key)] = std::to_string(number);
  }
  return items;
}

}  // namespace

Status create(Database& database) {
  return database.transact([](Transaction& txn) -> Status {
    const Tree numbers = TRY(txn.create_tree(numbers_name));
    // Create every account now. At repeatable read, two tellers could both find an account missing,
    // and one deposit would be lost.
    for (std::uint64_t account = 0; account < accounts; ++account) {
      TRY(numbers.put(txn, account_key(account), "0"));
    }
    const std::vector<Column> columns{{"teller", Type::int64},
                                      {"number", Type::int64},
                                      {"line", Type::int64},
                                      {"word", Type::text, Storage::dictionary},
                                      {"note", Type::text}};
    const Table receipts = TRY(txn.create_table(receipts_name, columns));
    return receipts.create_index(txn, {std::string(receipts_index), {"teller", "number"}});
  });
}

Result<Progress> read_progress(Database& database) {
  Transaction txn = database.begin();
  const Tree numbers = TRY(txn.open_tree(numbers_name));
  Progress progress{};
  for (std::size_t teller = 0; teller < tellers; ++teller) {
    const std::string key = teller_key(teller);
    progress[teller] = static_cast<std::uint64_t>(TRY(read_number(txn, numbers, key)));
  }
  return progress;
}

Durability durability_of(std::uint64_t number) {
  return number % 3 == 0 ? Durability::relaxed : Durability::durable;
}

Status transact(Database& database, std::size_t teller, std::uint64_t number) {
  const TransactionOptions options{Isolation::repeatable_read, durability_of(number)};
  const auto work = [&](Transaction& txn) { return carry_out(txn, teller, number); };
  if (number % 5 == 0) {
    Transaction rehearsal = database.begin(options);
    if (Status done = work(rehearsal); !done && !done.error().retryable()) return done;
  }
  return database.transact(work, options, std::numeric_limits<int>::max());
}

Result<Progress> audit(Database& database) {
  const Progress progress = TRY(read_progress(database));
  TRY(require_equal(without_row_ids(TRY(read_contents(database))), implied_by(progress)));
  TRY(require_sound(database));
  return progress;
}

}  // namespace espalier::crashtest::bank
