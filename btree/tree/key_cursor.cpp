#include "btree/tree/key_cursor.h"

#include <tuple>

#include "base/prefetch.h"
#include "base/result.h"
#include "btree/tree/large_value.h"

namespace espalier::btree {
namespace {

/// A cursor that has gone this far is taken to be scanning.
constexpr std::size_t steps_before_copying = 16;

constexpr std::size_t lines_in_a_page = page_size / cache_line;

/// Prefetches one of the parts of a page, which are numbered from one. A scan fetches a part of the
/// next leaf with each entry, so that the whole leaf has arrived when it is needed.
void prefetch_share(const char* page, std::size_t share, std::size_t lines_each) {
  const std::size_t end = std::min(share * lines_each, lines_in_a_page);
  for (std::size_t line = (share - 1) * lines_each; line < end; ++line) {
    prefetch(page + (line * cache_line));
  }
}

}  // namespace

bool KeyCursor::try_next() {
  const std::size_t slot = key_place_.slot + 1;
  if (slot >= copy_end_ || !on_entry() || !buffer::BufferPool::is_unchanged(bookmark_))
    return false;
  if (overlay_ != nullptr && !overlay_->watch().is_current()) return false;
  const NodeView node(copy_->page.data());
  const Entry entry = node.entry(slot);
  if (entry.state != EntryState::live) return false;
  char* key = copy_->key.data();
  const std::string_view suffix = node.suffix(slot);
  if (suffix.size() <= short_suffix) {
    std::memcpy(key + node.prefix().size(), suffix.data(), short_suffix);
  } else {
    copy_bytes(key + node.prefix().size(), suffix);
  }
  shown_key_ = {key, node.prefix().size() + suffix.size()};
  shown_value_ = entry.value;
  key_place_.slot = slot;
  if (next_leaf_ != nullptr) prefetch_share(next_leaf_, slot, lines_per_entry_);
  return true;
}

void KeyCursor::consider_copying(const LatchedPage& page, Direction direction) {
  const NodeView node(page.bytes());
  if (direction != Direction::forward || ++steps_forward_ < steps_before_copying ||
      node.header().page.kind != PageKind::entries) {
    return;
  }
  const Overlay::Limit to = limit_ ? limit_ : range_.to;
  const std::size_t end = to ? node.search(*to).slot : node.count();
  if (key_place_.slot + 1 >= end) return;
  if (locker_ != nullptr) {
    node.copy_key(end - 1, candidate_);
    if (!locker_->try_read_all(key_, candidate_, page.page_lsn())) {
      steps_forward_ = 0;  // Asking again at every step would cost more than it could save.
      return;
    }
  }
  if (!copy_) copy_ = std::make_unique_for_overwrite<LeafCopy>();
  node.copy_to(copy_->page.data());
  next_leaf_ = tree_.tree_store.pool().address_hint(node.header().page.right);
  lines_per_entry_ = (lines_in_a_page / node.count()) + 1;
  copy_bytes(copy_->key.data(), node.prefix());
  copy_end_ = end;
}

Result<bool> KeyCursor::next() {
  if (try_next()) return true;
  if (state_ == State::after_last) return false;
  if (state_ == State::unplaced || state_ == State::before_first) return seek(range_.from);
  return move(Direction::forward);
}

Result<bool> KeyCursor::prev() {
  if (state_ == State::before_first) return false;
  if (state_ == State::unplaced || state_ == State::after_last) return last();
  return move(Direction::backward);
}

Result<bool> KeyCursor::seek(std::string_view key) {
  const std::string_view start = std::max<std::string_view>(key, range_.from);
  if (!range_.to || start < *range_.to) return move(Direction::forward, start);
  finish();
  return false;
}

Result<bool> KeyCursor::seek_before(std::string_view key) {
  return move(Direction::backward, range_.to ? std::min<std::string_view>(key, *range_.to) : key);
}

Result<bool> KeyCursor::move(Direction direction, std::optional<std::string_view> start) {
  if (copy_end_ > 0 && shown_key_.data() == copy_->key.data()) {
    key_ = shown_key_;
    value_ = shown_value_;
  }
  // If the copy was abandoned early, the count starts again. Copying the leaf anew after every
  // change or delete mark would cost more than it saves.
  if (start || direction == Direction::backward || key_place_.slot + 1 < copy_end_)
    steps_forward_ = 0;
  copy_end_ = 0;
  const auto before = std::tuple(state_, bookmark_, key_place_);
  origin_ = start.value_or(key_);  // This goes through a copy, because `start` may point into key_.
  key_.swap(origin_);
  state_ = start ? State::before_key : State::past_key;
  if (overlay_ != nullptr) value_.swap(origin_value_);
  Result<bool> found = overlay_ != nullptr ? find_overlaid_entry(direction) : find_entry(direction);
  if (!found) {
    if (overlay_ != nullptr) {
      value_.swap(origin_value_);
      overlay_->forget_position();
    }
    std::tie(state_, bookmark_, key_place_) = before;
    key_.swap(origin_);
    copy_end_ = 0;
  }
  shown_key_ = key_;
  shown_value_ = value_;
  return found;
}

Result<bool> KeyCursor::find_overlaid_entry(Direction direction) {
  while (true) {
    const State start = state_;
    attempt_ = key_;
    limit_ = TRY(overlay_->nearest_key(key_, start == State::before_key, direction));
    const bool found = TRY(find_entry(direction));
    const bool is_confirmed = overlay_->watch().confirm();
    if (is_confirmed && (found || !limit_)) return found;
    // The cursor leaves the entry that it was on, so its place must be found by a descent.
    bookmark_ = {};
    copy_end_ = 0;
    steps_forward_ = 0;
    if (!is_confirmed) {
      key_ = attempt_;
      state_ = start;
      continue;
    }
    key_ = *limit_;
    const bool is_live = TRY(overlay_->get(key_, value_));
    state_ = is_live ? State::on_entry : State::past_key;
    if (is_live) return true;
  }
}

Result<bool> KeyCursor::find_entry(Direction direction) {
  marks_.begin_move();
  marks_passed_ = 0;
  while (true) {
    RestartReason restart(tree_.tree_store);
    bool on_key = false;
    LatchedPage page = TRY(find_place(direction, on_key));
    const bool forward = direction == Direction::forward;
    const Step step = forward ? step_forward(page, on_key, restart) : step_backward(page, restart);
    if (step == Step::found) consider_copying(page, direction);
    page.release();
    if (step == Step::found || step == Step::ended) marks_.end_move(direction);
    if (step == Step::needs_purge) marks_.purge_passed_leaves();
    if (step == Step::found) break;
    if (step == Step::ended) {
      state_ = forward ? State::after_last : State::before_first;
      return false;
    }
    TRY(read_ahead(direction, restart));
    TRY(restart.resolve());
  }
  // A large value is read only now, because that may need I/O and the leaf has been released.
  if (!reference_.empty()) {
    std::string value = std::exchange(reference_, {});
    TRY(read_large_value(tree_.tree_store, value));
    value_ = std::move(value);
  }
  state_ = State::on_entry;
  return true;
}

Result<LatchedPage> KeyCursor::find_place(Direction direction, bool& on_key) {
  if (state_ == State::past_key) {
    if (LatchedPage page = buffer::BufferPool::revisit(bookmark_, LatchMode::shared)) {
      place_ = key_place_;
      on_key = true;
      return page;
    }
  }
  // A seek may be a point look-up, so only a cursor that has moved on reads ahead.
  const auto scan = state_ == State::past_key ? std::optional(direction) : std::nullopt;
  LatchedPage page = TRY(find_key_leaf(tree_, key_, {.scan = scan}));
  const PlaceSearch at = KeyLeaf(page.bytes()).search(key_);
  place_ = at.place;
  on_key = at.found;
  return page;
}

bool KeyCursor::guard_gap(Locker::Previous previous, RestartReason& restart) {
  return locker_ == nullptr || !locker_->guards_gaps() ||
         restart.granted(*locker_, locker_->try_guard_gap(previous));
}

KeyCursor::Step KeyCursor::step_forward(LatchedPage& page, bool on_key, RestartReason& restart) {
  if (on_key && state_ == State::past_key) {
    if (!guard_gap(key_, restart)) return Step::must_restart;
    place_ = KeyLeaf(page.bytes()).next(place_);
  } else if (!on_key && locker_ != nullptr && locker_->guards_gaps()) {
    const auto guard = [&](Locker::Previous previous) { return guard_gap(previous, restart); };
    if (!lock_previous_key(page, place_, restart, guard)) return Step::must_restart;
  }
  while (true) {
    const KeyLeaf leaf(page.bytes());
    if (place_ == leaf.end()) {
      if (header_of(page.bytes()).right == no_page) return Step::ended;
      if (leaf.empty()) marks_.pass_empty_leaf(page.id());
      page = restart.right_of(page, LatchMode::shared, buffer::Access::scan);
      if (!page) return Step::must_restart;
      place_ = KeyLeaf::begin();
      continue;
    }
    const Entry entry = read_candidate(page);
    if ((range_.to && candidate_ >= *range_.to) || (limit_ && candidate_ >= *limit_)) {
      return Step::ended;
    }
    const bool is_mark = entry.deleted();
    if (is_mark && !marks_.approach(page.id(), candidate_)) return Step::needs_purge;
    if (!visit(page, entry, restart)) return Step::must_restart;
    if (!is_mark || ++marks_passed_ > most_marks_) return Step::found;
    if (!guard_gap(key_, restart)) return Step::must_restart;
    if (jump(Direction::forward)) return Step::jumped;
    place_ = leaf.next(place_);
  }
}

KeyCursor::Step KeyCursor::step_backward(LatchedPage& page, RestartReason& restart) {
  while (true) {
    // The leaves on both sides of a gap stay latched until it is guarded.
    LeftWalk walk;
    LatchedPage* holder = &page;
    if (place_ == KeyLeaf::begin()) {
      if (!walk.run(page, restart)) return Step::must_restart;
      for (const LatchedPage& left : walk.pages()) {
        if (KeyLeaf(left.bytes()).empty()) marks_.pass_empty_leaf(left.id());
      }
      holder = walk.found();
      if (holder == nullptr)
        return guard_gap(std::nullopt, restart) ? Step::ended : Step::must_restart;
      place_ = KeyLeaf(holder->bytes()).end();
    }
    const KeyLeaf leaf(holder->bytes());
    place_ = leaf.previous(place_);
    const Entry entry = read_candidate(*holder);
    const bool is_mark = entry.deleted();
    if (is_mark && candidate_ >= range_.from && !marks_.approach(holder->id(), candidate_)) {
      return Step::needs_purge;
    }
    if (!guard_gap(candidate_, restart)) return Step::must_restart;
    if (candidate_ < range_.from || (limit_ && candidate_ <= *limit_)) return Step::ended;
    page = std::move(*holder);
    if (!visit(page, entry, restart)) return Step::must_restart;
    if (!is_mark || ++marks_passed_ > most_marks_) return Step::found;
    if (jump(Direction::backward)) return Step::jumped;
  }
}

bool KeyCursor::jump(Direction direction) {
  std::optional<std::string> end = marks_.pass(key_, direction);
  if (!end) return false;
  key_ = std::move(*end);
  state_ = State::before_key;
  return true;
}

Entry KeyCursor::read_candidate(const LatchedPage& page) {
  const KeyLeaf leaf(page.bytes());
  leaf.copy_key(place_, candidate_);
  return visible_entry(tree_, page, candidate_, leaf.entry(place_), locker_, old_value_);
}

bool KeyCursor::visit(const LatchedPage& page, Entry entry, RestartReason& restart) {
  if (locker_ != nullptr &&
      !restart.granted(*locker_, locker_->try_read(candidate_, page.page_lsn()))) {
    return false;
  }
  key_.swap(candidate_);
  if (!entry.deleted()) (entry.state == EntryState::overflow ? reference_ : value_) = entry.value;
  state_ = State::past_key;
  bookmark_ = page.bookmark();
  key_place_ = place_;
  return true;
}

Status KeyCursor::read_ahead(Direction direction, RestartReason& restart) {
  if (!restart.is_missing_page() || state_ != State::past_key) return {};
  const LatchedPage parent = TRY(descend(tree_, key_, {.level = 1}));
  if (header_of(parent.bytes()).level == 1) {
    restart.read_ahead(parent, NodeView(parent.bytes()).child_number(key_), direction);
  }
  return {};
}

}  // namespace espalier::btree
