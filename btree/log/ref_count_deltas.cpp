#include "btree/log/ref_count_deltas.h"

#include <algorithm>
#include <array>
#include <utility>

namespace espalier::btree {
namespace {

/// A shard is absorbed once it lists this many ids. That bounds what a checkpoint has to absorb
/// while writers are paused.
constexpr std::size_t max_ids_in_a_shard = 4096;

/// Deltas may come from a damaged file, and signed overflow would be undefined behaviour.
std::int64_t wrapping_add(std::int64_t a, std::int64_t b) {
  return static_cast<std::int64_t>(static_cast<std::uint64_t>(a) + static_cast<std::uint64_t>(b));
}

/// Calls visit(id, count) for runs of rows that hold the same id, as those of logs often do. Where
/// a run ends cannot be predicted, so a loop with no branch on that lists the ends first.
void for_each_id_run(const Cells& cells, const auto& visit) {
  const std::span<const std::int64_t> ids = cells.numbers;
  const std::span<const std::int64_t> tags = cells.tags;
  if (ids.empty()) return;
  std::array<std::uint16_t, max_page_rows> ends;  // NOLINT(*-member-init): filled as far as used.
  std::size_t runs = 0;
  for (std::size_t row = 1; row < ids.size(); ++row) {
    ends[runs] = static_cast<std::uint16_t>(row);
    const std::int64_t change =
        (ids[row] ^ ids[row - 1]) | (tags.empty() ? 0 : tags[row] ^ tags[row - 1]);
    runs += change != 0 ? 1 : 0;
  }
  ends[runs++] = static_cast<std::uint16_t>(ids.size());
  for (std::uint16_t start = 0; const std::uint16_t end : std::span(ends).first(runs)) {
    if (tags.empty() || tag::has_number(tags[start]))
      visit(ids[start], static_cast<std::uint16_t>(end - start));
    start = end;
  }
}

/// Calls visit(id, count) so that the counts of each id add up to the cells that hold it. If the
/// ids lie close together, they are tallied in an array, which spares the caller a look-up for each
/// run.
void count_ids(const Cells& cells, const Bounds& bounds, const auto& visit) {
  constexpr std::uint64_t most_tallied = 4096;
  static_assert(max_page_rows <= UINT16_MAX);
  const auto min = static_cast<std::uint64_t>(bounds.min);
  const std::uint64_t spread = static_cast<std::uint64_t>(bounds.max) - min;
  // Clearing and reading the array must cost less than it saves.
  const std::uint64_t tallied =
      spread < std::min<std::uint64_t>(most_tallied, 4 * cells.numbers.size()) ? spread + 1 : 0;
  std::array<std::uint16_t, most_tallied> tally;  // NOLINT(*-member-init): cleared as far as used.
  std::array<std::uint16_t, most_tallied + 1> seen;  // NOLINT(*-member-init)
  std::fill_n(tally.begin(), tallied, 0);
  std::size_t distinct = 0;
  for_each_id_run(cells, [&](std::int64_t id, std::uint16_t count) {
    const std::uint64_t offset = static_cast<std::uint64_t>(id) - min;
    if (offset < tallied) {
      seen[distinct] = static_cast<std::uint16_t>(offset);
      distinct += tally[offset] == 0 ? 1 : 0;
      tally[offset] += count;
    } else {
      visit(id, count);
    }
  });
  for (const std::uint16_t offset : std::span(seen).first(distinct)) {
    visit(static_cast<std::int64_t>(min + offset), tally[offset]);
  }
}

/// Looking at the groups of a block is much quicker than indexing its rows.
bool has_words(std::string_view block) {
  for (ByteReader in(block); in.ok() && !in.rest().empty();) {
    if (encoding::VariableGroup::parse(in).words > 0) return true;
  }
  return false;
}

}  // namespace

std::size_t RefCountDeltas::Deltas::home_slot(std::int64_t id) const {
  return (static_cast<std::uint64_t>(id) * 0x9e3779b97f4a7c15U) >> shift_;
}

std::size_t RefCountDeltas::Deltas::probe(std::int64_t id) const {
  std::size_t at = home_slot(id);
  while (cells_[at].id != id && cells_[at].id != 0) at = (at + 1) & (cells_.size() - 1);
  return at;
}

std::int64_t& RefCountDeltas::Deltas::operator[](std::int64_t id) {
  Cell* cell = &cells_[probe(id)];
  if (cell->id == id) [[likely]]
    return cell->delta;
  if (++size_ > cells_.size() / 2) {
    grow();
    cell = &cells_[probe(id)];
  }
  cell->id = id;
  return cell->delta;
}

void RefCountDeltas::Deltas::grow() {
  const std::vector<Cell> old = std::exchange(cells_, std::vector<Cell>(2 * cells_.size()));
  --shift_;
  for (const Cell& cell : old) {
    if (cell.id != 0) cells_[probe(cell.id)] = cell;
  }
}

const RefCountDeltas::Cell* RefCountDeltas::Deltas::find(std::int64_t id) const {
  const Cell& cell = cells_[probe(id)];
  return cell.id == 0 ? nullptr : &cell;
}

void RefCountDeltas::Deltas::erase(std::int64_t id) {
  const std::size_t mask = cells_.size() - 1;
  std::size_t hole = probe(id);
  // Cells that were displaced past the hole move back into it, so that no probe stops short.
  for (std::size_t at = (hole + 1) & mask; cells_[at].id != 0; at = (at + 1) & mask) {
    if (((at - home_slot(cells_[at].id)) & mask) < ((at - hole) & mask)) continue;
    cells_[std::exchange(hole, at)] = cells_[at];
  }
  cells_[hole] = {};
  --size_;
}

std::vector<RefCountDeltas::Cell> RefCountDeltas::Deltas::cells() const {
  std::vector<Cell> cells;
  cells.reserve(size_);
  std::ranges::copy_if(cells_, std::back_inserter(cells), [](const Cell& c) { return c.id != 0; });
  return cells;
}

void RefCountDeltas::add_words(std::span<const VariableIndex::Run> runs, int sign, Deltas& deltas) {
  for (const VariableIndex::Run& run : runs) {
    run.group->for_each_slot(run.group->words, [&](std::size_t, const encoding::Slot& slot) {
      for (std::size_t rank = run.first; rank < run.first + run.count; ++rank) {
        const auto id = static_cast<std::int64_t>(slot.at(rank));
        if (id == 0) continue;  // Only damage causes this.
        std::int64_t& delta = deltas[id];
        delta = wrapping_add(delta, sign);
      }
    });
  }
}

void RefCountDeltas::add_rows(PageId table, const RowPage& page, std::size_t first,
                              std::size_t count, int sign) {
  const std::scoped_lock lock(mutex_);
  for (std::uint32_t number = 0; number < page.columns().size(); ++number) {
    const PageColumn& column = page.column(number);
    if (!column.counted || column.numbers.bounds().max == 0) continue;
    // If every row holds the same id, one addition covers them all.
    const bool constant = column.all_numbers() && column.numbers.width() == 0;
    const Cells cells = column.decode(first, constant ? 1 : count, buffer_);
    const std::int64_t each = sign * static_cast<std::int64_t>(constant ? count : 1);

    Deltas& deltas = columns_[{table, number}];
    const std::size_t listed = deltas.size();
    count_ids(cells, column.numbers.bounds(), [&](std::int64_t id, std::int64_t cells_with_it) {
      if (id == 0) return;
      std::int64_t& delta = deltas[id];
      delta = wrapping_add(delta, each * cells_with_it);
    });
    if (has_words(column.variables))
      add_words(page.variables(number).runs(first, count), sign, deltas);
    size_ += deltas.size() - listed;
  }
}

bool RefCountDeltas::add_to(Deltas& deltas, Cell change) {
  const std::size_t listed = deltas.size();
  std::int64_t& delta = deltas[change.id];
  delta = wrapping_add(delta, change.delta);
  return deltas.size() > listed;
}

void RefCountDeltas::add(std::span<const RefCountDelta> counts) {
  if (counts.empty()) return;
  Shard& shard = shards_.local();
  {
    const std::scoped_lock lock(shard.mutex);
    for (const auto& [column, id, delta] : counts) {
      if (id == 0 || !add_to(shard.columns[column], {id, delta})) continue;
      ++shard.size;
      ++size_;
    }
  }
  if (shard.size >= max_ids_in_a_shard) lock_and_absorb().unlock();
}

void RefCountDeltas::absorb(Shard& shard) const {
  for (auto from = shard.columns.begin(); from != shard.columns.end();
       from = shard.columns.erase(from)) {
    // All memory is taken before any delta moves, so that running out counts none of them twice.
    const std::vector<Cell> cells = from->second.cells();
    Deltas& deltas = columns_[from->first];
    deltas.reserve(deltas.size() + cells.size());
    std::size_t known = 0;
    for (const Cell& cell : cells) known += add_to(deltas, cell) ? 0 : 1;
    size_ -= known;
  }
  shard.size = 0;
}

std::unique_lock<std::mutex> RefCountDeltas::lock_and_absorb() const {
  std::unique_lock lock(mutex_);
  for (Shard& shard : shards_) {
    if (shard.size == 0) continue;
    const std::scoped_lock shard_lock(shard.mutex);
    absorb(shard);
  }
  return lock;
}

std::unique_lock<std::mutex> RefCountDeltas::lock_and_absorb_at_once() const {
  std::unique_lock lock(mutex_);
  std::vector<std::unique_lock<ShardMutex>> shard_locks;
  shard_locks.reserve(shards_.size());
  for (Shard& shard : shards_) shard_locks.emplace_back(shard.mutex);
  for (Shard& shard : shards_) absorb(shard);
  return lock;
}

std::size_t RefCountDeltas::exact_size() const {
  const std::unique_lock lock = lock_and_absorb();
  return size();
}

void RefCountDeltas::note_flushed(const RefCountDelta& count) {
  if (count.id == 0) return;
  const std::unique_lock lock = lock_and_absorb();
  Deltas& deltas = columns_[count.column];
  if (deltas.find(count.id) == nullptr) ++size_;
  std::int64_t& delta = deltas[count.id];
  delta = wrapping_add(delta, wrapping_add(~count.delta, 1));
  if (delta != 0) return;
  deltas.erase(count.id);
  --size_;
  if (deltas.size() == 0) columns_.erase(count.column);
}

void RefCountDeltas::forget(ColumnId first) {
  const std::unique_lock lock = lock_and_absorb();
  auto column = columns_.lower_bound(first);
  while (column != columns_.end() && column->first.table == first.table) {
    size_ -= column->second.size();
    column = columns_.erase(column);
  }
}

std::optional<std::int64_t> RefCountDeltas::find(ColumnId column, std::int64_t id) const {
  const std::unique_lock lock = lock_and_absorb();
  const auto deltas = columns_.find(column);
  const Cell* cell = deltas == columns_.end() ? nullptr : deltas->second.find(id);
  return cell == nullptr ? std::nullopt : std::optional(cell->delta);
}

std::vector<ColumnId> RefCountDeltas::columns() const {
  std::vector<ColumnId> found;
  const std::unique_lock lock = lock_and_absorb();
  for (const auto& [column, deltas] : columns_) {
    if (deltas.size() > 0) found.push_back(column);
  }
  return found;
}

std::vector<RefCountDelta> RefCountDeltas::list(ColumnId column) const {
  std::vector<RefCountDelta> counts;
  {
    const std::unique_lock lock = lock_and_absorb_at_once();
    if (const auto deltas = columns_.find(column); deltas != columns_.end()) {
      for (const auto& [id, delta] : deltas->second.cells()) counts.push_back({column, id, delta});
    }
  }
  std::ranges::sort(counts, {}, &RefCountDelta::id);
  return counts;
}

RefCountDeltas::Copy RefCountDeltas::copy() const {
  Copy all;
  const std::unique_lock lock = lock_and_absorb();
  for (const auto& [column, deltas] : columns_) all.columns.emplace_back(column, deltas.cells());
  return all;
}

void RefCountDeltas::Copy::save(std::string& out) && {
  append_varint(out, columns.size());
  for (auto& [column, cells] : columns) {
    append_varint(out, column.table);
    append_varint(out, column.column);
    std::ranges::sort(cells, {}, &Cell::id);
    append_varint(out, cells.size());
    for (std::uint64_t previous = 0; const Cell& cell : cells) {
      const auto id = static_cast<std::uint64_t>(cell.id);
      append_varint(out, id - std::exchange(previous, id));
    }
    for (const Cell& cell : cells) append_varint(out, zigzag(cell.delta));
  }
}

void RefCountDeltas::restore(ByteReader& in) {
  for (std::size_t columns = in.count(); columns > 0; --columns) {
    const ColumnId column{in.varint<PageId>(), in.varint<std::uint32_t>()};
    std::vector<std::uint64_t> ids(in.count());
    for (std::uint64_t previous = 0; std::uint64_t& id : ids) id = previous += in.varint();
    for (const std::uint64_t id : ids) {
      add({column, static_cast<std::int64_t>(id), unzigzag(in.varint())});
    }
  }
}

}  // namespace espalier::btree
