// The contents of one image, of which only the segments that are asked for are decompressed. See
// compression.h for the bytes.
#pragma once

#include <vector>

#include "buffer/store/compression.h"

namespace espalier::buffer {

/// Keeps its buffer and zstd context from one image to the next. One thread uses it at a time. The
/// views that it returns last until the next open().
class ImageContents {
 public:
  /// Only the images of pages can need `dictionaries`.
  explicit ImageContents(const ZstdDictionaryTable* dictionaries = nullptr)
      : dictionaries_(dictionaries) {}

  /// Fails if the image holds more than `max_bytes`. It must outlive the calls below.
  [[nodiscard]] Status open(std::string_view image, std::size_t max_bytes);
  [[nodiscard]] Result<std::string_view> whole();

  /// Returns the first section of the segment that holds this one. An image that has no segments
  /// counts as one.
  [[nodiscard]] std::size_t first_section_with(std::size_t section) const {
    return segments_[segment_with(section)].first_section;
  }
  /// Returns the bytes of that segment.
  [[nodiscard]] Result<std::string_view> bytes_with(std::size_t section);

 private:
  [[nodiscard]] std::size_t segment_with(std::size_t section) const;
  [[nodiscard]] Result<std::string_view> bytes_of(std::size_t segment);

  const ZstdDictionaryTable* dictionaries_;
  Decompressor decompressor_;
  std::vector<Segment> segments_;
  std::vector<bool> decompressed_;
  std::string bytes_;  // It never shrinks, so that it need not be cleared as it grows again.
};

}  // namespace espalier::buffer
