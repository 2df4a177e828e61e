#include "buffer/store/saved_zstd_dictionaries.h"

#include <algorithm>

#include "base/result.h"

namespace espalier::buffer {

std::optional<int> SavedZstdDictionaries::level() const {
  if (state_.read_only()) return std::nullopt;
  return state_.options.compression_level;
}

Status SavedZstdDictionaries::load(std::span<const Extent> extents) {
  for (std::uint8_t number = 1; extents.size() >= extents_per_dictionary; ++number) {
    const std::span own = extents.first(extents_per_dictionary);
    extents = extents.subspan(extents_per_dictionary);
    if (std::ranges::all_of(own, &Extent::empty)) continue;
    places_[number].extents.assign(own.begin(), own.end());
    if (Result<ZstdDictionaryPtr> dictionary = read(number)) {
      state_.zstd_dictionaries.set(number, *std::move(dictionary));
    } else {
      TRY(state_.options.damage.accept_loss("a zstd dictionary, which some pages need",
                                            dictionary.error()));
    }
  }
  return {};
}

Result<SavedZstdDictionaries::Chunk> SavedZstdDictionaries::read_chunk(std::uint8_t number,
                                                                       std::size_t position) const {
  const Extent& extent = places_[number].extents[position];
  const auto name = [&] {
    return fmt::format("chunk {} of copy {} of zstd dictionary {}",
                       1 + (position % chunks_per_copy), 1 + (position / chunks_per_copy), number);
  };
  if (extent.empty()) return fail(ErrorCode::corrupt, "the page map's root lacks {}", name());
  Chunk chunk;
  const auto parse = [&](std::string_view contents) -> Status {
    ByteReader in(contents);
    chunk.family = in.varint<std::uint32_t>();
    chunk.bytes = in.rest();
    if (in.ok() && chunk.bytes.size() <= ZstdDictionary::max_bytes / chunks_per_copy &&
        (position % chunks_per_copy > 0 || chunk.bytes.starts_with('\0'))) {
      return {};
    }
    return fail(ErrorCode::corrupt, "it has an invalid family, length or first byte");
  };
  ImageReader reader;
  const auto images = TRY(reader.fetch(state_.file, {&extent, 1}));
  TRY(reader.verify_and_decode(state_.file, extent, images[0], PackedPage::max_bytes, name, parse));
  return chunk;
}

Result<ZstdDictionaryPtr> SavedZstdDictionaries::read(std::uint8_t number) {
  std::uint32_t family = 0;
  std::string content;
  for (std::size_t position = 0; position < chunks_per_copy; ++position) {
    Result<Chunk> chunk = read_chunk(number, position);
    // A writer reads the second copy in any case, so that it can repair either.
    if (!chunk || !state_.read_only()) {
      Result<Chunk> spare = read_chunk(number, chunks_per_copy + position);
      if (!chunk || !spare) places_[number].needs_rewrite = true;
      if (!chunk) chunk = std::move(spare);
    }
    if (!chunk) return std::unexpected(std::move(chunk).error());
    family = chunk->family;
    content += chunk->bytes;
  }
  return std::make_shared<const ZstdDictionary>(number, family, std::move(content), level());
}

Status SavedZstdDictionaries::verify() const {
  for (std::uint8_t number = 1; number <= max_zstd_dictionaries; ++number) {
    for (std::size_t position = 0; position < places_[number].extents.size(); ++position) {
      TRY(read_chunk(number, position));
    }
  }
  return {};
}

std::uint8_t SavedZstdDictionaries::free_number() const {
  for (std::uint8_t number = 1; number <= max_zstd_dictionaries; ++number) {
    if (places_[number].extents.empty()) return number;
  }
  return 0;
}

std::vector<std::string> SavedZstdDictionaries::make_chunks(
    const ZstdDictionary& dictionary) const {
  Compressor compressor(state_.options.compression_level);
  const std::size_t length = divide_up(dictionary.content().size(), chunks_per_copy);
  std::vector<std::string> images(extents_per_dictionary);
  std::string_view left = dictionary.content();
  for (std::size_t position = 0; position < chunks_per_copy; ++position) {
    std::string chunk;
    append_varint(chunk, dictionary.family());
    chunk += left.substr(0, length);
    left.remove_prefix(std::min(length, left.size()));
    images[position] = compressor.make_image(chunk, state_.format);
    // The copies of a chunk are three chunks apart. Unless those fill a block, one bad block could
    // take both, so a chunk that compresses very well is stored as it is.
    if (3 * images[position].size() < block_size) make_raw_image(chunk, images[position]);
    images[chunks_per_copy + position] = images[position];
  }
  return images;
}

std::uint64_t SavedZstdDictionaries::stored_bytes(const ZstdDictionary& dictionary) const {
  std::uint64_t bytes = 0;
  for (const std::string& image : make_chunks(dictionary)) bytes += image.size();
  return bytes;
}

Status SavedZstdDictionaries::write(const ZstdDictionary& dictionary, std::uint64_t slots_to_keep) {
  TRY(state_.failure.status());
  ExtentFile& space = *state_.extents;
  replace(dictionary.number(), TRY(space.write(make_chunks(dictionary),
                                               {space.floor(), all_blocks.end}, slots_to_keep)));
  return {};
}

void SavedZstdDictionaries::replace(std::uint8_t number, std::vector<Extent> extents) {
  const std::scoped_lock lock(state_.mutex);
  const std::uint64_t checkpoint = state_.map.checkpoint();
  Place& place = places_[number];
  for (const Extent& extent : place.extents) state_.retire({extent, {place.born, checkpoint - 1}});
  place = {std::move(extents), checkpoint};
}

Status SavedZstdDictionaries::add(const ZstdDictionaryPtr& dictionary) {
  TRY(write(*dictionary, state_.extents->free_slots()));
  state_.zstd_dictionaries.set(dictionary->number(), dictionary);
  return {};
}

Status SavedZstdDictionaries::copy_from(const StoreState& source) {
  for (std::uint8_t number = 1; number <= max_zstd_dictionaries; ++number) {
    const ZstdDictionaryPtr theirs = source.zstd_dictionaries.find(number);
    if (!theirs || !places_[number].extents.empty()) continue;
    TRY(add(std::make_shared<const ZstdDictionary>(number, theirs->family(), theirs->content(),
                                                   level())));
  }
  return {};
}

void SavedZstdDictionaries::rewrite_within(BlockRange blocks) {
  for (Place& place : places_) {
    for (const Extent& extent : place.extents) {
      if (extent.blocks().overlaps(blocks)) place.needs_rewrite = true;
    }
  }
}

bool SavedZstdDictionaries::is_needed(std::uint8_t number) const {
  const std::scoped_lock lock(state_.mutex);
  // A held image is not in the map yet, and may use any dictionary.
  return state_.held.count() > 0 || state_.map.uses_zstd_dictionary(number);
}

Status SavedZstdDictionaries::save() {
  constexpr std::uint64_t ample_map_bytes_per_page = 64;
  for (std::uint8_t number = 1; number <= max_zstd_dictionaries; ++number) {
    if (places_[number].extents.empty()) continue;
    if (!is_needed(number)) {
      state_.zstd_dictionaries.set(number, nullptr);
      replace(number, {});
    } else if (places_[number].needs_rewrite) {
      std::unique_lock lock(state_.mutex);
      const std::uint64_t map_bytes = state_.map.id_limit() * ample_map_bytes_per_page;
      lock.unlock();
      // If the disk cannot take both this and the page map, the dictionary stays where it is.
      const Status moved =
          write(*state_.zstd_dictionaries.find(number), 1 + divide_up(map_bytes, page_slot_bytes));
      if (!moved && moved.error().code() != ErrorCode::disk_full) return moved;
    }
  }
  return {};
}

std::vector<Extent> SavedZstdDictionaries::extents() const {
  std::vector<Extent> all;
  for (std::size_t number = 1; number < places_.size(); ++number) {
    if (places_[number].extents.empty()) continue;
    all.resize((number - 1) * extents_per_dictionary);
    all.insert(all.end(), places_[number].extents.begin(), places_[number].extents.end());
  }
  return all;
}

}  // namespace espalier::buffer
