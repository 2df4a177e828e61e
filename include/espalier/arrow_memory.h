// Lets the consumer of a scan supply the memory of its Arrow batches, for example from a pool.
#pragma once

#include <espalier/arrow_abi.h>
#include <espalier/error.h>

#include <cstddef>
#include <functional>
#include <memory>

namespace espalier {

/// Returns at least `bytes` writable bytes that are aligned to 64, or null to leave this batch to
/// the library. Several of the scan's threads may call it at once, and it must not use the
/// transaction. The pointer is dropped, on any thread, once the batch's last array is released.
using ArrowAllocator = std::function<std::shared_ptr<void>(std::size_t bytes)>;

/// Makes a stream from scan_to_arrow() take the memory of the batches that it has yet to make from
/// `allocate`. It counts as a call of the stream. Any other stream, or a released one, gives
/// ErrorCode::invalid_argument, which the stream itself fails with if it gets misaligned memory.
[[nodiscard]] Status set_arrow_allocator(ArrowArrayStream& stream, ArrowAllocator allocate);

}  // namespace espalier
