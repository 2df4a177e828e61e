// A finished batch. All its buffers lie in one block of memory, which has no pointers in it, so
// that it can be written to a scratch file and read back.
#pragma once

#include <espalier/arrow_memory.h>
#include <espalier/error.h>

#include <array>
#include <memory>
#include <optional>
#include <span>
#include <vector>

namespace espalier::engine::arrow {

/// Owns memory that is aligned for Arrow and is not initialized. It depends on no database, and a
/// forked child can read it.
class Block {
 public:
  static constexpr std::size_t alignment = 64;

  Block() = default;
  /// Asks `supplier` first, if it is set. A lack of memory gives ErrorCode::out_of_memory.
  [[nodiscard]] static Result<Block> allocate(std::size_t bytes, const ArrowAllocator& supplier);

  [[nodiscard]] char* data() const { return memory_.get(); }

 private:
  struct Free {
    std::size_t mapped_bytes;        // Zero for memory from the heap.
    std::shared_ptr<void> supplied;  // If it is set, it owns the memory.
    void operator()(char* memory);
  };
  Block(void* memory, std::size_t mapped_bytes, std::shared_ptr<void> supplied = {})
      : memory_(static_cast<char*>(memory), Free{mapped_bytes, std::move(supplied)}) {}

  std::unique_ptr<char, Free> memory_;
};

/// Where the buffers of one array are, as offsets in the block.
struct ArrayLayout {
  std::size_t length = 0;
  std::size_t null_count = 0;
  std::size_t validity = 0;  ///< Unused if there is no NULL.
  std::size_t values = 0;    ///< Numbers, bits, dictionary indices, or the offsets of strings.
  std::optional<std::size_t> string_bytes{};
};

struct ColumnLayout {
  ArrayLayout array{};
  std::optional<ArrayLayout> dictionary{};
};

struct RecordBatch {
  /// A buffer is followed by at least this many zeros, over which a writer may run.
  static constexpr std::size_t padding = 32;

  /// Makes room for a buffer in a block that is still to be allocated, and returns its offset.
  [[nodiscard]] std::size_t place(std::size_t buffer_bytes);
  /// Zeroes what follows the end of a buffer, once that has been written.
  static void pad(char* end);

  std::size_t rows = 0;
  std::vector<ColumnLayout> columns{};
  std::size_t bytes = 0;  ///< The size of the block.
  Block block{};
};

}  // namespace espalier::engine::arrow
