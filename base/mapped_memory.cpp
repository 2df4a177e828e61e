#include "base/mapped_memory.h"

#include <sys/mman.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/result.h"

namespace espalier {

void unmap(void* memory, std::size_t bytes) {
  const auto page = static_cast<std::size_t>(::getpagesize());
  ::munmap(memory, divide_up(bytes, page) * page);
}

Result<MappedMemory> MappedMemory::reserve(std::size_t bytes) {
  void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (memory == MAP_FAILED) {
    return fail(ErrorCode::limit_exceeded, "cannot reserve {} bytes of memory", bytes);
  }
  const bool wiped = madvise(memory, bytes, MADV_WIPEONFORK) == 0;
  return MappedMemory(static_cast<char*>(memory), bytes, wiped);
}

void MappedMemory::prefer_huge_pages(std::size_t small_bytes) const {
  madvise(data(), memory_.get_deleter().bytes, MADV_HUGEPAGE);
  if (small_bytes > 0) madvise(data(), small_bytes, MADV_NOHUGEPAGE);
}

}  // namespace espalier
