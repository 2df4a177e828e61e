// The old versions of keys and rows, in order, and the searches that snapshots make in them. See
// version_store.h for when they are added and removed.
//
// A version says what one writer's log record changed. There are two kinds:
//  - An old entry is what a key held before. The old cells of a replaced row are kept in the same
//    way, under the row's key, as a row page of one row.
//  - A row span is a range of rows that was appended or delete-marked. It needs no cells, because
//    an appended row is simply hidden, and a marked row keeps its cells in its leaf.
#pragma once

#include <limits>
#include <map>
#include <optional>
#include <tuple>

#include "btree/tree/snapshot.h"

namespace espalier::btree {

/// Not thread-safe.
class VersionIndex {
 public:
  struct Writer;

 private:
  struct OldEntry {
    const Writer* writer;
    EntryState state;
    std::string value;
  };
  struct RowSpan {
    const Writer* writer;
    RowId last;
    bool appended;
  };
  /// Ordered by tree, key and log position, so that the versions of a key are oldest first.
  using Entries = std::multimap<std::tuple<PageId, std::string, wal::Lsn>, OldEntry, std::less<>>;
  /// Ordered by tree, by whether the span is wide, and by its first row. Spans may overlap, so a
  /// search starts as far back as the longest span could reach. Keeping the narrow ones apart means
  /// that it never walks over thousands of single rows to do so.
  using Spans = std::multimap<std::tuple<PageId, bool, RowId>, RowSpan>;

 public:
  static constexpr EndNumber still_open = std::numeric_limits<EndNumber>::max();

  /// The owner of some versions. It must not move or go while it has any.
  struct Writer {
    EndNumber end = still_open;
    std::uint64_t bytes = 0;  ///< An estimate of the memory of its versions.
    std::vector<Entries::iterator> entries{};
    std::vector<Spans::iterator> spans{};
  };

  /// Whether a record of this kind changes anything that a snapshot could read.
  [[nodiscard]] static bool makes_versions(LogRecordKind kind);
  /// Adds the versions of the writer's record at `lsn`. Records may come in any order, and twice.
  void add(Writer& writer, const LogRecord& record, wal::Lsn lsn);
  void add_append(Writer& writer, PageId tree, RowRange rows);
  /// Removes one of the writer's versions, or returns false if it has none left.
  bool remove_one(Writer& writer);

  /// Finds the first key from `first` to `last` that a writer has changed unseen, and returns the
  /// entry that the snapshot sees for it. The value is valid until the index changes.
  [[nodiscard]] std::optional<Entry> first_unseen(Viewpoint view, PageId tree,
                                                  std::string_view first,
                                                  std::string_view last) const;
  [[nodiscard]] bool has_unseen(Viewpoint view, PageId tree, RowRange rows) const;
  /// Returns the appends and deletes, cut to `rows`. It leaves out the replacements.
  [[nodiscard]] RowChanges unseen_ranges(Viewpoint view, PageId tree, RowRange rows) const;
  [[nodiscard]] std::vector<RowChanges::Replaced> unseen_replacements(Viewpoint view, PageId tree,
                                                                      RowRange rows) const;

 private:
  void add_entry(Writer& writer, PageId tree, std::string_view key, wal::Lsn lsn, Entry old);
  void add_span(Writer& writer, PageId tree, RowRange rows, bool appended);
  /// Widens one of the writer's latest spans to take in these rows, if they touch it.
  [[nodiscard]] bool extend_span(Writer& writer, PageId tree, RowRange rows, bool appended);
  // These two call `visit` until it returns false. A key is visited once, with its oldest unseen
  // version.
  template <class Visit>
  void visit_entries(Viewpoint view, PageId tree, std::string_view first, std::string_view last,
                     const Visit& visit) const;
  template <class Visit>
  void visit_spans(Viewpoint view, PageId tree, RowRange rows, const Visit& visit) const;

  Entries entries_;
  Spans spans_;
};

}  // namespace espalier::btree
