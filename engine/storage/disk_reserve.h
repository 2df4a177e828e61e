// Admission control that makes a full disk an ordinary error.
//
// Pages are copied on write, so even freeing space takes some first: changed pages must be written
// to new places, and only a checkpoint releases the old ones and the log. A database that noticed a
// full disk when such a write failed would be stuck. So a change is admitted only while this holds:
//
//   The data file has, in holes and in space that the file system has set aside for it, room for
//   the next checkpoint, for the rollback of all open transactions, and for a reserve.
//
// The log keeps the same invariant for its own records (wal/log.h). How much of the reserve a
// change must leave depends on its WriteIntent: adding leaves all of it, erasing half, and dropping
// none. Room is counted in page slots (buffer/store/free_space.h), as if no page compressed at all.
//
// When the file system has no more to give, the thread that asked makes room itself before it gives
// up: it writes a checkpoint, moves space between the log and the data file, and merges holes that
// are too small to use.
//
// Unless the disk is nearly full, the reserve does not show in the file's size, and closing gives
// it back.
#pragma once

#include <atomic>
#include <mutex>
#include <optional>

#include "btree/tree/write_intent.h"
#include "wal/log.h"

namespace espalier::engine {

class StorageManager;
using btree::WriteIntent;

/// Thread-safe. No latch is held on entry. Its mutex is taken before the checkpoint's.
class DiskReserve {
 public:
  /// A database that nobody could erase from, such as a copy being made, keeps no reserve.
  DiskReserve(StorageManager& storage, bool keeps_reserve);

  /// Comes before each change. Gives ErrorCode::disk_full if no room can be made for it.
  [[nodiscard]] Status admit(WriteIntent intent) {
    return covers(intent) ? Status() : refill(intent);
  }
  /// For a database that has just been opened: sets the reserve aside, as far as the disk has it.
  [[nodiscard]] Status prepare();
  /// Whether the disk was nearly full when room was last asked for.
  [[nodiscard]] bool is_tight() const { return is_tight_.load(std::memory_order_relaxed); }
  /// The page slots that must be free for a change to be admitted.
  [[nodiscard]] std::uint64_t slots_needed(WriteIntent intent) const;

  /// Cuts off the data file's free tail, and then sets aside what is needed and `spare_slots` more.
  [[nodiscard]] Status trim(std::uint64_t spare_slots = 0);
  /// Cuts off the free tail of a database that is closing. On a nearly full disk the reserve stays,
  /// or others could take the room that the next opening needs.
  [[nodiscard]] Status trim_for_closing();
  /// For an opening that found no room for its log: gives a part of the data file's free tail to
  /// the file system. Returns false if there is no more to give.
  [[nodiscard]] Result<bool> release_room_for_new_log();
  /// Whether admit() would succeed at once. Never waits.
  [[nodiscard]] bool covers(WriteIntent intent) const;
  /// Whether pages may be stored larger than they need be. That must never eat the reserve, or
  /// erasing and rollback would use up the room that they rely on. Never waits.
  [[nodiscard]] bool has_ample_room() const;

 private:
  /// Which file could not get the room that it needs.
  enum class Shortage : std::uint8_t { none, data, log };

  /// Whether a change has been refused, and there has not been room for adding since.
  [[nodiscard]] bool is_short() const { return is_short_.load(std::memory_order_relaxed); }
  [[nodiscard]] std::uint64_t reserve_bytes() const;
  [[nodiscard]] Result<bool> is_nearly_full() const;
  /// Null if such a change needs no room in the log.
  [[nodiscard]] wal::Log* log_to_check(WriteIntent intent) const;
  /// How many more writers there are than the fixed margins allow for.
  [[nodiscard]] std::uint64_t extra_writers() const;
  [[nodiscard]] std::uint64_t log_spare_bytes(WriteIntent intent, std::uint64_t slack_bytes) const;
  [[nodiscard]] Status refill(WriteIntent intent);
  /// As refill(), but never fails, and tries less and less often while it achieves nothing.
  void refill_for_undo();

  // These need mutex_.
  /// Brings the sizes of the reserve and of a checkpoint's overhead up to date.
  void measure();
  /// Asks the file system for what is missing, with `slack_bytes` to spare in each file.
  [[nodiscard]] Result<Shortage> acquire(WriteIntent intent, std::uint64_t slack_bytes);
  /// As acquire(), with each means of making room in turn.
  [[nodiscard]] Result<Shortage> make_room(WriteIntent intent, std::uint64_t slack_bytes);
  /// Moves what one file can spare to the one that is short.
  [[nodiscard]] Result<Shortage> rebalance(Shortage shortage, WriteIntent intent,
                                           std::uint64_t slack_bytes);
  /// The tail slots that must stay if `slots` are to be free in all.
  [[nodiscard]] std::uint64_t tail_needed_for(std::uint64_t slots) const;
  /// Releases a part of the data file's free tail. Returns false if it can spare none.
  [[nodiscard]] Result<bool> lend_to_log(std::uint64_t slots_to_keep);
  /// Has the file system set aside this many tail slots, or nearly as many as it can.
  void claim_tail(std::uint64_t slots);
  /// Gives up all of the free tail but this many slots.
  [[nodiscard]] Status cut_tail_to(std::uint64_t slots, bool disk_is_tight);
  [[nodiscard]] std::unexpected<Error> refusal(WriteIntent intent) const;

  StorageManager& storage_;
  const bool keeps_reserve_;
  std::atomic<std::uint64_t> reserve_slots_ = 0;
  std::atomic<std::uint64_t> overhead_slots_ = 0;  // For the page map and the state saved with it.
  std::atomic<bool> is_short_ = false;
  std::atomic<bool> is_tight_ = false;
  std::atomic<std::int64_t> undo_steps_to_skip_ = 0;

  std::mutex mutex_;
  std::int64_t undo_back_off_ = 0;
  std::optional<Error> last_cause_;  // What the file system said when it last refused.
  bool has_trimmed_ = false;
  /// The end of the log when making room last failed for adding. Until that moves, trying the
  /// costly means again would achieve nothing.
  wal::Lsn exhausted_at_ = 0;
};

}  // namespace espalier::engine
