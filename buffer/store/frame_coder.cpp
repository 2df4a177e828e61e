#include "buffer/store/frame_coder.h"

#include <zstd.h>

#include <new>

#include "base/result.h"

namespace espalier::buffer {

void FrameCoder::Free::operator()(ZSTD_CCtx* context) const { ZSTD_freeCCtx(context); }
void FrameCoder::Free::operator()(ZSTD_DCtx* context) const { ZSTD_freeDCtx(context); }

std::optional<std::string_view> FrameCoder::compress(std::string_view bytes, int level) {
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
