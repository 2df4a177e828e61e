#include "engine/arrow/record_batch.h"

#include <sys/mman.h>

#include <cstdlib>

#include "base/bytes.h"
#include "base/mapped_memory.h"
#include "base/out_of_memory.h"
#include "base/result.h"

namespace espalier::engine::arrow {
namespace {

constexpr std::size_t huge_page_bytes = std::size_t{2} << 20;

std::size_t round_up(std::size_t number, std::size_t unit) {
  return divide_up(number, unit) * unit;
}

}  // namespace

Result<Block> Block::allocate(std::size_t bytes, const ArrowAllocator& supplier) {
  if (std::shared_ptr<void> supplied = supplier ? supplier(bytes) : nullptr) {
    void* memory = supplied.get();
    if (reinterpret_cast<std::uintptr_t>(memory) % alignment != 0) {
      return fail(ErrorCode::invalid_argument,
                  "the scan's allocator gave memory that is not aligned to {} bytes", alignment);
    }
    return Block(memory, 0, std::move(supplied));
  }
  if (bytes < huge_page_bytes) {
    void* memory = std::aligned_alloc(alignment, round_up(bytes + 1, alignment));
    if (memory == nullptr) return std::unexpected(out_of_memory());
    return Block(memory, 0);
  }
  // Faulting in small pages would take longer than filling them. The kernel aligns a mapping to
  // huge pages if its length is a multiple of theirs. A tail that is little used gets small ones.
  const std::size_t mapped = round_up(bytes, huge_page_bytes);
  void* memory =
      ::mmap(nullptr, mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) return std::unexpected(out_of_memory());
  const std::size_t huge = mapped - bytes < huge_page_bytes / 4 ? mapped : mapped - huge_page_bytes;
  ::madvise(memory, huge, MADV_HUGEPAGE);
#ifdef MADV_POPULATE_WRITE
  // One call costs less than a fault for each small page. An older kernel refuses, which is
  // harmless.
  if (huge < bytes) ::madvise(static_cast<char*>(memory) + huge, bytes - huge, MADV_POPULATE_WRITE);
#endif
  return Block(memory, mapped);
}

void Block::Free::operator()(char* memory) {
  if (supplied) {
    supplied.reset();
  } else if (mapped_bytes == 0) {
    std::free(memory);
  } else {
    unmap(memory, mapped_bytes);
  }
}

std::size_t RecordBatch::place(std::size_t buffer_bytes) {
  const std::size_t offset = bytes;
  bytes = round_up(offset + buffer_bytes + padding, Block::alignment);
  return offset;
}

void RecordBatch::pad(char* end) {
  const auto address = reinterpret_cast<std::uintptr_t>(end);
  std::memset(end, 0, round_up(address + padding, Block::alignment) - address);
}

}  // namespace espalier::engine::arrow
