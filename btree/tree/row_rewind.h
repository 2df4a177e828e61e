// Turns a private copy of a row page into what a snapshot sees of it (see version_store.h).
#pragma once

#include "btree/page/row_page.h"
#include "btree/tree/snapshot.h"

namespace espalier::btree {

/// Reverses `changes` in the rows of `page` that lie in `rows`. Rows that the snapshot does not see
/// become delete-marked, and rows outside the range may be left out.
///
/// Old rows may be larger than the current ones, and so may not all fit in one page. It returns the
/// last id that the page now accounts for. That is `rows.last` if all fit, and otherwise no less
/// than the id of the first row in the range.
[[nodiscard]] RowId rewind_rows(ScratchPage& page, RowRange rows, const RowChanges& changes);

}  // namespace espalier::btree
