#include "btree/tree/large_value.h"

#include <espalier/limits.h>

#include "base/result.h"

namespace espalier::btree {

Result<OverflowRef> StoredValue::write_overflow(TreeStore& tree_store, std::string_view value,
                                                WriteIntent intent) {
  OverflowRef chain;
  // The pieces are written from last to first, so that what exists after a failure or a crash is
  // always one whole chain, which is freed as one orphan.
  chain.length = static_cast<std::uint32_t>(value.size());
  ScratchPage page;
  for (std::size_t number = divide_up(value.size(), overflow_piece_bytes); number-- > 0;) {
    const std::string_view piece =
        value.substr(number * overflow_piece_bytes, overflow_piece_bytes);
    store(page.data(), PageHeader{.kind = PageKind::overflow,
                                  .count = static_cast<std::uint16_t>(piece.size()),
                                  .right = chain.first});
    copy_bytes(page.data() + sizeof(PageHeader), piece);
    ReservedId id(tree_store.pool().store());
    chain.first = id.get();
    TRY(tree_store.create_page(page.data(), std::move(id), intent));
  }
  return chain;
}

Status read_large_value(TreeStore& tree_store, std::string& value) {
  const auto [first, length] = load<OverflowRef>(value);
  if (length > limits::value_bytes) {
    return fail(ErrorCode::corrupt, "page {} starts a value of {} bytes, and the limit is {}",
                first, length, limits::value_bytes);
  }
  value.clear();
  value.reserve(length);
  for (PageId id = first; value.size() < length;) {
    const LatchedPage page = TRY(tree_store.fetch(id, LatchMode::shared, buffer::Access::scan));
    const PageHeader& header = header_of(page.bytes());
    if (header.kind != PageKind::overflow) return misplaced_page(id, header, "an overflow page");
    if (header.count > length - value.size()) {
      return fail(ErrorCode::corrupt,
                  "page {} runs past the end of the value of {} bytes that starts at page {}", id,
                  length, first);
    }
    value += overflow_piece(page.bytes());
    id = header.right;
  }
  return {};
}

}  // namespace espalier::btree
