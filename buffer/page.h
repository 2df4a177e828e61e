// What the cache and the store know about a page. A page takes three forms. In the cache it is a
// fixed-size array of bytes. A codec from the layer above turns that into a packed page, which
// leaves out free space and puts similar bytes side by side. The store compresses the packed page
// into an image, which is what the file holds.
#pragma once

#include <espalier/error.h>

#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace espalier::buffer {

/// The size of a page in the cache. On disk it takes what its compressed image takes.
inline constexpr std::size_t page_size = 16384;
using PageBytes = std::array<char, page_size>;

using PageId = std::uint32_t;
inline constexpr PageId no_page = 0;

/// The earliest version of the file format. Every release reads what is written for it.
inline constexpr std::uint32_t first_format = 1;
/// The first version in which pages have summaries, and images leave out the zstd frame header.
inline constexpr std::uint32_t format_with_summaries = 2;
/// The first version whose page map can mark an image as quick (see store/compression.h).
inline constexpr std::uint32_t format_with_quick_images = 2;
/// The first version in which the sections of a page may be compressed apart.
inline constexpr std::uint32_t format_with_segments = 2;

/// The page map is saved in parts, each for this many consecutive page ids.
inline constexpr std::uint32_t pages_per_part = 512;

/// A summary list, or null. It has the summaries of one or more pages of one part, in a form that
/// only the page codec knows (see store/saved_summaries.h).
using SharedSummaries = std::shared_ptr<const std::string>;
/// Makes one list for a part. `slots[i]` is the list from which to take the summary of the part's
/// page i. It returns no bytes if no page has a summary.
using MergeSummaries = std::string (*)(std::span<const SharedSummaries> slots);

/// The contents of a page, arranged to compress well.
struct PackedPage {
  /// Packing may lengthen a page, but never past this.
  static constexpr std::size_t max_bytes = 2 * page_size;

  std::string bytes;
  /// Ascending offsets at which a different kind of data may begin, such as the next column. The
  /// compressor may start new entropy tables there.
  std::vector<std::uint32_t> breaks;
  /// Ascending offsets that divide the bytes into *sections*, of which a reader may want only some.
  /// Section 0 starts the bytes, and section i + 1 starts at sections[i].
  std::vector<std::uint32_t> sections;
  /// The format version of the file that the page is for, which is set before the page is packed.
  /// The packer must use nothing that is newer. Unpacking needs no version, because the bytes say
  /// how they were packed.
  std::uint32_t format = first_format;
  /// The packer clears this if it knows that zstd would gain nothing.
  bool is_compressible = true;

  /// Marks the present end of `bytes` as a break, unless the stretch before it would be too short
  /// to be worth tables of its own.
  void add_break() {
    constexpr std::size_t shortest_stretch = 128;
    if (bytes.size() < (breaks.empty() ? 0 : breaks.back()) + shortest_stretch) return;
    breaks.push_back(static_cast<std::uint32_t>(bytes.size()));
  }
  /// Starts a section. Only a break can part it from the one before, so a break that lies too close
  /// for another is moved here.
  void add_section() {
    if (format < format_with_segments) return;
    sections.push_back(static_cast<std::uint32_t>(bytes.size()));
    add_break();
    if (!breaks.empty()) breaks.back() = sections.back();
  }
};

/// Converts between a page and its packed form. This layer knows nothing else of what a page holds.
/// Several threads may call these functions at once.
struct PageCodec {
  void (*pack)(const char* page, PackedPage& out);
  /// Succeeds only if the bytes make a page that is safe to use. An error says what is wrong with
  /// them, and the store adds which page it was and where it lies.
  Status (*unpack)(std::string_view packed, char* page);
  /// Returns a summary list for just this page, or no bytes if it is to have no summary.
  std::string (*summarize)(PageId id, const char* page) = nullptr;
  MergeSummaries merge_summaries = nullptr;
  /// Returns a number that is the same for pages whose contents are likely to be alike, so that one
  /// zstd dictionary can serve them. Zero means that the page is not to have one.
  std::uint32_t (*family)(const char* page) = nullptr;
  /// Whether the page is of a kind that random writes change again and again, so that it is worth
  /// giving it a quick image when it must leave the cache.
  bool (*may_be_quick)(const char* page) = nullptr;
};

}  // namespace espalier::buffer
