#include "engine/retention/table_sweep.h"

#include <algorithm>

#include "btree/tree/row_tree.h"
#include "engine/table/table_writer.h"

namespace espalier::engine {
namespace {

constexpr std::size_t leaves_per_retention_step = 256;
constexpr std::uint64_t rows_per_retention_step = 4096;
/// A span of fewer ids is joined to the next, which bounds the number of spans.
constexpr RowId least_span_ids = 4096;

std::chrono::seconds rest_between_passes(const RetentionDefinition& rule) {
  return std::clamp(rule.age / 20, std::chrono::seconds(1), std::chrono::seconds(60));
}

/// Returns the ids that are in both of two ascending lists of ranges.
std::vector<RowRange> common_ids(std::span<const RowRange> a, std::span<const RowRange> b) {
  std::vector<RowRange> common;
  while (!a.empty() && !b.empty()) {
    const RowRange both{std::max(a[0].first, b[0].first), std::min(a[0].last, b[0].last)};
    if (both.first <= both.last) common.push_back(both);
    std::span<const RowRange>& lower = a[0].last < b[0].last ? a : b;
    lower = lower.subspan(1);
  }
  return common;
}

}  // namespace

bool TableSweep::is_due(Timestamp now) const { return now < rest_from_ || now >= rest_until_; }

Result<bool> TableSweep::step(Engine& engine) {
  const auto txn = std::make_shared<TransactionImpl>(
      borrowed(engine), TransactionOptions{.isolation = Isolation::read_uncommitted,
                                           .durability = Durability::relaxed,
                                           .lock_timeout = {}});
  if (engine.has_moved()) return false;
  const Timestamp now = engine.now();
  Result<bool> more = txn->read([&] { return work(txn, now); });
  if (!more && more.error().code() == ErrorCode::lock_timeout) return more;
  if (const Status committed = more ? txn->commit() : Status(); !committed) {
    more = std::unexpected(committed.error());
  }
  if (!more) definition_ = {};  // What the step recorded may not have happened.
  if (more.value_or(false)) return true;
  position_ = 1;
  return more;
}

Result<bool> TableSweep::work(const std::shared_ptr<TransactionImpl>& txn, Timestamp now) {
  txn->locks().owner.make_background();
  const RelationPtr table = TRY(txn->use(table_, RelationKind::table));
  const std::optional<RetentionDefinition>& rule = table->definition.retention;
  if (!rule || rule->suspended) return false;
  if (table->definition != definition_) {
    definition_ = table->definition;
    spans_ = {{1, Span()}};
    position_ = 1;
  }
  // A failure rests too. Only a step that has more to do takes this back.
  rest_from_ = now;
  rest_until_ = now + rest_between_passes(*rule);

  const Expiry expiry(txn, table, *rule, now);
  const btree::TreeRef tree = txn->tree(definition_.root);
  const RowId last_row = TRY(btree::next_row_id(tree)) - 1;
  RowRange rows = TRY(next_rows(tree, expiry.cutoff()));
  rows.last = std::min(rows.last, last_row);
  if (rows.first > rows.last) return false;

  const Expiry::Survey found = TRY(expiry.survey(rows, rows_per_retention_step));
  const bool complete = found.expired.empty() || TRY(erase(*txn, table, expiry, found));
  record({rows.first, found.last}, complete ? Span{found.earliest, found.quiet} : Span());
  position_ = found.last + 1;
  if (found.last == last_row) return false;
  rest_until_ = now;
  return true;
}

Result<RowRange> TableSweep::next_rows(btree::TreeRef rows, Timestamp cutoff) {
  auto span = std::prev(spans_.upper_bound(position_));
  while (span->second.earliest >= cutoff) position_ = (++span)->first;
  const RowId last = TRY(btree::last_id_of_leaves(rows, position_, leaves_per_retention_step));
  return RowRange{position_, ++span == spans_.end() ? last : std::min(last, span->first - 1)};
}

Result<bool> TableSweep::erase(TransactionImpl& txn, const RelationPtr& table, const Expiry& expiry,
                               const Expiry::Survey& found) {
  std::vector<RowRange> locked;
  for (const RowRange& run : found.expired) {
    const Status granted =
        txn.locks().acquire(definition_.root, LockMode::exclusive, {run.first, run.last});
    if (granted) {
      locked.push_back(run);
    } else if (granted.error().code() == ErrorCode::lock_timeout) {
      report_.rows_locked += run.last - run.first + 1;
    } else {
      return std::unexpected(granted.error());
    }
  }
  if (locked.empty()) return false;

  const Expiry::Survey again = TRY(expiry.survey({locked.front().first, locked.back().last},
                                                 std::numeric_limits<std::uint64_t>::max()));
  TRY(txn.begin_writing());
  std::uint64_t erased = 0;
  for (const RowRange& run : common_ids(locked, again.expired)) {
    erased += TRY(TableWriter(txn, table).erase(run));
  }
  report_.rows_erased += erased;
  return erased == found.expired_rows;
}

void TableSweep::record(RowRange rows, Span span) {
  // The rows lie within one span, which keeps its bound for the ids on either side of them.
  spans_.try_emplace(rows.last + 1, std::prev(spans_.upper_bound(rows.first))->second);
  const auto added = spans_.insert_or_assign(rows.first, span).first;
  if (added == spans_.begin()) return;
  auto& [first, before] = *std::prev(added);
  if (rows.first - first >= least_span_ids && !(before.quiet && span.quiet)) return;
  before = {std::min(before.earliest, span.earliest), before.quiet && span.quiet};
  spans_.erase(added);
}

}  // namespace espalier::engine
