// Decides which pages are compressed with a zstd dictionary, and trains new ones.
//
// A dictionary helps text whose words recur from page to page, such as prose or addresses. Nothing
// tells that in advance, so the trainer experiments on each family of pages as they are written:
//
//   Trial     Once a family has written 512 KiB, and again whenever that has grown eightfold, a
//             dictionary is made from sample pages and tried on later ones. It is adopted only if
//             it beats the present choice clearly, and if the batch at hand nearly repays its two
//             stored copies. A load that ends there is thus no worse off, and a small one never
//             comes to a trial.
//   Audition  One page in 64 is compressed with each of its family's dictionaries, and with none.
//             The best of late is used, so a dictionary that no longer suits falls out of use.
//
// None of this is saved or logged. The choices depend only on the pages and their batches.
#pragma once

#include <map>
#include <span>
#include <vector>

#include "buffer/store/page_writer.h"
#include "buffer/store/saved_zstd_dictionaries.h"

namespace espalier::buffer {

/// How one page of a batch is to be compressed, and what the trainer wants to learn from it.
struct PagePlan {
  enum class Use : std::uint8_t { none, training, testing };

  std::uint32_t family = 0;  ///< Zero for a page that never gets a dictionary.
  ZstdDictionaryPtr dictionary{};
  Use use = Use::none;
  bool auditions = false;
  PackedPage packed{};  ///< The packer fills this in if wants_packed().

  [[nodiscard]] bool wants_packed() const { return use != Use::none || auditions; }
};

/// Only the store's one writer calls this, with no latch held.
class ZstdTrainer {
 public:
  explicit ZstdTrainer(SavedZstdDictionaries& saved) : saved_(saved), state_(saved.state()) {}

  /// Completes the plans of a batch, which so far have only their families. It first holds any
  /// trials that are due, and so may write a dictionary.
  void plan(std::span<const PageWrite> writes, std::span<PagePlan> plans);
  /// Learns from the same batch, once its images have been made.
  void observe(std::span<const PageWrite> writes, std::span<PagePlan> plans);

 private:
  static constexpr std::uint64_t first_trial_bytes = std::uint64_t{512} << 10;

  struct Samples {
    std::vector<PageId> ids{};  // Every page that has been considered, so that none is taken twice.
    std::vector<PackedPage> training{};
    std::vector<PackedPage> testing{};
  };
  struct Family {
    std::uint64_t pages = 0;
    std::uint64_t last_batch = 0;  // The last batch that had one of its pages.
    std::uint64_t bytes = 0;       // Of the images made since the store was opened.
    std::uint64_t next_trial = first_trial_bytes;
    std::uint8_t choice = 0;  // The number of the dictionary in use, or zero.
    // By number: the sizes in auditions, of which older ones count for less.
    std::array<double, max_zstd_dictionaries + 1> recent_sizes{};
    Samples samples{};
  };

  [[nodiscard]] Family& family_of(std::uint32_t id);
  /// Returns null unless the dictionary with this number exists and serves this family.
  [[nodiscard]] ZstdDictionaryPtr find(std::uint32_t id, std::uint8_t number) const;
  [[nodiscard]] PagePlan::Use sample(Family& family, PageId page);
  /// Returns whether one more family may keep samples. It drops those of idle families if need be.
  [[nodiscard]] bool make_room_for_samples();
  /// `pages_at_hand` is how many of the family's pages are about to be compressed. With too few,
  /// the trial is put off.
  void hold_trial(std::uint32_t id, Family& family, std::uint64_t pages_at_hand);
  void audition(std::uint32_t id, Family& family, const PackedPage& page);
  [[nodiscard]] double compressed_size(std::span<const PackedPage> pages,
                                       const ZstdDictionary* dictionary);

  SavedZstdDictionaries& saved_;
  const StoreState& state_;
  std::map<std::uint32_t, Family> families_;
  std::uint64_t batches_ = 0;
  std::optional<Compressor> compressor_;
};

}  // namespace espalier::buffer
