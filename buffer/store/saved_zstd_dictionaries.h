// Keeps a store's zstd dictionaries in the data file, for as long as any image needs them.
//
// Invariants:
//   1. A dictionary is written before any image is made with it, and every root that is written
//      from then on names it. It is thus durable with the first checkpoint that uses it.
//   2. It is dropped only by a checkpoint, when neither view of the page map has an image that uses
//      it. Its space is then retired like any other, so older checkpoints and their readers keep
//      it.
//   3. It is stored twice, because many pages depend on it. Each copy is cut into four chunks,
//      which are images, and a chunk that is damaged is read from the other copy.
//
// A chunk holds the dictionary's family as a varint, and then a quarter of its content. The root
// has eight extents for each number: the first copy's chunks, and then the second's. They are empty
// if no dictionary has that number.
#pragma once

#include <span>
#include <vector>

#include "buffer/store/image_reader.h"
#include "buffer/store/store_state.h"

namespace espalier::buffer {

/// Only the store's one writer calls this, with no latch held, except as noted. Other threads find
/// the dictionaries in StoreState.
class SavedZstdDictionaries {
 public:
  static constexpr std::size_t chunks_per_copy = 4;
  static constexpr std::size_t extents_per_dictionary = 2 * chunks_per_copy;
  static constexpr std::size_t max_extents = max_zstd_dictionaries * extents_per_dictionary;

  explicit SavedZstdDictionaries(StoreState& state) : state_(state) {}

  /// Reads the dictionaries that the root lists, before any other thread can reach the store.
  [[nodiscard]] Status load(std::span<const Extent> extents);
  /// Reads both copies of every dictionary again, and gives an error for the first damaged chunk.
  [[nodiscard]] Status verify() const;

  [[nodiscard]] const StoreState& state() const { return state_; }
  /// Returns a number that no dictionary has, or zero if there is none.
  [[nodiscard]] std::uint8_t free_number() const;
  /// Returns the room that the two copies would take.
  [[nodiscard]] std::uint64_t stored_bytes(const ZstdDictionary& dictionary) const;
  /// Stores a dictionary under its number, which must be free. This takes none of the disk space
  /// that has been set aside for pages, and after an error the dictionary must not be used.
  [[nodiscard]] Status add(const ZstdDictionaryPtr& dictionary);
  /// Takes over those of another store, whose images are about to be copied to this new one.
  [[nodiscard]] Status copy_from(const StoreState& source);

  /// Makes the next checkpoint write again the dictionaries that touch these blocks.
  void rewrite_within(BlockRange blocks);
  /// Drops the dictionaries that are no longer needed, and writes those that are to move or have a
  /// damaged copy. The checkpoint under way calls it once all of its pages have been written.
  [[nodiscard]] Status save();
  /// Returns what the root is to list. The caller holds the state's mutex, or is the one writer.
  [[nodiscard]] std::vector<Extent> extents() const;

 private:
  struct Place {
    std::vector<Extent> extents{};  // Empty if the number is free.
    std::uint64_t born = 0;         // No earlier checkpoint names the extents.
    bool needs_rewrite = false;
  };
  struct Chunk {
    std::uint32_t family = 0;
    std::string bytes{};
  };

  [[nodiscard]] Result<Chunk> read_chunk(std::uint8_t number, std::size_t position) const;
  [[nodiscard]] Result<ZstdDictionaryPtr> read(std::uint8_t number);
  [[nodiscard]] std::vector<std::string> make_chunks(const ZstdDictionary& dictionary) const;
  [[nodiscard]] Status write(const ZstdDictionary& dictionary, std::uint64_t slots_to_keep);
  /// Retires the number's extents, and gives it these instead.
  void replace(std::uint8_t number, std::vector<Extent> extents);
  [[nodiscard]] bool is_needed(std::uint8_t number) const;
  [[nodiscard]] std::optional<int> level() const;

  StoreState& state_;
  // By number, from 1. The extents change only under the state's mutex.
  std::array<Place, max_zstd_dictionaries + 1> places_;
};

}  // namespace espalier::buffer
