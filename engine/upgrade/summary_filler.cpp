#include "engine/upgrade/summary_filler.h"

#include "base/result.h"
#include "btree/page/page_codec.h"

namespace espalier::engine {
namespace {

/// Summaries wait in memory until a checkpoint merges them, so this limits what they take.
constexpr std::uint64_t most_unsaved_summaries = std::uint64_t{64} * buffer::pages_per_part;
constexpr buffer::PageId pages_per_summary_read = 128;

class SummaryFiller {
 public:
  explicit SummaryFiller(buffer::PageStore& store) : store_(store) {}

  /// Deals with the pages from `first` up to `end`, and returns how many got a summary.
  Result<std::uint64_t> fill(buffer::PageId first, buffer::PageId end) {
    std::vector<buffer::PageId> ids;
    for (buffer::PageId id = first; id < end; ++id) {
      if (lacks_summary(id)) ids.push_back(id);
    }
    std::uint64_t filled = 0;
    TRY(store_.read(ids, [&](std::size_t position, std::string_view packed) -> Status {
      if (!packed.starts_with(static_cast<char>(btree::PageKind::rows))) return {};
      TRY(btree::unpack_page(packed, page_->data()));
      std::string list = btree::summarize_page(ids[position], page_->data());
      if (list.empty()) return {};
      store_.set_summary(ids[position], std::make_shared<const std::string>(std::move(list)));
      ++filled;
      return {};
    }));
    return filled;
  }

 private:
  bool lacks_summary(buffer::PageId id) {
    return !store_.extent(id).empty() &&
           decoder_.find(store_.read_summaries(id), id).value_or(nullptr) == nullptr;
  }

  buffer::PageStore& store_;
  btree::SummaryDecoder decoder_;
  std::unique_ptr<btree::ScratchPage> page_ = std::make_unique<btree::ScratchPage>();
};

std::uint64_t stored_bytes_between(const buffer::PageStore& store, buffer::PageId first,
                                   buffer::PageId end) {
  std::uint64_t bytes = 0;
  for (buffer::PageId id = first; id < end; ++id) bytes += store.extent(id).length;
  return bytes;
}

}  // namespace

Result<std::uint64_t> fill_in_summaries(StorageManager& storage, const Progress& on_progress) {
  buffer::PageStore& store = storage.store();
  SummaryFiller filler(store);
  const buffer::PageId limit = store.id_limit();
  const std::uint64_t total_bytes = stored_bytes_between(store, 0, limit);
  std::uint64_t done_bytes = 0;
  std::uint64_t filled = 0;
  std::uint64_t saved = 0;
  for (buffer::PageId first = 0, end = 0; first < limit; first = end) {
    if (on_progress) TRY(on_progress(done_bytes, total_bytes));
    end = first + std::min(pages_per_summary_read, limit - first);
    filled += TRY(filler.fill(first, end));
    done_bytes += stored_bytes_between(store, first, end);
    if (filled - saved < (end < limit ? most_unsaved_summaries : 1)) continue;
    TRY(storage.checkpoint());
    saved = filled;
  }
  return filled;
}

}  // namespace espalier::engine
