// Compression of data that is larger than a page, as plain zstd frames. The layers above use it for
// large values. A frame does not record its length, so the caller must know it.
#pragma once

#include <espalier/error.h>

#include <array>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <string_view>

struct ZSTD_CCtx_s;
struct ZSTD_DCtx_s;

namespace espalier::buffer {

/// Owns zstd contexts, which it makes on first need, and a buffer for one frame. One thread uses it
/// at a time.
class FrameCoder {
 public:
  /// Returns the frame, which lies in buffer(), or nothing if it would be no shorter than `bytes`.
  [[nodiscard]] std::optional<std::string_view> compress(std::string_view bytes, int level);
  /// Fails unless `frame` is valid and decompresses to exactly the size of `out`.
  [[nodiscard]] Status decompress(std::string_view frame, std::span<char> out);
  /// A caller may put a frame together here before it is decompressed.
  [[nodiscard]] std::string& buffer() { return buffer_; }

 private:
  [[nodiscard]] std::optional<std::string_view> compress_at(std::string_view bytes, int level);

  struct Free {
    void operator()(ZSTD_CCtx_s* context) const;
    void operator()(ZSTD_DCtx_s* context) const;
  };
  std::unique_ptr<ZSTD_CCtx_s, Free> compression_;
  std::unique_ptr<ZSTD_DCtx_s, Free> decompression_;
  std::string buffer_;
};

/// Keeps a few coders between uses, because making one costs more than most frames do. Thread-safe.
/// Its mutex is innermost.
class FrameCoderPool {
  struct GiveBack {
    FrameCoderPool* pool;
    void operator()(FrameCoder* coder) const;
  };

 public:
  using Loan = std::unique_ptr<FrameCoder, GiveBack>;
  [[nodiscard]] Loan borrow();

 private:
  std::mutex mutex_;
  std::array<std::unique_ptr<FrameCoder>, 8> idle_;
  std::size_t idle_count_ = 0;
};

}  // namespace espalier::buffer
