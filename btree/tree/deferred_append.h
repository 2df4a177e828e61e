#pragma once

#include <espalier/query.h>

#include "btree/page/page_header.h"

namespace espalier::btree {

/// Rows that an open transaction has appended, and that have no version yet. See version_store.h.
struct DeferredAppend {
  PageId table = no_page;
  RowRange rows;
};

}  // namespace espalier::btree
