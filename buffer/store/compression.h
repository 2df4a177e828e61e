// Making and opening images, which are the form that pages and the page map take in the data file.
// An image is a varint followed by a body:
//
//   0        The body is the contents, uncompressed. This is used when zstd would gain nothing.
//   n > 0    The body is one zstd frame, which decompresses to n bytes.
//
// From format 2 on, the frame's header is left out, because it says nothing that n does not. The
// body then starts with the frame's first block. The two forms cannot be confused: read as the
// header of a block, zstd's magic number would give a block that is larger than zstd allows.
//
// A page's frame may need a zstd dictionary. The body then starts with one more byte, which is
// 6 + 8 * the dictionary's number. No block starts with such a byte, because its type is reserved.
//
// A *quick* image is made in a fraction of the time of the usual, *dense* one, and is larger. It is
// read like any other. The page map marks it only so that it can be made dense later.
//
// From format 2 on, the body may instead be the byte 6 and then several *segments*, so that a query
// can decompress some columns of a page without the others. A segment holds consecutive sections of
// the packed page (buffer/page.h), and is
//
//   sections   varint   the number of its first section; left out for the first segment
//   image      sized    an image of them, which has no segments and needs no dictionary
//
// A segment's image is often *light*: zstd has shortened its repeats, but has not entropy-coded the
// other bytes. It is read like any other, only faster.
//
// An image is thus at most one byte longer than its contents. Its checksum is in its Extent.
#pragma once

#include <espalier/error.h>

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "buffer/page.h"
#include "buffer/store/zstd_dictionary.h"

struct ZSTD_CCtx_s;
struct ZSTD_DCtx_s;

namespace espalier::buffer {

/// Replaces `image` with one that holds `bytes` uncompressed.
void make_raw_image(std::string_view bytes, std::string& image);
/// Returns the number of the zstd dictionary that an image needs, or zero.
[[nodiscard]] std::uint8_t zstd_dictionary_of(std::string_view image);

/// The zstd level for quick images. It finds the longer repeats, does no entropy coding, and passes
/// over bytes that have no repeats almost as fast as it would copy them.
inline constexpr int quick_compression_level = -7;

/// A part of an image that can be decompressed by itself.
struct Segment {
  std::size_t first_section = 0;
  std::size_t offset = 0;  ///< In the contents of the whole image.
  std::size_t length = 0;
  std::string_view image{};

  [[nodiscard]] std::size_t end() const { return offset + length; }
};

/// Replaces `segments` with those of an image, or with the whole image if it has none. Fails if it
/// is malformed or holds more than `max_bytes`.
[[nodiscard]] Status list_segments(std::string_view image, std::size_t max_bytes,
                                   std::vector<Segment>& segments);

/// Owns a zstd context. One thread uses it at a time.
class Compressor {
 public:
  explicit Compressor(int level);

  /// Replaces `image` with the image of `bytes`. A stretch between `breaks` (see PackedPage) gets
  /// entropy tables of its own where that is likely to save space. `format` is the version of the
  /// file that the image is for.
  void make_image(std::string_view bytes, std::span<const std::uint32_t> breaks, std::string& image,
                  std::uint32_t format = first_format, const ZstdDictionary* dictionary = nullptr);
  [[nodiscard]] std::string make_image(std::string_view bytes,
                                       std::uint32_t format = first_format) {
    std::string image;
    make_image(bytes, {}, image, format);
    return image;
  }
  /// Like the above, but an image without a dictionary gets segments where they cost little.
  void make_image(const PackedPage& page, std::string& image, const ZstdDictionary* dictionary);

 private:
  /// Each of `cuts` ends a block.
  void make_frame(std::string_view bytes, std::span<const std::uint32_t> cuts, std::string& image,
                  std::uint32_t format, const ZstdDictionary* dictionary);
  /// Makes an image in which repeats are shortened, but the other bytes are not entropy-coded.
  void make_light_image(std::string_view bytes, std::string& image);
  /// Returns false if segments would cost too much.
  [[nodiscard]] bool make_segments(const PackedPage& page, std::string& image);

  struct Free {
    void operator()(ZSTD_CCtx_s* context) const;
  };
  std::unique_ptr<ZSTD_CCtx_s, Free> context_;
  int level_;
  std::string frame_;
  std::string other_image_;
};

/// Owns a zstd context. One thread uses it at a time.
class Decompressor {
 public:
  Decompressor();

  /// Puts the contents of the image in `out`. Fails if it is malformed or holds more than
  /// `max_bytes`, or if it needs a zstd dictionary that is not among `dictionaries`.
  [[nodiscard]] Status read_image(std::string_view image, std::size_t max_bytes, std::string& out,
                                  const ZstdDictionaryTable* dictionaries = nullptr);
  /// Puts the contents of a segment at its offset in `out`, which must reach to its end.
  [[nodiscard]] Status read_segment(const Segment& segment, std::span<char> out,
                                    const ZstdDictionaryTable* dictionaries);

 private:
  struct Free {
    void operator()(ZSTD_DCtx_s* context) const;
  };
  std::unique_ptr<ZSTD_DCtx_s, Free> context_;
  std::string frame_;
};

}  // namespace espalier::buffer
