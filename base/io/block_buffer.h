#pragma once

#include <cstring>
#include <memory>
#include <new>
#include <span>
#include <string_view>

#include "base/io/file.h"

namespace espalier {

/// A growable buffer of whole blocks, aligned for direct I/O. Positions and counts are in blocks.
class BlockBuffer {
 public:
  BlockBuffer() = default;
  explicit BlockBuffer(std::size_t blocks) { resize(blocks); }

  [[nodiscard]] std::size_t blocks() const { return blocks_; }
  /// As with a span, the bytes of a const buffer can be written. Only its size is fixed.
  [[nodiscard]] char* block(std::size_t position) const {
    return memory_.get() + (position * block_size);
  }
  [[nodiscard]] std::span<char> span(std::size_t first, std::size_t count) const {
    return {block(first), count * block_size};
  }
  [[nodiscard]] std::string_view view(std::size_t first, std::size_t count) const {
    return {block(first), count * block_size};
  }

  /// Keeps the contents of the blocks that remain, and zeroes new ones. Growing may move the
  /// buffer.
  void resize(std::size_t blocks) {
    if (blocks > capacity_) reallocate(std::max(blocks, 2 * capacity_));
    if (blocks > blocks_) std::memset(block(blocks_), 0, (blocks - blocks_) * block_size);
    blocks_ = blocks;
  }

 private:
  static constexpr std::align_val_t alignment{block_size};
  struct Free {
    void operator()(char* memory) const { ::operator delete(memory, alignment); }
  };

  void reallocate(std::size_t capacity) {
    std::unique_ptr<char, Free> larger(
        static_cast<char*>(::operator new(capacity * block_size, alignment)));
    if (blocks_ > 0) std::memcpy(larger.get(), memory_.get(), blocks_ * block_size);
    memory_ = std::move(larger);
    capacity_ = capacity;
  }

  std::unique_ptr<char, Free> memory_;
  std::size_t blocks_ = 0;
  std::size_t capacity_ = 0;
};

}  // namespace espalier
