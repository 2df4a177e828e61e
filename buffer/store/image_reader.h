// Reading images from a file, verifying their checksums and decompressing them. Pages, parts of the
// page map and its root all take this path, so damage to any of them is reported in the same form:
//
//   page 5, at byte 81920, is damaged: its checksum does not match
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "base/checksum.h"
#include "base/io/block_buffer.h"
#include "base/result.h"
#include "buffer/store/extent_file.h"
#include "buffer/store/image_contents.h"

namespace espalier::buffer {

/// The error for a damaged image. `name` says what the image holds, such as "page 5".
[[nodiscard]] inline std::unexpected<Error> damaged_image(std::string_view name,
                                                          const Extent& extent,
                                                          std::string_view cause) {
  return fail(ErrorCode::corrupt, "{}, at byte {}, is damaged: {}", name, extent.offset, cause);
}

/// Owns the buffers and the zstd context that reading needs, so that they serve many reads. One
/// thread uses it at a time.
class ImageReader {
 public:
  /// Only the images of pages can need `dictionaries`.
  explicit ImageReader(const ZstdDictionaryTable* dictionaries = nullptr)
      : contents_(dictionaries) {}

  /// Reads the extents in one batch, without checking them. The views last until the next fetch().
  [[nodiscard]] Result<std::vector<std::string_view>> fetch(File& file,
                                                            std::span<const Extent> extents) {
    return read_extents(file, extents, buffer_);
  }

  /// Decompresses an image that holds at most `max_bytes`, and returns the Status that `parse`
  /// gives for its contents. Those are valid only during the call. A `parse` that takes an
  /// ImageContents, and not a string, decompresses only what it needs.
  [[nodiscard]] Status decode(std::string_view image, std::size_t max_bytes, const auto& parse) {
    TRY(contents_.open(image, max_bytes));
    if constexpr (std::invocable<decltype(parse), std::string_view>) {
      return parse(TRY(contents_.whole()));
    } else {
      return parse(contents_);
    }
  }

  /// Verifies the checksum of an image that was fetched from `extent`, and then decodes it. `name`
  /// is called only if the image is damaged, so that a sound read formats no text.
  [[nodiscard]] Status verify_and_decode(File& file, const Extent& extent, std::string_view image,
                                         std::size_t max_bytes, const auto& name,
                                         const auto& parse) {
    if (checksum(image) != extent.checksum) {
      // Bytes past the end of a file read as zeros, so truncation first shows as a bad checksum.
      const bool cut = extent.end() > TRY(file.size());
      return damaged_image(name(), extent,
                           cut ? "the file has been truncated" : "its checksum does not match");
    }
    const Status decoded = decode(image, max_bytes, parse);
    if (decoded) return {};
    return damaged_image(name(), extent,
                         "its contents make no sense: " + decoded.error().message());
  }

 private:
  BlockBuffer buffer_;
  ImageContents contents_;
};

}  // namespace espalier::buffer
