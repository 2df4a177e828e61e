// The checkpoint as it lies in the data file: loading it, and replacing it with the next one.
//
// A checkpoint is a tree of images, in which each level holds the checksums of the next:
//
//   header -> root -> parts of the page map (512 page ids each) -> pages
//                  -> summary lists (one for each part, from format 2 on)
//                  -> zstd dictionaries (from format 2 on)
//
// A part holds a list of extents (see append_extents()). The root holds the list of the parts'
// extents, then from format 2 on the list of the summary lists' extents, then the retired space
// (see append_retired()), and then the saved state, which is whatever the engine needs to resume
// its pending work. This layer does not interpret it. If there are zstd dictionaries, the second
// list has one entry for each part, and then their extents.
//
// The tree is copy-on-write. A new checkpoint shares the unchanged parts and pages with the last:
//
//   1. begin() freezes the page map, and the cache then writes the pages that were dirty.
//   2. write_map() writes the parts that have changed, and a new root, to free space.
//   3. finish() syncs all of that, and then writes the header, which is the commit point.
//
// Until step 3 has written a header, nothing leads to the new images, and nothing that the old
// checkpoint names has been touched. After a crash at any earlier moment, recovery thus finds the
// old checkpoint whole, and the half-written one is simply free space. file_header.h explains a
// crash during the write of the header itself.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "buffer/store/file_header.h"
#include "buffer/store/image_reader.h"
#include "buffer/store/saved_summaries.h"
#include "buffer/store/saved_zstd_dictionaries.h"
#include "buffer/store/store_state.h"

namespace espalier::buffer {

/// One thread at a time takes the steps of a checkpoint, with no latch held. begin() and
/// write_map() also need it to be the store's one writer, but finish() does not, so other pages
/// can be written while it waits for its syncs.
class StoredCheckpoint {
 public:
  StoredCheckpoint(StoreState& state, SavedSummaries& summaries, const FileHeader& header)
      : state_(state), summaries_(summaries), header_(header) {}

  /// Fills the page map from the checkpoint that the header names, if it names one. It runs once,
  /// before any other thread can reach the store.
  [[nodiscard]] Status load();
  [[nodiscard]] std::string take_saved_state() { return std::move(saved_state_); }
  /// The retired space that readers of earlier checkpoints had pinned when load() ran.
  [[nodiscard]] const RetiredSpace& pinned_at_open() const { return pinned_at_open_; }
  /// The header that was published last. It changes in finish() and name_log().
  [[nodiscard]] const FileHeader& header() const { return header_; }
  [[nodiscard]] SavedZstdDictionaries& zstd_dictionaries() { return zstd_dictionaries_; }
  [[nodiscard]] const SavedZstdDictionaries& zstd_dictionaries() const {
    return zstd_dictionaries_;
  }

  void begin();
  /// Returns the extent of the new root, which is to be passed to finish().
  [[nodiscard]] Result<Extent> write_map(std::string_view saved_state, MergeSummaries merge);
  /// Any error here stops the store, because it is then unknown what the disk holds.
  [[nodiscard]] Status finish(const Extent& root, std::uint64_t log_generation, wal::Lsn redo_from);
  /// Ends a checkpoint that failed before finish(). The next one saves its changes too.
  void abandon();
  /// Publishes a header that names the same checkpoint, but another log.
  [[nodiscard]] Status name_log(std::uint64_t generation, wal::Lsn redo_from);

  /// Makes the next checkpoint rewrite the parts that touch these blocks, even if they are
  /// unchanged.
  void rewrite_parts_within(BlockRange blocks);
  /// The extents of the root, the parts, the summary lists and the zstd dictionaries, some of which
  /// may be empty. The caller holds the state's mutex.
  [[nodiscard]] std::vector<Extent> map_extents() const;

 private:
  struct Part {
    Extent extent;           // Empty if none of the part's pages has an image.
    std::uint64_t born = 0;  // No earlier checkpoint names the extent. Zero if it was loaded.
  };

  /// Returns the extents of the parts.
  [[nodiscard]] Result<std::vector<Extent>> load_root(ImageReader& reader);
  [[nodiscard]] Status load_parts(std::uint32_t first, std::span<const Extent> parts,
                                  ImageReader& reader);
  /// Returns the second list of the root.
  [[nodiscard]] std::vector<Extent> extents_beside_parts() const;
  [[nodiscard]] Status write_parts(const std::set<std::uint32_t>& unsaved);
  /// The space that earlier checkpoints name, and that the one being written does not.
  [[nodiscard]] RetiredSpace outgoing_space() const;
  [[nodiscard]] Status publish(FileHeader header);

  StoreState& state_;
  SavedSummaries& summaries_;
  SavedZstdDictionaries zstd_dictionaries_{state_};
  Compressor compressor_{state_.options.compression_level};
  std::string saved_state_;
  RetiredSpace pinned_at_open_;
  // After load(), these two change only under the state's mutex.
  FileHeader header_;
  std::vector<Part> parts_;
};

}  // namespace espalier::buffer
