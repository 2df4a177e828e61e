#include "engine/index/index_builder.h"

#include "base/result.h"
#include "btree/tree/bulk_loader.h"
#include "engine/index/external_sorter.h"
#include "engine/index/index_key.h"
#include "engine/row/table_scan.h"

namespace espalier::engine {
namespace {

constexpr std::uint64_t max_sort_bytes = std::uint64_t{24} << 20;

}  // namespace

Result<PageId> build_index(StorageManager& storage, const RelationPtr& table,
                           const IndexDefinition& index, double fill,
                           const std::function<Status()>& check_interrupt) {
  ExternalSorter sorter([&] { return storage.open_scratch(); },
                        std::min(max_sort_bytes, storage.options().cache_bytes));
  TableScan scan(storage.tree_store(), table, index.columns);
  while (const std::optional<Batch> batch = TRY(scan.next())) {
    TRY(check_interrupt());
    for (std::size_t row = 0; row < batch->size(); ++row) {
      const IndexKey key(batch->columns, row);
      TRY(key.check_length(*table, index));
      TRY(sorter.add(key.posting(batch->ids[row])));
    }
  }

  btree::BulkLoader loader(storage.tree_store(), btree::PageKind::postings, fill,
                           table->definition.root);
  DuplicateFinder duplicates(*table, index);
  std::uint64_t postings = 0;
  TRY(std::move(sorter).finish([&](std::string_view posting) -> Status {
    if (++postings % 4096 == 0) TRY(check_interrupt());
    TRY(duplicates.add(posting));
    return loader.add(posting, {});
  }));
  return std::move(loader).finish();
}

}  // namespace espalier::engine
