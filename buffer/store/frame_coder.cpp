#include "buffer/store/frame_coder.h"

#include <zstd.h>

#include <new>

#include "base/bytes.h"
#include "base/result.h"
#include "buffer/store/byte_counts.h"

namespace espalier::buffer {
namespace {

/// Whether a sample of the bytes has all values about equally often, as encrypted or compressed
/// data does. Only long repeats can shorten such bytes.
bool looks_random(std::string_view bytes) {
  constexpr std::size_t pieces = 64;
  constexpr std::size_t piece_bytes = 32;
  std::array<char, pieces * piece_bytes> sample{};
  if (bytes.size() < sample.size()) return false;
  for (std::size_t i = 0; i < pieces; ++i) {
    bytes.copy(&sample[i * piece_bytes], piece_bytes, i * (bytes.size() / pieces));
  }
  return ByteCounts({sample.data(), sample.size()}).coded_bytes() >=
         static_cast<double>(sample.size());
}

/// Whether a frame of one block is all literals, but for a few repeats. See RFC 8878, 3.1.1.
bool has_few_repeats(std::string_view frame) {
  constexpr std::size_t header_bytes =
      9;  // Of the frame, which has no content size, and the block.
  constexpr std::size_t most_other_bytes = 48;
  ByteReader in(frame);
  in.bytes(header_bytes);
  const auto word = in.fixed<std::uint32_t>();
  // The literals are raw, and their number takes 12 or 20 bits.
  const std::uint32_t form = word & 0xfU;
  const std::size_t literals = (word >> 4) & (form == 4 ? 0xfffU : 0xfffffU);
  return (form == 4 || form == 12) && frame.size() <= literals + most_other_bytes;
}

}  // namespace

void FrameCoder::Free::operator()(ZSTD_CCtx* context) const { ZSTD_freeCCtx(context); }
void FrameCoder::Free::operator()(ZSTD_DCtx* context) const { ZSTD_freeDCtx(context); }

std::optional<std::string_view> FrameCoder::compress(std::string_view bytes, int level) {
  constexpr int usual_level = 3;  // Whoever asks for more wants every byte.
  // In a frame of one block, zstd would spend most of its time on noise by trying to entropy-code
  // it. A negative level does not try. If that meets many repeats, a better search may find more.
  if (level > 0 && level <= usual_level && bytes.size() <= ZSTD_BLOCKSIZE_MAX &&
      looks_random(bytes)) {
    const std::optional<std::string_view> frame = compress_at(bytes, -1);
    if (!frame || has_few_repeats(*frame)) return frame;
  }
  return compress_at(bytes, level);
}

std::optional<std::string_view> FrameCoder::compress_at(std::string_view bytes, int level) {
  if (!compression_) compression_.reset(ZSTD_createCCtx());
  if (!compression_) throw std::bad_alloc();
  ZSTD_CCtx_setParameter(compression_.get(), ZSTD_c_compressionLevel, level);
  ZSTD_CCtx_setParameter(compression_.get(), ZSTD_c_contentSizeFlag, 0);
  buffer_.resize(ZSTD_compressBound(bytes.size()));
  const std::size_t size = ZSTD_compress2(compression_.get(), buffer_.data(), buffer_.size(),
                                          bytes.data(), bytes.size());
  if (ZSTD_isError(size) != 0 || size >= bytes.size()) return std::nullopt;
  return std::string_view(buffer_.data(), size);
}

Status FrameCoder::decompress(std::string_view frame, std::span<char> out) {
  if (!decompression_) decompression_.reset(ZSTD_createDCtx());
  if (!decompression_) throw std::bad_alloc();
  // Decompressing in one call writes straight to `out`, and allocates nothing whatever sizes the
  // frame's header declares.
  const std::size_t size =
      ZSTD_decompressDCtx(decompression_.get(), out.data(), out.size(), frame.data(), frame.size());
  if (ZSTD_isError(size) != 0) {
    return fail(ErrorCode::corrupt, "zstd cannot decompress it to {} bytes: {}", out.size(),
                ZSTD_getErrorName(size));
  }
  if (size == out.size()) return {};
  return fail(ErrorCode::corrupt, "it should hold {} bytes, but holds {}", out.size(), size);
}

FrameCoderPool::Loan FrameCoderPool::borrow() {
  std::unique_lock lock(mutex_);
  if (idle_count_ > 0) return {idle_[--idle_count_].release(), {this}};
  lock.unlock();
  return {std::make_unique<FrameCoder>().release(), {this}};
}

void FrameCoderPool::GiveBack::operator()(FrameCoder* coder) const {
  std::unique_ptr<FrameCoder> owned(coder);
  const std::scoped_lock lock(pool->mutex_);
  if (pool->idle_count_ < pool->idle_.size()) pool->idle_[pool->idle_count_++] = std::move(owned);
}

}  // namespace espalier::buffer
