// A cursor over the live entries in a range of a keyed tree.
//
// The cursor holds no latch between moves, so the tree may change in any way. It keeps a copy of
// its key and a *bookmark*, which names a leaf and that leaf's version. A move takes the cheapest
// of three paths:
//
//   1. A long forward scan steps through a private copy of the leaf, with no latch or lock, for
//      as long as the bookmark shows the leaf to be unchanged.
//   2. Otherwise, if the leaf is unchanged, the cursor latches it and goes on from its place.
//   3. Otherwise it descends from the root to its key.
//
// The cursor asks the Locker for each entry that it visits, delete-marked ones included, because
// the deleter may yet roll back. If the transaction guards gaps, it guards each gap that it
// crosses. For a snapshot, each entry is first replaced by the version that the snapshot sees.
#pragma once

#include <espalier/key.h>

#include "btree/tree/change_buffer.h"
#include "btree/tree/delete_mark_skipper.h"
#include "btree/tree/key_tree.h"

namespace espalier::btree {

/// Entries that lie in a change buffer, and take the place of the tree's own. A cursor stops short
/// of the nearest of their keys, and asks for that one by itself.
class Overlay {
 public:
  using Limit = std::optional<std::string_view>;

  Overlay(ChangeBuffer& buffer, bool is_snapshot) : watch_(buffer, is_snapshot) {}
  Overlay(const Overlay&) = delete;
  Overlay& operator=(const Overlay&) = delete;
  virtual ~Overlay() = default;

  /// Returns the nearest key in the cursor's range that is beyond `from`, or at it for a forward
  /// seek. Unless it is a seek, the cursor has not passed the key that was returned last. It may
  /// be a key that has no entry here, to save looking further. The answer is true for as long as
  /// watch() is current, and is valid until the next call.
  [[nodiscard]] virtual Result<Limit> nearest_key(std::string_view from, bool is_seek,
                                                  Direction direction) = 0;
  /// Locks and reads a key, wherever its entry is by now.
  [[nodiscard]] virtual Result<bool> get(std::string_view key, std::string& value) = 0;
  /// Called after a move has failed, and the cursor has gone back.
  virtual void forget_position() = 0;
  [[nodiscard]] ArrivalWatch& watch() { return watch_; }

 private:
  ArrivalWatch watch_;
};

/// Each move returns whether it found an entry. A move that fails with an error leaves the cursor
/// where it was. For use by one thread.
class KeyCursor {
 public:
  explicit KeyCursor(TreeRef tree, KeyRange range = {}, Locker* locker = nullptr,
                     Overlay* overlay = nullptr)
      : tree_(tree),
        range_(std::move(range)),
        locker_(locker),
        overlay_(overlay),
        marks_(tree.root, locker) {}
  KeyCursor(const KeyCursor&) = delete;
  KeyCursor& operator=(const KeyCursor&) = delete;

  [[nodiscard]] Result<bool> next();
  /// Like next(), if that needs no latch and no lock. Otherwise it returns false and does nothing.
  [[nodiscard]] bool try_next();
  [[nodiscard]] Result<bool> prev();
  /// Goes to the first entry at or after the key.
  [[nodiscard]] Result<bool> seek(std::string_view key);
  /// Goes to the last entry before the key.
  [[nodiscard]] Result<bool> seek_before(std::string_view key);
  [[nodiscard]] Result<bool> last() { return seek_before(highest_key()); }
  /// Bounds the work of a move: after this many delete marks, it stops on the next as if that were
  /// an entry. Its value then means nothing.
  void stop_after_marks(std::size_t marks) { most_marks_ = marks; }
  /// Goes past the last entry.
  void finish() { state_ = State::after_last; }

  [[nodiscard]] bool on_entry() const { return state_ == State::on_entry; }
  [[nodiscard]] std::string_view key() const {
    return on_entry() ? shown_key_ : std::string_view();
  }
  [[nodiscard]] std::string_view value() const {
    return on_entry() ? shown_value_ : std::string_view();
  }

 private:
  enum class State : std::uint8_t {
    unplaced,
    before_first,
    before_key,  // In the gap before key_.
    past_key,    // On key_, in the course of a move.
    on_entry,
    after_last,
  };
  enum class Step : std::uint8_t {
    found,
    ended,
    must_restart,
    needs_purge,  // It has met many delete marks, whose leaves are to be purged before it goes on.
    jumped,       // It has moved to the far end of a dead range, and must find that place.
  };

  /// Moves from the gap before `start` if that is given, and otherwise from the current entry.
  [[nodiscard]] Result<bool> move(Direction direction, std::optional<std::string_view> start = {});
  [[nodiscard]] Result<bool> find_entry(Direction direction);
  /// Like find_entry(), but takes the overlay's entries into account.
  [[nodiscard]] Result<bool> find_overlaid_entry(Direction direction);
  /// Latches the leaf that covers key_, and sets place_ to the first entry at or after it.
  [[nodiscard]] Result<LatchedPage> find_place(Direction direction, bool& on_key);
  [[nodiscard]] Step step_forward(LatchedPage& page, bool on_key, RestartReason& restart);
  [[nodiscard]] Step step_backward(LatchedPage& page, RestartReason& restart);
  [[nodiscard]] bool guard_gap(Locker::Previous previous, RestartReason& restart);
  /// If the cursor is on a mark in a dead range, moves to the gap at the far end of that range.
  [[nodiscard]] bool jump(Direction direction);
  /// Copies the key at place_ into candidate_, and returns its entry.
  [[nodiscard]] Entry read_candidate(const LatchedPage& page);
  /// Locks candidate_, which is at place_ and has this entry, and moves onto it.
  [[nodiscard]] bool visit(const LatchedPage& page, Entry entry, RestartReason& restart);
  /// Copies the current leaf, if the cursor seems to be scanning and needs no locks to read it.
  void consider_copying(const LatchedPage& page, Direction direction);
  [[nodiscard]] Status read_ahead(Direction direction, RestartReason& restart);

  TreeRef tree_;
  KeyRange range_;
  Locker* locker_;
  Overlay* overlay_;
  Overlay::Limit limit_;  // The overlay's nearest key, at which find_entry() ends.
  DeleteMarkSkipper marks_;
  State state_ = State::unplaced;
  std::string key_;
  std::string value_;
  std::string reference_;     // The OverflowRef of the entry just found, if it has one.
  std::string origin_;        // What key_ was before this move.
  std::string origin_value_;  // With an overlay, what value_ was.
  std::string attempt_;       // With an overlay, what key_ was before this attempt.
  std::string candidate_;
  std::string old_value_;      // The value of candidate_, if a snapshot sees an old one.
  buffer::Bookmark bookmark_;  // The leaf in which key_ was found, at key_place_.
  Place key_place_;
  Place place_;
  std::string_view shown_key_;  // Points into key_ or into copy_.
  std::string_view shown_value_;

  /// A suffix up to this length is copied as if it had just this length, which needs no call.
  static constexpr std::size_t short_suffix = 16;
  /// The leaf as it was at bookmark_, and a buffer in which to join its prefix to each suffix.
  struct LeafCopy {
    ScratchPage page;
    std::array<char, short_suffix> margin;  // The copy of a short suffix may read this far.
    std::array<char, max_key_bytes + short_suffix> key;
  };
  std::unique_ptr<LeafCopy> copy_;
  // The likely address of the next leaf, used only for prefetching.
  const char* next_leaf_ = nullptr;
  std::size_t lines_per_entry_ = 0;  // How much of it each step prefetches.
  // Slots of the copy before this one are in range. It is zero if the copy is stale.
  std::size_t copy_end_ = 0;
  std::size_t marks_passed_ = 0;  // In this move.
  std::size_t most_marks_ = std::numeric_limits<std::size_t>::max();
  std::size_t steps_forward_ = 0;  // Forward steps since the last move of another kind.
};

}  // namespace espalier::btree
