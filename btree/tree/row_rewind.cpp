#include "btree/tree/row_rewind.h"

#include "base/invariant.h"
#include "btree/page/row_page_builder.h"

namespace espalier::btree {
namespace {

void rewind_marks(char* bytes, const RowChanges& changes) {
  const RowPage page(bytes);
  for (const RowRange& rows : changes.deleted) page.mark(bytes, rows, false);
  for (const RowRange& rows : changes.appended) page.mark(bytes, rows, true);
}

/// Lists the rows in the range as slices, with old rows in place of the live ones that have been
/// replaced. The slices point into `old_rows`, which must have room for all of them.
std::vector<RowSlice> slices_with_old_rows(const RowPage& page, RowRange rows,
                                           const RowChanges& changes,
                                           std::vector<RowPage>& old_rows) {
  std::vector<RowSlice> slices;
  std::size_t next = page.rank(rows.first);
  const auto keep_up_to = [&](std::size_t end) {
    if (end > next) slices.push_back({&page, next, end - next});
  };
  for (const auto& [id, old_row] : changes.replaced) {
    const std::optional<std::size_t> position = page.find(id);
    if (!position || page.deleted(*position)) continue;
    keep_up_to(*position);
    slices.push_back({&old_rows.emplace_back(std::string_view(old_row)), 0, 1});
    next = *position + 1;
  }
  keep_up_to(page.rank(rows.last + 1));
  return slices;
}

}  // namespace

RowId rewind_rows(ScratchPage& page, RowRange rows, const RowChanges& changes) {
  rewind_marks(page.data(), changes);
  if (changes.replaced.empty()) return rows.last;

  const RowPage current(page.data());
  std::vector<RowPage> old_rows;
  old_rows.reserve(changes.replaced.size());
  const std::vector<RowSlice> slices = slices_with_old_rows(current, rows, changes, old_rows);
  if (old_rows.empty()) return rows.last;

  ScratchPage joined;
  std::span<const RowSlice> taken(slices);
  while (!join_rows(taken, Narrowing::no, current.header(), joined.data())) {
    INVARIANT(taken.size() > 1);
    taken = taken.first(taken.size() / 2);
  }
  const RowSlice& end = taken.back();
  const RowId last =
      taken.size() == slices.size() ? rows.last : end.page->id_at(end.first + end.count - 1);
  copy_bytes(page.data(), row_page_bytes(joined.data()));
  return last;
}

}  // namespace espalier::btree
