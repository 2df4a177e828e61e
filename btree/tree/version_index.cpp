#include "btree/tree/version_index.h"

#include "btree/page/row_page.h"

namespace espalier::btree {
namespace {

// The memory of a map node, its allocation and the writer's reference to it.
constexpr std::uint64_t bytes_per_old_entry = 176;
constexpr std::uint64_t bytes_per_span = 104;

constexpr RowId longest_narrow_span = 16;
/// A log record changes one leaf, so none of its ranges is longer than this.
constexpr RowId longest_span = max_page_rows;
/// A writer that fills this many tables in turn still gets long spans in each.
constexpr std::size_t spans_to_try_extending = 4;

bool is_wide_span(RowRange rows) { return rows.last - rows.first >= longest_narrow_span; }

/// Sorts the ranges, and joins those that overlap or touch.
void normalize_ranges(std::vector<RowRange>& ranges) {
  std::ranges::sort(ranges, {}, &RowRange::first);
  std::size_t kept = 0;
  for (const RowRange range : ranges) {
    if (kept > 0 && range.first <= ranges[kept - 1].last + 1) {
      ranges[kept - 1].last = std::max(ranges[kept - 1].last, range.last);
    } else {
      ranges[kept++] = range;
    }
  }
  ranges.resize(kept);
}

}  // namespace

bool VersionIndex::makes_versions(LogRecordKind kind) {
  using enum LogRecordKind;
  return kind == set_entry || kind == insert_key_batch || kind == append_rows ||
         kind == replace_row || kind == mark_rows;
}

void VersionIndex::add(Writer& writer, const LogRecord& record, wal::Lsn lsn) {
  switch (record.kind) {
    case LogRecordKind::set_entry:
      add_entry(writer, record.tree, record.key, lsn, record.old_entry());
      break;
    case LogRecordKind::insert_key_batch:
      for (const KeyValue& added : record.batch_entries()) {
        add_entry(writer, record.tree, added.key, lsn, {EntryState::deleted});
      }
      break;
    case LogRecordKind::replace_row:
      add_entry(writer, record.tree, row_key(load<RowPageHeader>(record.old_row()).first_id), lsn,
                {EntryState::live, record.old_row()});
      break;
    case LogRecordKind::append_rows: {
      // The new rows follow every row that the table has had, so no other row lies among them.
      const auto added = load<RowPageHeader>(record.appended_rows());
      add_append(writer, record.tree, {added.first_id, added.next_id - 1});
      break;
    }
    case LogRecordKind::mark_rows:
      // Only an undo clears marks, and its records make no versions.
      assert(record.sets_marks());
      for (const RowRange& rows : record.marked_ranges())
        add_span(writer, record.tree, rows, false);
      break;
    default: assert(!makes_versions(record.kind));
  }
}

void VersionIndex::add_append(Writer& writer, PageId tree, RowRange rows) {
  for (RowId first = rows.first; first <= rows.last; first += longest_span) {
    add_span(writer, tree, {first, std::min(first + longest_span - 1, rows.last)}, true);
  }
}

void VersionIndex::add_entry(Writer& writer, PageId tree, std::string_view key, wal::Lsn lsn,
                             Entry old) {
  const auto after = entries_.upper_bound(std::tuple(tree, key, lsn));
  if (after != entries_.begin()) {
    // Nobody sees half of a transaction, so only its first change to a key needs a version.
    const auto& [place, version] = *std::prev(after);
    if (version.writer == &writer && std::get<0>(place) == tree && std::get<1>(place) == key)
      return;
  }
  // The reference is allocated first, so that running out of memory leaves no version without one.
  if (writer.entries.size() == writer.entries.capacity()) {
    writer.entries.reserve((2 * writer.entries.size()) + 1);
  }
  writer.entries.push_back(
      entries_.emplace_hint(after, std::tuple(tree, std::string(key), lsn),
                            OldEntry{&writer, old.state, std::string(old.value)}));
  writer.bytes += bytes_per_old_entry + key.size() + old.value.size();
}

void VersionIndex::add_span(Writer& writer, PageId tree, RowRange rows, bool appended) {
  if (extend_span(writer, tree, rows, appended)) return;
  if (writer.spans.size() == writer.spans.capacity()) {
    writer.spans.reserve((2 * writer.spans.size()) + 1);
  }
  writer.spans.push_back(spans_.emplace(std::tuple(tree, is_wide_span(rows), rows.first),
                                        RowSpan{&writer, rows.last, appended}));
  writer.bytes += bytes_per_span;
}

bool VersionIndex::extend_span(Writer& writer, PageId tree, RowRange rows, bool appended) {
  const std::size_t tries = std::min(writer.spans.size(), spans_to_try_extending);
  for (Spans::iterator& span : std::span(writer.spans).last(tries)) {
    const RowRange held{std::get<2>(span->first), span->second.last};
    const RowRange joined{std::min(held.first, rows.first), std::max(held.last, rows.last)};
    if (std::get<0>(span->first) != tree || span->second.appended != appended ||
        (held.last + 1 != rows.first && rows.last + 1 != held.first) ||
        joined.last - joined.first >= longest_span) {
      continue;
    }
    Spans::node_type node = spans_.extract(span);
    node.key() = {tree, is_wide_span(joined), joined.first};
    node.mapped().last = joined.last;
    span = spans_.insert(std::move(node));
    return true;
  }
  return false;
}

bool VersionIndex::remove_one(Writer& writer) {
  if (!writer.entries.empty()) {
    const auto& [place, version] = *writer.entries.back();
    writer.bytes -= bytes_per_old_entry + std::get<1>(place).size() + version.value.size();
    entries_.erase(writer.entries.back());
    writer.entries.pop_back();
    return true;
  }
  if (writer.spans.empty()) return false;
  writer.bytes -= bytes_per_span;
  spans_.erase(writer.spans.back());
  writer.spans.pop_back();
  return true;
}

template <class Visit>
void VersionIndex::visit_entries(Viewpoint view, PageId tree, std::string_view first,
                                 std::string_view last, const Visit& visit) const {
  const auto is_up_to = [&](Entries::const_iterator at, std::string_view key) {
    return at != entries_.end() && std::get<0>(at->first) == tree && std::get<1>(at->first) <= key;
  };
  auto at = entries_.lower_bound(std::tuple(tree, first, view.first_unseen));
  while (is_up_to(at, last)) {
    const std::string_view key = std::get<1>(at->first);
    const OldEntry& version = at->second;
    const bool is_too_early = std::get<2>(at->first) < view.first_unseen;
    const bool is_unseen = version.writer->end > view.last_seen;
    if (is_unseen && !visit(key, Entry{version.state, version.value})) return;
    // A key that is updated all the time has a long chain, whose two ends are jumped over.
    if (!is_up_to(++at, key)) continue;
    if (is_unseen) {
      at = entries_.upper_bound(std::tuple(tree, key, std::numeric_limits<wal::Lsn>::max()));
    } else if (is_too_early) {
      at = entries_.lower_bound(std::tuple(tree, key, view.first_unseen));
    }
  }
}

template <class Visit>
void VersionIndex::visit_spans(Viewpoint view, PageId tree, RowRange rows,
                               const Visit& visit) const {
  for (const bool wide : {false, true}) {
    const RowId reach = std::min(rows.first, (wide ? longest_span : longest_narrow_span) - 1);
    const std::tuple end(tree, wide, rows.last);
    for (auto at = spans_.lower_bound({tree, wide, rows.first - reach});
         at != spans_.end() && at->first <= end; ++at) {
      const RowSpan& span = at->second;
      if (span.last < rows.first || span.writer->end <= view.last_seen) continue;
      const RowRange cut{std::max(std::get<2>(at->first), rows.first),
                         std::min(span.last, rows.last)};
      if (!visit(cut, span.appended)) return;
    }
  }
}

std::optional<Entry> VersionIndex::first_unseen(Viewpoint view, PageId tree, std::string_view first,
                                                std::string_view last) const {
  std::optional<Entry> found;
  visit_entries(view, tree, first, last, [&](std::string_view, Entry old) {
    found = old;
    return false;
  });
  return found;
}

bool VersionIndex::has_unseen(Viewpoint view, PageId tree, RowRange rows) const {
  bool found = false;
  visit_spans(view, tree, rows, [&](RowRange, bool) {
    found = true;
    return false;
  });
  return found || first_unseen(view, tree, row_key(rows.first), row_key(rows.last)).has_value();
}

RowChanges VersionIndex::unseen_ranges(Viewpoint view, PageId tree, RowRange rows) const {
  RowChanges changes;
  visit_spans(view, tree, rows, [&](RowRange span, bool appended) {
    append_range(appended ? changes.appended : changes.deleted, span);
    return true;
  });
  normalize_ranges(changes.appended);
  normalize_ranges(changes.deleted);
  return changes;
}

std::vector<RowChanges::Replaced> VersionIndex::unseen_replacements(Viewpoint view, PageId tree,
                                                                    RowRange rows) const {
  std::vector<RowChanges::Replaced> replaced;
  visit_entries(view, tree, row_key(rows.first), row_key(rows.last),
                [&](std::string_view key, Entry old) {
                  replaced.push_back({load_big_endian(key), std::string(old.value)});
                  return true;
                });
  return replaced;
}

}  // namespace espalier::btree
