// Images: bytes as they lie in the data file. An image is a varint and a body. Zero means that the
// body is raw; anything else is the length of what the body, a zstd frame, holds.
#pragma once

#include <espalier/error.h>

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>

struct ZSTD_CCtx_s;
struct ZSTD_DCtx_s;

namespace espalier::buffer {

/// For one thread at a time.
class Compressor {
 public:
  explicit Compressor(int level);

  /// A section between `breaks` gets entropy tables of its own where that is likely to pay.
  void make_image(std::string_view bytes, std::span<const std::uint32_t> breaks,
                  std::string& image);
  [[nodiscard]] std::string make_image(std::string_view bytes) {
    std::string image;
    make_image(bytes, {}, image);
    return image;
  }

 private:
  struct Free {
    void operator()(ZSTD_CCtx_s* context) const;
  };
  std::unique_ptr<ZSTD_CCtx_s, Free> context_;
  std::string frame_;
};

/// For one thread at a time.
class Decompressor {
 public:
  Decompressor();

  /// Puts the contents of the image in `out`. Fails if it is malformed or holds more than
  /// `max_bytes`.
  [[nodiscard]] Status read_image(std::string_view image, std::size_t max_bytes, std::string& out);

 private:
  struct Free {
    void operator()(ZSTD_DCtx_s* context) const;
  };
  std::unique_ptr<ZSTD_DCtx_s, Free> context_;
};

}  // namespace espalier::buffer
