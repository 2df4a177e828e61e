#include "btree/tree/large_value.h"

#include "base/prefetch.h"
#include "base/result.h"
#include "btree/page/overflow_decoder.h"

namespace espalier::btree {
namespace {

/// Writes a chain from its last page to its first, so that what exists after a failure or a crash
/// is always one whole chain, which is freed as one orphan.
class ChainWriter {
 public:
  ChainWriter(TreeStore& tree_store, WriteIntent intent)
      : tree_store_(tree_store), intent_(intent) {}

  [[nodiscard]] PageId first_page() const { return first_; }

  /// Puts pages with these bytes before those written so far. `coding` is that of the last page.
  Status prepend(std::string_view bytes, PieceCoding coding) {
    ScratchPage page;
    for (std::size_t number = divide_up(bytes.size(), overflow_piece_bytes); number-- > 0;) {
      format_overflow(page.data(),
                      bytes.substr(number * overflow_piece_bytes, overflow_piece_bytes), coding,
                      first_);
      ReservedId id(tree_store_.pool().store());
      first_ = id.get();
      TRY(tree_store_.create_page(page.data(), std::move(id), intent_));
      if (coding == PieceCoding::frame_end) coding = PieceCoding::frame_part;
    }
    return {};
  }

  Status prepend_compressed(std::string_view value) {
    const buffer::FrameCoderPool::Loan coder = tree_store_.frame_coders().borrow();
    const int level = tree_store_.pool().store().options().compression_level;
    for (std::size_t number = divide_up(value.size(), overflow_frame_bytes); number-- > 0;) {
      const std::string_view bytes =
          value.substr(number * overflow_frame_bytes, overflow_frame_bytes);
      const std::optional<std::string_view> frame = coder->compress(bytes, level);
      TRY(frame ? prepend(*frame, PieceCoding::frame_end)
                : prepend(bytes, PieceCoding::incompressible));
    }
    return {};
  }

 private:
  TreeStore& tree_store_;
  WriteIntent intent_;
  PageId first_ = no_page;
};

/// Starts to load a cached page's first bytes into the processor's cache. The processor reads ahead
/// by itself once a copy is under way.
void prefetch_overflow_page(TreeStore& tree_store, PageId id) {
  const char* page = id == no_page ? nullptr : tree_store.pool().address_hint(id);
  for (std::size_t at = 0; page != nullptr && at < memory_page / 2; at += cache_line)
    prefetch(page + at);
}

}  // namespace

Result<OverflowRef> StoredValue::write_overflow(TreeStore& tree_store, std::string_view value,
                                                WriteIntent intent) {
  // The store compresses a value of one page just as well, and reading that from the cache then
  // needs no decompression.
  const bool compress =
      value.size() > overflow_piece_bytes && tree_store.format() >= format_with_frames;
  ChainWriter chain(tree_store, intent);
  TRY(compress ? chain.prepend_compressed(value) : chain.prepend(value, PieceCoding::plain));
  return OverflowRef{chain.first_page(), static_cast<std::uint32_t>(value.size())};
}

Status read_large_value(TreeStore& tree_store, std::string& value) {
  const auto reference = load<OverflowRef>(value);
  prefetch_overflow_page(tree_store, reference.first);
  OverflowDecoder decoder(reference, tree_store.frame_coders());
  TRY(decoder.start());
  value.clear();
  value.reserve(reference.length);
  for (PageId id = reference.first; id != no_page; id = decoder.next_page()) {
    const LatchedPage page = TRY(tree_store.fetch(id, LatchMode::shared, buffer::Access::scan));
    const PageHeader& header = header_of(page.bytes());
    if (header.kind != PageKind::overflow) return misplaced_page(id, header, "an overflow page");
    prefetch_overflow_page(tree_store, header.right);
    TRY(decoder.add(page.bytes(), value));
  }
  return {};
}

}  // namespace espalier::btree
