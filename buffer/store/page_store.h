// The page store keeps pages in the data file. The cache above it asks for pages by id, and never
// learns where they lie.
//
// Terms:
//   image       The stored, usually compressed, bytes of a page or of a piece of the page map.
//               Images vary in length and are packed against each other (compression.h).
//   extent      The offset, length and checksum of an image (extent.h).
//   page map    The table from page id to extent (page_map.h).
//   checkpoint  A saved page map, with the pages that it names. It is an exact picture of the
//               database at one position in the log. Checkpoints are numbered in ascending order.
//   retired     Said of an extent that has been replaced, but that a checkpoint still names.
//   pinned      Said of a checkpoint that a read-only opening of the file uses (retired_space.h).
//
// Invariants:
//   1. A page is never updated in place. Each write goes to free blocks, and changes the map.
//   2. No block that a checkpoint uses is written until a later checkpoint is durable and no reader
//      has the old one pinned. A power cut therefore cannot tear anything that recovery needs.
//   3. What was written after the last checkpoint is unreachable after a crash. Recovery redoes
//      those changes from the log, so a page may be written before its log records are.
//
// PageStore is the front of these parts, whose headers have the detailed contracts:
//   StoreState        what the others share, and the mutex that guards it
//   PageReader        reads, verifies and decompresses pages
//   PageWriter        writes the images that a PagePacker has made
//   SavedSummaries    keeps the summaries of pages
//   SavedZstdDictionaries  keeps the dictionaries that a ZstdTrainer has made
//   StoredCheckpoint  loads and saves the page map, and publishes the header
//   PageMover         relocates images
//   space_audit.h     works out and checks which blocks are in use
#pragma once

#include <atomic>
#include <memory>
#include <span>

#include "base/out_of_memory.h"
#include "buffer/store/page_mover.h"
#include "buffer/store/page_reader.h"
#include "buffer/store/page_writer.h"
#include "buffer/store/space_audit.h"
#include "buffer/store/store_state.h"
#include "buffer/store/stored_checkpoint.h"

namespace espalier::buffer {

/// The store is thread-safe, except that only one thread at a time, "the one writer", may be in the
/// functions that say so. WriteBack's write mutex sees to that. A function that does I/O must be
/// called with no page latch held.
class PageStore {
 public:
  /// Loads the checkpoint that the header names. A header with no root gives an empty store.
  [[nodiscard]] static Result<std::unique_ptr<PageStore>> open(File& file, const FileHeader& header,
                                                               StoreOptions options);
  /// Use open(), which also loads the store.
  PageStore(File& file, const FileHeader& header, StoreOptions options);

  /// The file's own format version. Nothing newer than this may be stored in it or in its log.
  [[nodiscard]] std::uint32_t format() const { return state_.format; }
  /// Makes the next checkpoint, and all that is written from now on, have a later format. The
  /// header must name no log, and no other thread may be using the store.
  void raise_format(std::uint32_t format);
  [[nodiscard]] const StoreOptions& options() const { return state_.options; }
  [[nodiscard]] bool read_only() const { return state_.read_only(); }
  /// Returns, once, what was passed to write_map() when the loaded checkpoint was written.
  [[nodiscard]] std::string take_saved_state() { return checkpoint_.take_saved_state(); }
  /// The error that has stopped the store, if any. A failed sync stops it, because the file may not
  /// hold what was written. So does running out of memory in a critical_section().
  [[nodiscard]] const FirstFailure& failure() const { return state_.failure; }
  /// Runs a step that std::bad_alloc could leave half done, so that pages, map and log disagree.
  /// The exception is recorded as a failure() while the caller still has its latches, and is then
  /// rethrown. Every later critical section throws at once, so nothing builds on the broken state.
  template <class Step>
  [[nodiscard]] auto critical_section(const Step& step) -> decltype(step()) {
    if (cut_short_.load(std::memory_order_relaxed)) throw std::bad_alloc();
    return catch_out_of_memory(step, [this]() -> decltype(step()) {
      cut_short_ = true;
      state_.failure.record(out_of_memory());
      throw;
    });
  }

  // Page ids; see PageMap. These functions do no I/O, so they may be called under a latch.

  [[nodiscard]] PageId allocate();
  /// Takes the id that a log record names, for redo. Returns false if the id is in use, or is so
  /// far past all others that the record must be damaged.
  [[nodiscard]] bool allocate(PageId id);
  void free(PageId id);
  [[nodiscard]] bool allocated(PageId id) const;
  [[nodiscard]] PageId id_limit() const;
  [[nodiscard]] std::uint32_t incarnation(PageId id) const;
  [[nodiscard]] Extent extent(PageId id) const;
  /// Whether read() could find the page, because it has an extent or is held in memory.
  [[nodiscard]] bool has_image(PageId id) const;
  /// The pages whose images are quick, in ascending order.
  [[nodiscard]] std::vector<PageId> quick_pages() const;

  /// Reads and verifies pages that are not being written or freed; see PageReader.
  [[nodiscard]] Status read(std::span<const PageId> ids, const PageTaker& take) {
    return reader_.read(ids, take);
  }
  [[nodiscard]] Status read_sections(std::span<const PageId> ids, const SectionTaker& take) {
    return reader_.read_sections(ids, take);
  }

  // Summaries of pages; see SavedSummaries. The last two are for the one writer.

  [[nodiscard]] std::optional<SharedSummaries> find_summaries(PageId id) const {
    return summaries_.find(id);
  }
  void load_summaries(PageId id) { summaries_.load(id); }
  /// As find_summaries(), but loads the list if it must. No latch may be held.
  [[nodiscard]] SharedSummaries read_summaries(PageId id);
  /// Gives a summary to the image that the page has now. No checkpoint may be under way.
  void set_summary(PageId id, SharedSummaries list);
  [[nodiscard]] Status verify_summary_images() const { return summaries_.verify(); }

  // Writing pages; see PageWriter. The first four are for the one writer.

  [[nodiscard]] Status write(std::span<const PageWrite> pages) { return writer_.write(pages); }
  [[nodiscard]] Status rewrite(std::span<const PageWrite> pages, std::uint64_t slots_to_keep) {
    return writer_.rewrite(pages, slots_to_keep);
  }
  void hold(std::span<const PageWrite> pages) { writer_.hold(pages); }
  [[nodiscard]] Status write_held() { return writer_.write_held(); }
  [[nodiscard]] std::size_t held_pages() const { return state_.held.count(); }
  [[nodiscard]] std::uint64_t bytes_written() const { return writer_.bytes_written(); }

  /// This is for the one writer.
  [[nodiscard]] SavedZstdDictionaries& zstd_dictionaries() {
    return checkpoint_.zstd_dictionaries();
  }

  // Checkpoints; see StoredCheckpoint. One runs at a time. The first two are for the one writer.

  void begin_checkpoint() { checkpoint_.begin(); }
  [[nodiscard]] Result<Extent> write_map(std::string_view state, MergeSummaries merge = nullptr) {
    return checkpoint_.write_map(state, merge);
  }
  [[nodiscard]] Status finish_checkpoint(const Extent& root, std::uint64_t log_generation,
                                         wal::Lsn redo_from) {
    return checkpoint_.finish(root, log_generation, redo_from);
  }
  void abandon_checkpoint() { checkpoint_.abandon(); }
  /// Frees the space that only older checkpoints use, unless a reader has pinned it.
  [[nodiscard]] Status release_old_space() { return space().release_retired(header().checkpoint); }
  [[nodiscard]] Status name_log(std::uint64_t generation, wal::Lsn redo_from) {
    return checkpoint_.name_log(generation, redo_from);
  }
  [[nodiscard]] const FileHeader& header() const { return checkpoint_.header(); }

  // Relocating images; see PageMover. These are for the one writer, with no checkpoint under way.

  [[nodiscard]] std::vector<StoredPage> pages_within(BlockRange blocks) const {
    return mover_.pages_within(blocks);
  }
  /// Keeps every write, except those of move() and move_down(), at or above this block.
  void set_floor(std::uint64_t block) { space().set_floor(block); }
  [[nodiscard]] Result<bool> move(std::span<const PageId> ids, BlockRange within,
                                  std::uint64_t slots_to_keep) {
    return mover_.move(ids, within, slots_to_keep);
  }
  [[nodiscard]] Result<bool> move_down(std::span<const StoredPage> pages,
                                       std::uint64_t slots_to_keep) {
    return mover_.move_down(pages, slots_to_keep);
  }
  /// Makes the next checkpoint rewrite the parts of the page map that touch these blocks.
  void move_map(BlockRange from = all_blocks) { checkpoint_.rewrite_parts_within(from); }
  /// What the page map and the summaries took in the last checkpoint. Any thread may ask.
  [[nodiscard]] std::uint64_t map_bytes() const;
  [[nodiscard]] Status copy_from(PageStore& source, std::span<const StoredPage> pages);
  /// Cuts off the free space at the end of the file.
  [[nodiscard]] Status trim() { return space().trim(); }
  [[nodiscard]] bool worth_compacting() const { return mover_.worth_compacting(bytes_written()); }

  // The space of the file. Only space_use() and verify_space() work on a read-only store.

  /// The allocator, through which callers reserve disk space before they change pages.
  // NOLINTNEXTLINE(readability-make-member-function-const): a const store must not give it out.
  [[nodiscard]] ExtentFile& space() { return *state_.extents; }
  /// The size to which trim() would cut the file if it had no initial size to keep.
  [[nodiscard]] std::uint64_t end_bytes() const {
    return state_.extents->used_bytes() + state_.extents->hole_bytes();
  }
  [[nodiscard]] std::uint64_t usable_hole_bytes() const {
    return state_.extents->usable_hole_bytes();
  }
  [[nodiscard]] Result<std::vector<BlockUse>> space_use() const {
    return classify_blocks(state_, checkpoint_);
  }
  /// This is for the one writer; see audit_space().
  [[nodiscard]] Status verify_space() const { return audit_space(state_, checkpoint_); }

 private:
  StoreState state_;
  SavedSummaries summaries_{state_};
  StoredCheckpoint checkpoint_;
  PageReader reader_{state_};
  PageWriter writer_{state_};
  PageMover mover_{state_};
  std::atomic<bool> cut_short_ = false;  // A critical section has run out of memory.
};

}  // namespace espalier::buffer
