#include "buffer/store/compression.h"

#include <zstd.h>

#include <new>
#include <vector>

#include "base/bytes.h"
#include "base/result.h"
#include "buffer/store/byte_counts.h"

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

/// Chooses the breaks at which to end a zstd block, and so to start new entropy tables. Each
/// section joins the block before it, unless coding the two apart is estimated to save enough.
std::vector<std::size_t> breaks_that_pay(std::string_view bytes,
                                         std::span<const std::uint32_t> breaks) {
  // The gain, in bytes, must be well above zero, because each table also takes time to decode.
  constexpr double least_gain = 128;
  std::vector<std::size_t> chosen;
  if (breaks.empty()) return chosen;
  ByteCounts block(bytes.substr(0, breaks.front()));
  double block_bytes = block.coded_bytes();
  for (std::size_t i = 0; i < breaks.size() && breaks[i] < bytes.size(); ++i) {
    const std::size_t end = i + 1 < breaks.size() ? breaks[i + 1] : bytes.size();
    const ByteCounts section(bytes.substr(breaks[i], end - breaks[i]));
    const double alone = section.coded_bytes();
    const double apart = block_bytes + alone;
    block_bytes = (block += section).coded_bytes();
    if (block_bytes < apart + least_gain) continue;
    chosen.push_back(breaks[i]);
    block = section;
    block_bytes = alone;
  }
  return chosen;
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

Compressor::Compressor(int level) : context_(ZSTD_createCCtx()) {
  if (!context_) throw std::bad_alloc();
  ZSTD_CCtx_setParameter(context_.get(), ZSTD_c_compressionLevel, level);
  // The image starts with the length, so the frame need not repeat it.
  ZSTD_CCtx_setParameter(context_.get(), ZSTD_c_contentSizeFlag, 0);
}

void Compressor::Free::operator()(ZSTD_CCtx* context) const { ZSTD_freeCCtx(context); }

void Compressor::make_image(std::string_view bytes, std::span<const std::uint32_t> breaks,
                            std::string& image, std::uint32_t format,
                            const ZstdDictionary* dictionary) {
  frame_.resize(ZSTD_compressBound(bytes.size()));
  ZSTD_outBuffer out{frame_.data(), frame_.size(), 0};
  ZSTD_CCtx_reset(context_.get(), ZSTD_reset_session_only);
  ZSTD_CCtx_refCDict(context_.get(),
                     dictionary == nullptr ? nullptr : dictionary->for_compression());
  ZSTD_CCtx_setPledgedSrcSize(context_.get(), bytes.size());

  bool fits = true;
  std::size_t done = 0;
  for (const std::size_t end : breaks_that_pay(bytes, breaks)) {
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
  ByteReader in(image);
  const std::uint64_t length = in.varint();
  std::string_view body = in.rest();
  if (!in.ok()) return fail(ErrorCode::corrupt, "the image does not start with a length");
  if (const std::uint64_t holds = length == 0 ? body.size() : length; holds > max_bytes) {
    return fail(ErrorCode::corrupt, "the image holds {} bytes, but the limit is {}", holds,
                max_bytes);
  }
  if (length == 0) {
    out = body;
    return {};
  }
  ZstdDictionaryPtr dictionary;
  if (const std::uint8_t number = zstd_dictionary_of(image); number != 0) {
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
  out.resize(length);
  const std::size_t result =
      ZSTD_decompress_usingDDict(context_.get(), out.data(), length, body.data(), body.size(),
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
