#pragma once

#include <set>
#include <string>
#include <unordered_map>
#include <vector>

#include "buffer/page.h"
#include "buffer/store/extent_file.h"

namespace espalier::buffer {

/// A list of extents, as the parts of the map and its root store them.
void append_extents(std::string& out, std::span<const Extent> extents);
[[nodiscard]] std::vector<Extent> parse_extents(ByteReader& in);

/// Which maps an image of a page belongs in.
enum class ImageRole : std::uint8_t {
  current,     ///< The page as it is now, which is not as the checkpoint being written has it.
  checkpoint,  ///< The page as that checkpoint has it, which has changed since.
  both,
};

/// An extent that a map no longer names.
struct Retirement {
  Extent extent;
  Lifetime lifetime;
};

/// Page id to extent, both now and as of the checkpoint being written. Not thread-safe.
class PageMap {
 public:
  static constexpr std::uint32_t pages_per_part = 512;

  /// `checkpoint` is the one from which the parts will be loaded.
  explicit PageMap(std::uint64_t checkpoint) : checkpoint_(checkpoint) {}
  void load_part(std::uint32_t part, std::span<const Extent> extents);
  /// For a part that cannot be read: its ids may be in use, so allocate() must not choose them.
  void lose_part(std::uint32_t part) {
    lowest_safe_ = std::max(lowest_safe_, (part + 1) * pages_per_part);
  }

  /// No page has this id or a higher one.
  [[nodiscard]] PageId id_limit() const { return static_cast<PageId>(entries_.size()); }
  [[nodiscard]] bool allocated(PageId id) const {
    return id < entries_.size() && entries_[id].allocated;
  }
  /// Empty for a page that has not been written.
  [[nodiscard]] Extent extent(PageId id) const {
    return allocated(id) ? entries_[id].extent : Extent{};
  }
  /// Whether the page was written after the last checkpoint began.
  [[nodiscard]] bool written_lately(PageId id) const { return entries_[id].born > checkpoint_; }
  /// Changes whenever the id is freed, so that a write under way cannot revive the page.
  [[nodiscard]] std::uint32_t incarnation(PageId id) const { return entries_[id].incarnation; }

  /// Takes the lowest free id.
  [[nodiscard]] PageId allocate();
  void allocate(PageId id);
  [[nodiscard]] Retirement free(PageId id);
  [[nodiscard]] Retirement install(PageId id, std::uint32_t incarnation, ImageRole role,
                                   const Extent& extent);

  /// The number of the checkpoint that began last.
  [[nodiscard]] std::uint64_t checkpoint() const { return checkpoint_; }
  void begin_checkpoint();
  /// The parts in which the checkpoint differs from the last one that was finished.
  [[nodiscard]] const std::set<std::uint32_t>& unsaved_parts() const { return unsaved_parts_; }
  /// A part as the checkpoint has it, without the free ids at its end.
  [[nodiscard]] std::vector<Extent> checkpoint_part(std::uint32_t part) const;
  /// Adds the extents that are still current, but that only earlier checkpoints name.
  void add_outgoing(RetiredSpace& retired) const;
  void end_checkpoint(bool finished);
  /// Makes the next checkpoint write the part again.
  void touch_part(std::uint32_t part) { changed_parts_.insert(part); }

 private:
  struct Entry {
    Extent extent;
    std::uint64_t born = 0;  // No earlier checkpoint names the extent.
    std::uint32_t incarnation = 0;
    bool allocated = false;
  };

  [[nodiscard]] Retirement replace_current(PageId id, const Extent& extent);

  std::vector<Entry> entries_{1};
  PageId lowest_free_ = 1;  // No id below it is free.
  PageId lowest_safe_ = 1;
  std::uint64_t checkpoint_;
  bool checkpointing_ = false;
  std::unordered_map<PageId, Extent> frozen_;  // Where the checkpoint differs from entries_.
  std::set<std::uint32_t> unsaved_parts_;
  std::set<std::uint32_t> changed_parts_;  // Since the last checkpoint began.
};

}  // namespace espalier::buffer
