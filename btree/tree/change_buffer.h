// What is kept in memory about change buffers. buffered_tree.h explains how they are used.
//
// A *change buffer* is a second tree of entries that belongs to a key-value tree. It takes the puts
// whose leaves are not in the cache. Its leaves name that tree in PageHeader::table.
//
// An *arrival* is a key becoming live in a change buffer, by a put or by an undo. Arrivals are
// counted under the exclusive latch of the leaf, before the leaf changes. A reader that reads the
// count, finds no live key in some range of the buffer, and later reads the same count, therefore
// knows that the range had no live key at any time in between.
#pragma once

#include <atomic>
#include <limits>
#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <string>
#include <vector>

#include "base/prefetch.h"
#include "btree/page/page_header.h"

namespace espalier::btree {

[[nodiscard]] inline bool is_change_buffer_leaf(const PageHeader& header) {
  return header.kind == PageKind::entries && header.table != no_page;
}

/// The state of one change buffer. Thread-safe.
class ChangeBuffer {
 public:
  /// Where the next drain begins. Drains go round and round the keys, so that each takes those
  /// that have had longest to gather.
  struct Sweep {
    std::mutex mutex;  // Taken before any latch.
    std::string from;
  };

  ChangeBuffer(PageId root, std::string_view tree_name) : root_(root), tree_name_(tree_name) {}

  [[nodiscard]] PageId root() const { return root_; }
  [[nodiscard]] const std::string& tree_name() const { return tree_name_; }
  [[nodiscard]] std::uint64_t arrivals() const { return arrivals_; }
  /// Whether it is known to have had no entry, not even a delete mark, at this count of arrivals.
  [[nodiscard]] bool was_empty_at(std::uint64_t arrivals) const { return empty_at_ == arrivals; }
  void note_empty_at(std::uint64_t arrivals) { empty_at_ = arrivals; }
  /// An estimate of the size of its live entries.
  [[nodiscard]] std::int64_t bytes() const { return bytes_.load(std::memory_order_relaxed); }
  /// Whether bytes() covers the entries that it had when the database was opened.
  [[nodiscard]] bool is_measured() const { return is_measured_; }
  /// Whether a reader has asked for a pause in arrivals. See ArrivalWatch.
  [[nodiscard]] bool is_held() const { return holds_ > 0; }
  [[nodiscard]] Sweep& sweep() { return sweep_; }

 private:
  friend class ArrivalWatch;
  friend class ChangeBuffers;

  const PageId root_;
  const std::string tree_name_;
  std::atomic<std::uint64_t> arrivals_ = 0;
  std::atomic<std::uint64_t> empty_at_ = std::numeric_limits<std::uint64_t>::max();
  std::atomic<std::int64_t> bytes_ = 0;
  std::atomic<std::uint32_t> holds_ = 0;
  std::atomic<bool> is_measured_ = false;
  Sweep sweep_;
};

/// Tells one reader whether keys have arrived while it read. A reader that has had to start again
/// twice holds off further puts, which then go straight to the tree, so it cannot be starved.
class ArrivalWatch {
 public:
  /// `is_snapshot` says that the reader's view never changes, so that arrivals do not matter.
  ArrivalWatch(ChangeBuffer& buffer, bool is_snapshot)
      : buffer_(buffer), is_snapshot_(is_snapshot) {}
  ArrivalWatch(const ArrivalWatch&) = delete;
  ArrivalWatch& operator=(const ArrivalWatch&) = delete;
  ~ArrivalWatch() { stop_holding(); }

  /// Call this before looking in the buffer. Returns false if the buffer is known to be empty.
  [[nodiscard]] bool start() {
    seen_ = buffer_.arrivals();
    return !buffer_.was_empty_at(seen_);
  }
  /// Whether nothing has arrived since start().
  [[nodiscard]] bool is_current() const { return buffer_.arrivals() == seen_ || is_snapshot_; }
  /// Like is_current(), at the end of an attempt that must be repeated if the answer is no.
  [[nodiscard]] bool confirm() {
    if (is_current()) {
      stop_holding();
      return true;
    }
    if (++failures_ == failures_before_holding) ++buffer_.holds_;
    return false;
  }
  void stop_holding() {
    if (failures_ >= failures_before_holding) --buffer_.holds_;
    failures_ = 0;
  }

 private:
  static constexpr std::size_t failures_before_holding = 2;

  ChangeBuffer& buffer_;
  bool is_snapshot_;
  std::uint64_t seen_ = 0;
  std::size_t failures_ = 0;
};

/// All the change buffers that have been used since the database was opened. They share one limit
/// on their size, for they pay only while they stay in the cache. Thread-safe, and may be used
/// under latches.
class ChangeBuffers {
 public:
  /// How full the buffers are, and so who drains them.
  enum class Fullness : std::uint8_t {
    roomy,     ///< Nobody, until the puts stop.
    filling,   ///< The background thread.
    full,      ///< Also each transaction that has added to them, once it has ended.
    overfull,  ///< They take no more keys.
  };

  explicit ChangeBuffers(std::uint64_t cache_bytes);

  /// For tests on small trees: while this is set, puts are buffered even if their leaves are
  /// cached.
  void set_eager(bool eager) { is_eager_ = eager; }
  [[nodiscard]] bool is_eager() const { return is_eager_.load(std::memory_order_relaxed); }

  [[nodiscard]] std::int64_t limit() const { return limit_; }
  [[nodiscard]] Fullness fullness() const;
  /// The arrivals in all buffers together.
  [[nodiscard]] std::uint64_t arrivals() const { return arrivals_; }

  /// Every user of a buffer gets the same object.
  [[nodiscard]] std::shared_ptr<ChangeBuffer> open(PageId root, std::string_view tree_name);
  /// Call this before freeing a page, in case it is the root of a buffer.
  void forget(PageId page);
  /// Returns the buffers that may have live entries, the largest first.
  [[nodiscard]] std::vector<std::shared_ptr<ChangeBuffer>> undrained() const;

  // These two do nothing for a buffer that is not open, as during recovery.
  void note_arrival(PageId root);
  void note_growth(PageId root, std::int64_t bytes);
  /// Gives the size of the entries that were in the file. Only the first call counts.
  void note_measured(ChangeBuffer& buffer, std::int64_t bytes);
  /// Says that a search which began at this count of arrivals has found no live entry.
  void note_drained(ChangeBuffer& buffer, std::uint64_t arrivals);

 private:
  // These need mutex_.
  [[nodiscard]] ChangeBuffer* find(PageId root) const;
  void grow(ChangeBuffer& buffer, std::int64_t bytes);

  const std::int64_t limit_;
  std::atomic<bool> is_eager_ = false;
  alignas(cache_line) mutable std::mutex mutex_;  // Guards the maps, and changes to the counts.
  std::atomic<std::int64_t> bytes_ = 0;
  std::atomic<std::uint64_t> arrivals_ = 0;
  std::map<PageId, std::shared_ptr<ChangeBuffer>> by_root_;
  std::set<PageId> undrained_;
};

}  // namespace espalier::btree
