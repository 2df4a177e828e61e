// The write-ahead log of one opening of a database. log_format.h describes its bytes.
//
// Records are appended to a buffer in memory, and a flush writes and syncs all that is buffered.
// One thread writes at a time. Those who arrive meanwhile are served together by the next write,
// which is how commits are grouped. The tail is the position at which the next record will go.
//
// Invariants:
//  - A flush pads its last block, so no write ever touches a block that holds earlier records.
//  - The file has slots for every record that has been appended, and for the undo reserve: the
//    records that rolling back all open transactions would write. So a full disk stops an operation
//    before it starts, and never a commit or a rollback.
//  - After a failed write or sync nothing is known about the file, and every later flush fails.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <vector>

#include "base/first_failure.h"
#include "base/io/block_buffer.h"
#include "base/prefetch.h"
#include "wal/log_format.h"
#include "wal/record_reader.h"
#include "wal/slot_table.h"

namespace espalier::wal {

/// Thread-safe. Only append() and the getters may be called with a latch held.
class Log {
 public:
  /// Starts a log in an empty file, and syncs it.
  [[nodiscard]] static Result<std::unique_ptr<Log>> create(std::unique_ptr<File> file,
                                                           const LogFormat& format);
  Log(std::unique_ptr<File> file, const LogFormat& format)
      : file_(std::move(file)), format_(format), slots_(format.segment_of(block_of(first_lsn))) {}

  /// Whether the file has room for a few more records and `spare_bytes`, beyond the undo reserve.
  [[nodiscard]] bool has_room(std::uint64_t spare_bytes) const {
    return room_needed(spare_bytes) <= reserved_until_.load(std::memory_order_relaxed);
  }
  /// Grows the file until has_room() holds, and calls bound_buffer().
  [[nodiscard]] Status make_room(std::uint64_t spare_bytes = 0);
  /// Comes before each change: writes out the records that are in memory, if there are too many.
  [[nodiscard]] Status bound_buffer();
  /// Adds a record in memory, and returns its position. `undo_bytes`, which may be negative, is
  /// added to the undo reserve.
  Lsn append(std::string_view record, std::int64_t undo_bytes = 0);

  /// Makes every record that starts before `lsn` durable. One caller syncs for all who wait.
  [[nodiscard]] Status flush(Lsn lsn);
  /// Flushes every record whose append() has returned. Any other append() returns after this call
  /// has begun, and its thread then sees all that the caller did before.
  [[nodiscard]] Status flush_all();
  /// Whether enough is buffered to be worth a write_behind().
  [[nodiscard]] bool has_backlog() const;
  /// Writes what is buffered, without a sync.
  [[nodiscard]] Status write_behind();
  /// Flushes if it can. No record that is appended later is ever written.
  void stop(const Error& cause);
  /// Lets the space of the records before `lsn`, which are durable, be used again, except where it
  /// holds records that are `still_needed`.
  void recycle_before(Lsn lsn, std::span<const LsnRange> still_needed = {});

  /// The size that the file would have if its live segments lay side by side, followed by room for
  /// `spare_bytes` of records.
  [[nodiscard]] std::uint64_t bytes_needed(std::uint64_t spare_bytes) const;
  /// Cuts the file as near to bytes_needed() as its live segments allow. Does not cut if
  /// `has_readers` says that another opening is replaying the log. Flushes wait meanwhile.
  [[nodiscard]] Status shrink(std::uint64_t spare_bytes,
                              const std::function<Result<bool>()>& has_readers);
  /// Pads the log until its tail is in the lowest free slot. After the next checkpoint, the slots
  /// that the tail is in now no longer stand in the way of shrink().
  [[nodiscard]] Status skip_to_free_slot();
  /// A checkpoint at the very start of a segment keeps the one before (see recycle_before()). If
  /// the tail is at such a place, this pads one block, out of the headroom.
  void pad_past_segment_start();
  /// Whether recycling up to the tail could free a slot that the last recycle_before() did not. No
  /// open transaction has a record before `oldest_write`.
  [[nodiscard]] bool has_slots_to_recycle(Lsn oldest_write) const;

  [[nodiscard]] const LogFormat& format() const { return format_; }
  /// No record that is appended from now on starts before this.
  [[nodiscard]] Lsn tail() const { return tail_.load(std::memory_order_acquire); }
  /// Where the last record ends. A flush moves the tail on from there.
  [[nodiscard]] Lsn records_end() const { return records_end_.load(std::memory_order_acquire); }
  /// The size of the log's file. Does no I/O.
  [[nodiscard]] std::uint64_t file_bytes() const {
    const std::scoped_lock lock(mutex_);
    return format_.slot_offset(std::max(initial_slots, slots_.slots()));
  }
  [[nodiscard]] const FirstFailure& failure() const { return failure_; }
  /// Reads records appended before this call, whether they are in memory or in the file.
  [[nodiscard]] std::unique_ptr<RecordReader> reader();

 private:
  class Reader;
  enum class Sync : bool { no, yes };
  /// Consecutive blocks, of which the last may be partly filled.
  struct Blocks {
    std::uint64_t first = block_of(first_lsn);
    BlockBuffer bytes;
    [[nodiscard]] std::uint64_t end() const { return first + bytes.blocks(); }
  };

  /// The writes for the outgoing blocks, and how many slots each of their segments vouches for.
  struct WritePlan {
    std::vector<WriteRequest> writes;
    std::vector<std::uint64_t> vouched_slots;
  };

  /// The position up to which there must be slots before a change may be made.
  [[nodiscard]] Lsn room_needed(std::uint64_t spare_bytes) const {
    return tail() + undo_reserve_.load(std::memory_order_relaxed) + headroom_ + spare_bytes;
  }
  [[nodiscard]] std::uint64_t segments_until(Lsn lsn) const {
    return format_.segment_of(block_after(lsn) + format_.segment_blocks() - 1);
  }
  [[nodiscard]] std::uint64_t segment_at(Lsn lsn) const {
    return format_.segment_of(block_of(lsn));
  }
  /// The oldest segment that replay from `lsn` needs. The block before `lsn` counts, because it
  /// vouches for the slot in which replay starts.
  [[nodiscard]] std::uint64_t first_segment_to_keep(Lsn lsn) const { return segment_at(lsn - 1); }
  [[nodiscard]] static char* payload_at(const Blocks& blocks, Lsn lsn);
  static void copy_in(Blocks& blocks, Lsn lsn, std::string_view bytes);
  [[nodiscard]] std::uint64_t buffered_bytes() const;
  [[nodiscard]] Status reserve(Lsn until);
  void publish_reserve();
  [[nodiscard]] Status write_through(std::uint64_t end_block, Sync sync);
  [[nodiscard]] Status write_outgoing(Sync sync);
  [[nodiscard]] Status sync_file();
  /// Gives slots to the outgoing segments and the one after them. Returns whether the file's growth
  /// to one of those slots has yet to be synced.
  [[nodiscard]] bool assign_outgoing_slots();
  /// Needs mutex_.
  [[nodiscard]] WritePlan plan_writes(Sync sync);

  /// Needs mutex_.
  [[nodiscard]] std::uint64_t slots_for(std::uint64_t spare_bytes) const;
  /// Moves the tail on to the start of this block. Needs mutex_.
  void pad_to(std::uint64_t block);
  // The two steps of shrink(), whose caller has set writing_ and holds growth_mutex_.
  /// Returns the number of slots to which the file can then be cut.
  [[nodiscard]] Result<std::uint64_t> zero_disputing_slots(std::uint64_t spare_bytes);
  [[nodiscard]] Status cut_to(std::uint64_t count);

  const std::unique_ptr<File> file_;
  const LogFormat format_;
  /// Kept beyond the tail, for the changes that have been admitted and are not yet appended.
  const std::uint64_t headroom_ =
      2 * std::max<std::uint64_t>(max_record_bytes, format_.segment_bytes());
  FirstFailure failure_;
  std::atomic<Lsn> reserved_until_ = 0;
  std::atomic<std::uint64_t> written_blocks_ = block_of(first_lsn);
  std::mutex growth_mutex_;  // Taken before mutex_.

  // Guards all below, and is never held across I/O. The three atomics may be read without it. Every
  // append() writes them, so they share its cache line.
  alignas(cache_line) mutable std::mutex mutex_;
  std::atomic<Lsn> tail_ = first_lsn;
  std::atomic<Lsn> records_end_ = first_lsn;
  std::atomic<std::uint64_t> undo_reserve_ = 0;
  std::condition_variable write_done_;
  bool writing_ = false;
  Blocks incoming_;
  Blocks outgoing_;    // While writing_, the writer seals their headers without the mutex.
  BlockBuffer zeros_;  // For whoever has set writing_.
  SlotTable slots_;
  Lsn recycled_before_ = first_lsn;
  std::uint64_t synced_blocks_ = block_of(first_lsn);
  std::uint64_t synced_slots_ = initial_slots;
};

}  // namespace espalier::wal
