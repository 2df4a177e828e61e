// The data file: images of pages, the map that finds them, and the header that finds the map.
//
// Nothing that a checkpoint names is overwritten until a later checkpoint is durable and no reader
// has it pinned. What is written between checkpoints is unreachable after a crash.
#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <optional>

#include "base/damage_policy.h"
#include "base/first_failure.h"
#include "base/out_of_memory.h"
#include "buffer/store/compression.h"
#include "buffer/store/extent_file.h"
#include "buffer/store/file_header.h"
#include "buffer/store/held_images.h"
#include "buffer/store/page_map.h"

namespace espalier::buffer {

struct StoreOptions {
  GrowthPolicy growth{};
  int compression_level = 3;
  DamagePolicy damage{};
  unsigned compression_threads = 1;
  /// If set, the data file is only read, and pages are written to the file that this opens.
  std::function<Result<std::unique_ptr<File>>()> open_spill_file{};
};

struct PageWrite {
  PageId id = no_page;
  std::uint32_t incarnation = 0;
  ImageRole role = ImageRole::current;
  PackedPage packed{};
};

/// What a block of the file is for.
enum class BlockUse : std::uint8_t {
  free,
  pinned,  ///< Only a reader of an earlier checkpoint needs it.
  used,
};

struct StoredPage {
  PageId id = no_page;
  Extent extent;
};

/// Thread-safe, but for the functions marked "one writer", of which one runs at a time.
class PageStore {
 public:
  /// Loads the checkpoint that the header names. A header with no root gives an empty store.
  [[nodiscard]] static Result<std::unique_ptr<PageStore>> open(File& file, const FileHeader& header,
                                                               StoreOptions options);
  PageStore(File& file, const FileHeader& header, StoreOptions options);

  /// What was passed to write_map() when the loaded checkpoint was written.
  [[nodiscard]] std::string take_saved_state() { return std::move(saved_state_); }
  /// After a failed sync, the file may not hold what we wrote. See also critical_section().
  [[nodiscard]] const FirstFailure& failure() const { return failure_; }
  /// Runs a step that std::bad_alloc could leave half done, so that pages, map and log disagree.
  /// That becomes a failure() while the caller still has its latches, and every later step throws
  /// as well, so nothing is built on what was left.
  template <class Step>
  [[nodiscard]] auto critical_section(const Step& step) -> decltype(step()) {
    if (cut_short_.load(std::memory_order_relaxed)) throw std::bad_alloc();
    return catch_out_of_memory(step, [this]() -> decltype(step()) {
      cut_short_ = true;
      failure_.record(out_of_memory());
      throw;
    });
  }

  // These do no I/O.
  [[nodiscard]] PageId allocate();
  /// Takes a given id, as redo must. Returns false if it is in use or absurd.
  [[nodiscard]] bool allocate(PageId id);
  void free(PageId id);
  [[nodiscard]] bool allocated(PageId id) const;
  [[nodiscard]] PageId id_limit() const;
  [[nodiscard]] std::uint32_t incarnation(PageId id) const;
  [[nodiscard]] Extent extent(PageId id) const;
  /// Whether read() could find the page: it has an extent, or is held in memory.
  [[nodiscard]] bool has_image(PageId id) const;

  /// Reads and checks pages that are not being written or freed, and hands each to `take` with its
  /// position in `ids`. `take` returns false if the bytes make no sense.
  using PageTaker = std::function<bool(std::size_t position, std::string_view packed)>;
  [[nodiscard]] Status read(std::span<const PageId> ids, const PageTaker& take);
  /// One writer.
  [[nodiscard]] Status write(std::span<const PageWrite> pages);
  /// Keeps pages in memory after write() has failed; see HeldImages. One writer.
  void hold(std::span<const PageWrite> pages);
  /// Writes all pages that are held. One writer.
  [[nodiscard]] Status write_held();
  [[nodiscard]] std::size_t held_pages() const { return held_.count(); }
  /// The data file's space, for setting some aside. Only for a store that is not read-only.
  [[nodiscard]] ExtentFile& space() { return *extents_; }

  // The steps of a checkpoint, of which one runs at a time.
  /// Freezes the map, but for images still to be written in a checkpoint's role. One writer.
  void begin_checkpoint();
  /// Writes the map and `state`, and returns the root that a header needs to name them. One writer.
  [[nodiscard]] Result<Extent> write_map(std::string_view state);
  /// Syncs, and makes the checkpoint the file's own. Any error here is a failure().
  [[nodiscard]] Status finish_checkpoint(const Extent& root, std::uint64_t log_generation,
                                         wal::Lsn redo_from);
  /// Ends a checkpoint that failed before finish_checkpoint(). The next one makes up for it.
  void abandon_checkpoint();
  /// Frees the space that only older checkpoints use.
  [[nodiscard]] Status release_old_space() { return extents_->release_retired(header_.checkpoint); }
  /// Records which log goes with the present checkpoint.
  [[nodiscard]] Status name_log(std::uint64_t generation, wal::Lsn redo_from);
  [[nodiscard]] const FileHeader& header() const { return header_; }

  // For moving images as they are. One writer, and no checkpoint under way.
  /// Those that touch these blocks, by offset.
  [[nodiscard]] std::vector<StoredPage> pages_within(BlockRange blocks) const;
  /// Keeps all but move() from writing below this block.
  void set_floor(std::uint64_t block) { extents_->set_floor(block); }
  /// Copies the pages, in order, as low as they fit `within` these blocks; a checkpoint then frees
  /// their old places. Returns false, and moves none, if they do not all fit. The copies do not
  /// take the last `slots_to_keep` free page slots, which that checkpoint needs.
  [[nodiscard]] Result<bool> move(std::span<const PageId> ids, BlockRange within,
                                  std::uint64_t slots_to_keep);
  /// Moves pages, given by offset, into holes below them, the last first. False if some are left.
  [[nodiscard]] Result<bool> move_down(std::span<const StoredPage> pages,
                                       std::uint64_t slots_to_keep);
  /// Makes the next checkpoint write again the parts of the map that touch these blocks.
  void move_map(BlockRange from = all_blocks);
  /// Takes pages from a store that does not change, under the same ids, which are free here.
  [[nodiscard]] Status copy_from(const PageStore& source, std::span<const StoredPage> pages);
  /// Cuts off the file's free tail.
  [[nodiscard]] Status trim() { return extents_->trim(); }

  /// Whether move_down() would gain enough, at a cost in proportion to what was written since
  /// opening. Just after a checkpoint, with the store otherwise idle.
  [[nodiscard]] bool worth_compacting() const;

  /// For each block of the file.
  [[nodiscard]] Result<std::vector<BlockUse>> space_use() const;
  /// The size to which trim() would cut the file, but for the initial size.
  [[nodiscard]] std::uint64_t end_bytes() const {
    return extents_->used_bytes() + extents_->hole_bytes();
  }
  [[nodiscard]] std::uint64_t usable_hole_bytes() const { return extents_->usable_hole_bytes(); }
  /// Of pages, since opening.
  [[nodiscard]] std::uint64_t bytes_written() const { return bytes_written_; }
  /// Checks that no two extents overlap, and that every block is either in one or free. One writer.
  [[nodiscard]] Status verify_space() const;

 private:
  /// An image of a part of the map.
  struct Part {
    Extent extent;
    std::uint64_t born = 0;
  };
  struct ReadContext {
    BlockBuffer buffer;
    Decompressor decompressor;
    std::string bytes;
  };

  [[nodiscard]] bool read_only() const { return options_.open_spill_file != nullptr; }
  [[nodiscard]] Status load_map();
  [[nodiscard]] Status load_parts(std::uint32_t first, std::span<const Extent> parts,
                                  ReadContext& context);
  [[nodiscard]] Status adopt_extents();
  [[nodiscard]] Status read_from(File& file, std::span<const PageId> ids,
                                 std::span<const std::size_t> positions, const PageTaker& take,
                                 ReadContext& context) const;
  [[nodiscard]] std::span<const std::string> compress(std::span<const PageWrite> pages);
  [[nodiscard]] Status write_images(std::span<const PageWrite> pages,
                                    std::span<const std::string> images);
  /// What only checkpoints before the one being written name.
  [[nodiscard]] RetiredSpace outgoing_space() const;
  [[nodiscard]] Status write_parts();
  [[nodiscard]] Status publish(FileHeader header);
  void retire(const Retirement& retirement);
  /// The extents of the data file that are current, by offset. Needs mutex_.
  [[nodiscard]] std::vector<Extent> current_extents() const;

  File& file_;
  const StoreOptions options_;
  FileHeader header_;
  std::string saved_state_;
  std::atomic<bool> cut_short_ = false;
  FirstFailure failure_;
  RetiredSpace pinned_at_open_;
  std::vector<Compressor> compressors_;  // One for each thread.
  std::vector<std::string> images_;      // Of the last batch, whose memory serves again.
  std::atomic<std::uint64_t> bytes_written_ = 0;
  std::atomic<std::uint64_t> moves_ = 0;  // Counts calls of move(), before it frees anything.
  std::unique_ptr<File> spill_file_;
  std::unique_ptr<ExtentFile> extents_;  // Of the file to which pages are written.

  mutable std::mutex mutex_;  // Guards all below. Never held across I/O.
  PageMap map_;
  HeldImages held_;
  std::vector<Part> parts_;
  std::vector<std::unique_ptr<ReadContext>> idle_contexts_;
};

}  // namespace espalier::buffer
