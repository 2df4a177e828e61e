// The page map translates a page id to the extent of its latest image. Pages refer to each other
// only by id, so a page can be written to a new place without any other page changing. The map also
// allocates the ids. It is wholly in memory, and is saved in parts of 512 ids, of which a
// checkpoint writes only those that have changed (see stored_checkpoint.h).
//
// A checkpoint must save the map as it was when the checkpoint began, while pages go on being
// written and freed. So during a checkpoint the map has two views:
//
//   current   Where each page is now. Reads use this view, which is `entries_`.
//   frozen    Where each page is for the checkpoint. It is `entries_`, overridden by `frozen_`.
//
// Nothing is copied when the checkpoint begins. The first later change of an entry saves its old
// extent in `frozen_`. Pages that were dirty when the checkpoint began have no image for it yet,
// and these are the only ones whose frozen extent still changes. ImageRole says which views a new
// image enters.
//
// Every function that replaces an extent returns the old one with its Lifetime, which is the range
// of checkpoints that may name it. The caller must retire it.
#pragma once

#include <set>
#include <string>
#include <unordered_map>
#include <vector>

#include "buffer/page.h"
#include "buffer/store/extent_file.h"
#include "buffer/store/zstd_dictionary.h"

namespace espalier::buffer {

/// Encodes a list of extents, as the root and the parts of the map store it. The list is a varint
/// count, and then for each extent a varint length. Unless that is zero, it is followed by the
/// zigzag varint distance from the end of the previous extent and an 8-byte checksum.
void append_extents(std::string& out, std::span<const Extent> extents);
/// Decodes such a list. Damage makes `in` fail, so check it before using the result.
[[nodiscard]] std::vector<Extent> parse_extents(ByteReader& in);
/// If any of a part's images needs a zstd dictionary or is quick, its list of extents is followed
/// by one byte for each. That is the number of its dictionary, 128 for a quick image, or zero.
void append_image_forms(std::string& out, std::span<const Extent> extents);
/// Leaves `in` and `extents` as they are, unless exactly such bytes remain.
void parse_image_forms(ByteReader& in, std::span<Extent> extents);

/// Where the summary of a page's image is; see saved_summaries.h.
struct SummaryPlace {
  SharedSummaries list{};  ///< Null if the image has no summary, or if it is saved.
  bool is_saved = false;  ///< If there is a summary, it is in the list that was saved for its part.
};

/// What a view of the map knows of a page's image.
struct MappedImage {
  Extent extent{};
  SummaryPlace summary{};
};

/// The views of the map that a new image of a page belongs in.
enum class ImageRole : std::uint8_t {
  current,     ///< The page as it is now. A checkpoint under way does not need this version.
  checkpoint,  ///< The page as it was when the checkpoint began. It has changed since.
  /// The page was dirty when the checkpoint began, and has not changed since.
  both,
};

/// An extent that the current view does not name, and the checkpoints that still may.
struct Retirement {
  Extent extent;
  Lifetime lifetime;
};

/// The store's mutex guards this class.
class PageMap {
 public:
  /// `checkpoint` is the one from which the parts will be loaded.
  explicit PageMap(std::uint64_t checkpoint) : checkpoint_(checkpoint) {}
  void load_part(std::uint32_t part, std::span<const Extent> extents);
  /// Notes that a part cannot be read. Other pages may still refer to its ids, so allocate() will
  /// choose only ids above them.
  void lose_part(std::uint32_t part) {
    lowest_safe_ = std::max(lowest_safe_, (part + 1) * pages_per_part);
  }

  /// No page has this id or a higher one.
  [[nodiscard]] PageId id_limit() const { return static_cast<PageId>(entries_.size()); }
  [[nodiscard]] bool allocated(PageId id) const {
    return id < entries_.size() && entries_[id].allocated;
  }
  /// Returns an empty extent if the id is free or the page has never been written.
  [[nodiscard]] Extent extent(PageId id) const {
    return allocated(id) ? entries_[id].image.extent : Extent{};
  }
  [[nodiscard]] SummaryPlace summary(PageId id) const {
    return allocated(id) ? entries_[id].image.summary : SummaryPlace{};
  }
  /// Whether the page was written after the last checkpoint began.
  [[nodiscard]] bool written_lately(PageId id) const { return entries_[id].born > checkpoint_; }
  /// Counts how often the id has been freed. A write carries the value from when its page was
  /// packed, so that it cannot revive a page that was freed while it was in flight.
  [[nodiscard]] std::uint32_t incarnation(PageId id) const { return entries_[id].incarnation; }

  /// Whether an image in either view needs the zstd dictionary with this number.
  [[nodiscard]] bool uses_zstd_dictionary(std::uint8_t number) const;

  /// Takes the lowest free id.
  [[nodiscard]] PageId allocate();
  void allocate(PageId id);
  [[nodiscard]] Retirement free(PageId id);
  /// Enters a newly written image in the views that `role` names. If the current view does not take
  /// the image, the extent to retire is the new one itself.
  [[nodiscard]] Retirement install(PageId id, std::uint32_t incarnation, ImageRole role,
                                   MappedImage image);
  /// Gives a summary to the image that a page has now. No checkpoint may be under way.
  void set_summary(PageId id, SharedSummaries list);

  /// The number of the checkpoint that began last.
  [[nodiscard]] std::uint64_t checkpoint() const { return checkpoint_; }
  /// Advances the checkpoint number and freezes the map.
  void begin_checkpoint();
  /// The parts in which the checkpoint differs from the last one that was finished.
  [[nodiscard]] const std::set<std::uint32_t>& unsaved_parts() const { return unsaved_parts_; }
  /// Returns a part of the frozen view, without the empty extents at its end.
  [[nodiscard]] std::vector<MappedImage> checkpoint_part(std::uint32_t part) const;
  /// Follows the saving of the summaries in a part of the frozen view.
  void note_summaries_saved(std::uint32_t part);
  /// Adds the extents that the current view and earlier checkpoints name, but the frozen view does
  /// not. They belong to pages for which only an image in the role `checkpoint` has been written.
  void add_outgoing(RetiredSpace& retired) const;
  /// Drops the frozen view. If the checkpoint was not finished, the next one saves its parts.
  void end_checkpoint(bool finished);
  /// Makes the next checkpoint write the part again.
  void touch_part(std::uint32_t part) { changed_parts_.insert(part); }

 private:
  struct Entry {
    MappedImage image;
    std::uint64_t born = 0;  // No earlier checkpoint names the extent.
    std::uint32_t incarnation = 0;
    bool allocated = false;
  };

  [[nodiscard]] Retirement replace_current(PageId id, MappedImage image);
  /// Every change to an entry's image goes through this. It returns the old extent.
  Extent exchange_image(Entry& entry, MappedImage image);

  std::vector<Entry> entries_{1};
  // By number: how many images in the current view need each zstd dictionary.
  std::array<std::uint32_t, max_zstd_dictionaries + 1> zstd_dictionary_uses_{};
  PageId lowest_free_ = 1;  // No id below it is free.
  // Lower ids may belong to a lost part; see lose_part().
  PageId lowest_safe_ = 1;
  std::uint64_t checkpoint_;
  bool checkpointing_ = false;
  std::unordered_map<PageId, MappedImage> frozen_;  // Where the checkpoint differs from entries_.
  std::set<std::uint32_t> unsaved_parts_;
  // The parts that have changed since the last checkpoint began.
  std::set<std::uint32_t> changed_parts_;
};

}  // namespace espalier::buffer
