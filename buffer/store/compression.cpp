#include "buffer/store/compression.h"

#include <zstd.h>

#include <algorithm>
#include <new>
#include <optional>
#include <vector>

#include "base/bytes.h"
#include "base/result.h"
#include "buffer/store/frame_plan.h"

namespace espalier::buffer {
namespace {

constexpr std::string_view zstd_magic = "\x28\xb5\x2f\xfd";

/// The bits of a block's first byte that give its type. Having both set is reserved.
constexpr unsigned block_type_bits = 6;
constexpr int dictionary_number_shift = 3;

/// Drops the header of a frame that has no content size, dictionary id or checksum. Such a header
/// is the magic number, a descriptor of zero, and the size of the window.
std::string_view without_frame_header(std::string_view frame) {
  const bool plain = frame[zstd_magic.size()] == '\0';
  return plain ? frame.substr(zstd_magic.size() + 2) : frame;
}

/// Makes a frame of blocks that decompress to `length` bytes. Its header says that they form a
/// single segment, so the window is the whole of the contents.
void restore_frame_header(std::string_view blocks, std::uint64_t length, std::string& frame) {
  constexpr char single_segment_with_8_byte_size = '\xe0';
  frame = zstd_magic;
  frame += single_segment_with_8_byte_size;
  append_fixed(frame, length);
  frame += blocks;
}

/// Returns false if the output is full.
bool compress_part(ZSTD_CCtx* context, std::string_view part, ZSTD_EndDirective then,
                   ZSTD_outBuffer& out) {
  ZSTD_inBuffer in{part.data(), part.size(), 0};
  return ZSTD_compressStream2(context, &out, &in, then) == 0;
}

/// A form of a segment that is slower to read must save at least this many bytes.
constexpr std::size_t least_gain_of_form = 16;

/// A `least_match` of zero leaves that to the level.
void set_level(ZSTD_CCtx* context, int level, int least_match) {
  ZSTD_CCtx_reset(context, ZSTD_reset_session_only);
  ZSTD_CCtx_setParameter(context, ZSTD_c_compressionLevel, level);
  ZSTD_CCtx_setParameter(context, ZSTD_c_minMatch, least_match);
}

/// The byte that would name dictionary zero announces segments.
constexpr char segments_follow = block_type_bits;

/// The length of the contents of an image that has no segments, or nothing if it is malformed.
std::optional<std::uint64_t> length_of_segment(std::string_view image) {
  ByteReader in(image);
  const std::uint64_t length = in.varint();
  if (!in.ok() || (length > 0 && in.rest().starts_with(segments_follow))) return std::nullopt;
  return length == 0 ? in.rest().size() : length;
}

Status parse_segments(ByteReader in, std::size_t length, std::vector<Segment>& segments) {
  for (std::size_t offset = 0; offset < length || !in.rest().empty();) {
    const std::size_t section = segments.empty() ? 0 : in.varint<std::uint16_t>();
    const std::string_view image = in.sized();
    const std::uint64_t holds = length_of_segment(image).value_or(0);
    if (holds == 0 || holds > length - offset ||
        (!segments.empty() && section <= segments.back().first_section)) {
      return fail(ErrorCode::corrupt, "segment {} of the image is malformed", segments.size());
    }
    segments.push_back({section, offset, holds, image});
    offset += holds;
  }
  return {};
}

void join_segments(std::span<const SegmentDraft> drafts, std::size_t length, std::string& image) {
  image.clear();
  append_varint(image, length);
  image += segments_follow;
  for (const SegmentDraft& draft : drafts) {
    if (draft.first_section > 0) append_varint(image, draft.first_section);
    append_sized(image, draft.image);
  }
}

}  // namespace

void make_raw_image(std::string_view bytes, std::string& image) {
  image.assign(1, '\0');
  image += bytes;
}

std::uint8_t zstd_dictionary_of(std::string_view image) {
  ByteReader in(image);
  if (in.varint() == 0) return 0;
  const auto first = in.fixed<std::uint8_t>();
  if ((first & block_type_bits) != block_type_bits) return 0;
  return static_cast<std::uint8_t>(first >> dictionary_number_shift);
}

Status list_segments(std::string_view image, std::size_t max_bytes,
                     std::vector<Segment>& segments) {
  ByteReader in(image);
  const std::uint64_t length = in.varint();
  if (!in.ok()) return fail(ErrorCode::corrupt, "the image does not start with a length");
  const std::uint64_t holds = length == 0 ? in.rest().size() : length;
  if (holds > max_bytes) {
    return fail(ErrorCode::corrupt, "the image holds {} bytes, but the limit is {}", holds,
                max_bytes);
  }
  segments.clear();
  if (length > 0 && in.rest().starts_with(segments_follow)) {
    return parse_segments(ByteReader(in.rest().substr(1)), length, segments);
  }
  segments.push_back({.length = holds, .image = image});
  return {};
}

Compressor::Compressor(int level) : context_(ZSTD_createCCtx()), level_(level) {
  if (!context_) throw std::bad_alloc();
  set_level(context_.get(), level, 0);
  // The image starts with the length, so the frame need not repeat it.
  ZSTD_CCtx_setParameter(context_.get(), ZSTD_c_contentSizeFlag, 0);
}

void Compressor::Free::operator()(ZSTD_CCtx* context) const { ZSTD_freeCCtx(context); }

void Compressor::make_image(std::string_view bytes, std::span<const std::uint32_t> breaks,
                            std::string& image, std::uint32_t format,
                            const ZstdDictionary* dictionary) {
  make_frame(bytes, choose_cuts(bytes, breaks), image, format, dictionary);
}

void Compressor::make_image(const PackedPage& page, std::string& image,
                            const ZstdDictionary* dictionary) {
  constexpr int usual_level = 3;  // Whoever asks for more wants every byte.
  if (dictionary == nullptr && level_ <= usual_level && make_segments(page, image)) return;
  make_image(page.bytes, page.breaks, image, page.format, dictionary);
}

void Compressor::make_light_image(std::string_view bytes, std::string& image) {
  constexpr int least_match = 4;  // As at the usual level.
  if (bytes.size() > 2 * least_gain_of_form) {
    // A negative level does no entropy coding of literals.
    set_level(context_.get(), std::min(level_, -1), least_match);
    make_frame(bytes, {}, image, format_with_segments, nullptr);
    set_level(context_.get(), level_, 0);
    if (image.size() + least_gain_of_form <= bytes.size()) return;
  }
  make_raw_image(bytes, image);
}

// Light images are quick to make, so the cost of segments is estimated from those. Some of what is
// left of the allowance is spent on leaving segments light, because building an entropy table takes
// a reader longer than all the rest of a short column.
bool Compressor::make_segments(const PackedPage& page, std::string& image) {
  constexpr double most_growth = 0.065;
  constexpr double most_growth_by_light_images = 0.04;
  std::vector<SegmentDraft> drafts = draft_segments(page);
  // Every reader needs the first segment. If that is most of the page, there is little to skip.
  if (drafts.size() < 2 || 2 * drafts.front().bytes.size() > page.bytes.size()) return false;
  for (SegmentDraft& draft : drafts) make_light_image(draft.bytes, draft.image);
  const SegmentCosts costs = estimate_costs(page.bytes, drafts);
  const double allowance = std::min((most_growth * costs.whole) - costs.added,
                                    most_growth_by_light_images * costs.whole);
  if (allowance < 0) return false;
  for (SegmentDraft* draft : choose_entropy_coded(drafts, allowance)) {
    make_image(draft->bytes, draft->breaks, other_image_, page.format);
    if (other_image_.size() + least_gain_of_form < draft->image.size()) draft->image = other_image_;
  }
  join_segments(drafts, page.bytes.size(), image);
  return image.size() <= page.bytes.size();
}

void Compressor::make_frame(std::string_view bytes, std::span<const std::uint32_t> cuts,
                            std::string& image, std::uint32_t format,
                            const ZstdDictionary* dictionary) {
  frame_.resize(std::max(frame_.size(), ZSTD_compressBound(bytes.size())));
  ZSTD_outBuffer out{frame_.data(), frame_.size(), 0};
  ZSTD_CCtx_reset(context_.get(), ZSTD_reset_session_only);
  ZSTD_CCtx_refCDict(context_.get(),
                     dictionary == nullptr ? nullptr : dictionary->for_compression());
  ZSTD_CCtx_setPledgedSrcSize(context_.get(), bytes.size());

  bool fits = true;
  std::size_t done = 0;
  for (const std::size_t end : cuts) {
    fits = fits && compress_part(context_.get(), bytes.substr(done, end - done), ZSTD_e_flush, out);
    done = end;
  }
  fits = fits && compress_part(context_.get(), bytes.substr(done), ZSTD_e_end, out);

  std::string_view body(frame_.data(), out.pos);
  if (fits && format >= format_with_summaries) body = without_frame_header(body);
  image.clear();
  append_varint(image, bytes.size());
  if (dictionary != nullptr) {
    image += static_cast<char>(block_type_bits | unsigned{dictionary->number()}
                                                     << dictionary_number_shift);
  }
  if (fits && image.size() + body.size() <= bytes.size()) {
    image += body;
  } else {
    make_raw_image(bytes, image);
  }
}

Decompressor::Decompressor() : context_(ZSTD_createDCtx()) {
  if (!context_) throw std::bad_alloc();
}

void Decompressor::Free::operator()(ZSTD_DCtx* context) const { ZSTD_freeDCtx(context); }

Status Decompressor::read_image(std::string_view image, std::size_t max_bytes, std::string& out,
                                const ZstdDictionaryTable* dictionaries) {
  std::vector<Segment> segments;
  TRY(list_segments(image, max_bytes, segments));
  out.resize(segments.back().end());
  for (const Segment& segment : segments) TRY(read_segment(segment, out, dictionaries));
  return {};
}

Status Decompressor::read_segment(const Segment& segment, std::span<char> out,
                                  const ZstdDictionaryTable* dictionaries) {
  ByteReader in(segment.image);
  const std::uint64_t length = in.varint();
  std::string_view body = in.rest();
  char* const to = out.subspan(segment.offset, segment.length).data();
  if (length == 0) {
    copy_bytes(to, body);
    return {};
  }
  ZstdDictionaryPtr dictionary;
  if (const std::uint8_t number = zstd_dictionary_of(segment.image); number != 0) {
    if (dictionaries != nullptr) dictionary = dictionaries->find(number);
    if (!dictionary) {
      return fail(ErrorCode::corrupt, "the image needs zstd dictionary {}, which is missing",
                  number);
    }
    body.remove_prefix(1);
  }
  if (!body.starts_with(zstd_magic)) {
    restore_frame_header(body, length, frame_);
    body = frame_;
  }
  const std::size_t result =
      ZSTD_decompress_usingDDict(context_.get(), to, length, body.data(), body.size(),
                                 dictionary ? dictionary->for_decompression() : nullptr);
  if (ZSTD_isError(result) != 0) {
    return fail(ErrorCode::corrupt, "zstd cannot decompress the image: {}",
                ZSTD_getErrorName(result));
  }
  if (result != length) {
    return fail(ErrorCode::corrupt, "the image should hold {} bytes, but holds {}", length, result);
  }
  return {};
}

}  // namespace espalier::buffer
