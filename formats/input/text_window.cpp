#include "formats/input/text_window.h"

#define XXH_STATIC_LINKING_ONLY
#include <xxhash.h>
#if defined(__x86_64__) && __has_include(<xxh_x86dispatch.h>)
#include <xxh_x86dispatch.h>
#endif

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <cstring>

#include "base/result.h"

namespace espalier::formats {
namespace {

constexpr std::chrono::milliseconds patience{100};
/// A decoder needs room for a whole character.
constexpr std::size_t least_room = 16;

}  // namespace

Status TextBuffer::reserve(std::size_t capacity) {
  if (capacity <= capacity_) return {};
  // realloc() grows a large block by remapping it, so a long line is never in memory twice.
  // NOLINTNEXTLINE(*-no-malloc,*-owning-memory)
  auto* grown = static_cast<char*>(std::realloc(memory_.get(), capacity + (2 * margin)));
  if (grown == nullptr) return fail(ErrorCode::limit_exceeded, "out of memory");
  std::ignore = memory_.release();
  memory_.reset(grown);
  std::memset(grown, 0, margin);
  capacity_ = capacity;
  return {};
}

TextWindow::TextWindow(DecodedStream stream, std::size_t window_bytes, const Source& source)
    : stream_(std::move(stream)),
      window_bytes_(window_bytes),
      may_pause_(source.is_pipe()),
      growing_(source.is_growing()),
      hash_(std::make_shared<XXH3_state_t>()) {
  XXH3_64bits_reset(hash_.get());
}

Result<TextWindow> TextWindow::open(Source& source, const std::string& encoding,
                                    std::size_t window_bytes, Holes holes) {
  source.rewind();
  DecodedStream stream = TRY(decode(source, encoding));
  if (holes == Holes::shorten) stream.text = with_holes_shortened(std::move(stream.text));
  return TextWindow(std::move(stream), window_bytes, source);
}

void TextWindow::consume(std::size_t count) {
  if (offset_ == leading_nuls_) leading_nuls_ += std::min(text_.find_first_not_of('\0'), count);
  while (count > 0) {
    const std::uint64_t waypoint = leading_nuls_ + next_waypoint_;
    const std::size_t step = std::min<std::uint64_t>(count, waypoint - offset_);
    XXH3_64bits_update(hash_.get(), text_.data(), step);
    text_.remove_prefix(step);
    offset_ += step;
    count -= step;
    if (offset_ < waypoint) break;
    const std::uint64_t digest = XXH3_64bits_digest(hash_.get());
    for (const unsigned shift : {0U, 8U, 16U}) waypoints_ += static_cast<char>(digest >> shift);
    next_waypoint_ += next_waypoint_ / 4;
  }
}

std::uint64_t TextWindow::hash(std::size_t ahead) const {
  XXH3_state_t state = *hash_;
  XXH3_64bits_update(&state, text_.data(), ahead);
  return XXH3_64bits_digest(&state);
}

Status TextWindow::fill() {
  if (deferred_error_) return std::unexpected(*deferred_error_);
  const std::size_t had = text_.size();
  // Growing by half keeps the cost of looking again at a long record in proportion to its length.
  const std::size_t growth = std::min(had / 2, longest_record - std::min(had, longest_record));
  const std::size_t wanted =
      had + std::max(window_bytes_ - std::min(had, window_bytes_ / 2), growth);
  TRY(move_to_front(wanted + least_room));
  const auto deadline = std::chrono::steady_clock::now() + patience;
  supply_ = Supply::flowing;
  while (supply_ == Supply::flowing && text_.size() < wanted) {
    const Result<Piece> piece =
        stream_.text->read({buffer_->data() + text_.size(), wanted + least_room - text_.size()});
    if (!piece) {
      deferred_error_ = piece.error();
      return text_.size() > had ? Status{} : std::unexpected(piece.error());
    }
    text_ = {buffer_->data(), text_.size() + piece->size};
    if (piece->ended) {
      supply_ = Supply::ended;
    } else if ((growing_ && piece->size == 0) ||
               (may_pause_ && std::chrono::steady_clock::now() >= deadline)) {
      supply_ = Supply::paused;
    }
  }
  return {};
}

/// Moves the unconsumed text to the front of a buffer of at least this capacity. That is the
/// present buffer if nobody else holds it, and otherwise a spare. A buffer that grew for one long
/// record is freed rather than kept as a spare.
Status TextWindow::move_to_front(std::size_t capacity) {
  const bool usual = capacity <= 2 * window_bytes_;
  const bool was_usual = buffer_ && buffer_->capacity() <= 2 * window_bytes_;
  std::shared_ptr<TextBuffer> target;
  if (buffer_.use_count() == 1 && (was_usual || !usual)) {
    target = std::move(buffer_);
  } else {
    const auto idle = std::ranges::find(spares_, 1, &std::shared_ptr<TextBuffer>::use_count);
    if (idle == spares_.end()) {
      target = std::make_shared<TextBuffer>();
    } else {
      target = std::move(*idle);
      spares_.erase(idle);
    }
    if (was_usual) spares_.push_back(buffer_);
    TRY(target->reserve(capacity));
  }
  if (!text_.empty()) std::memmove(target->data(), text_.data(), text_.size());
  buffer_ = std::move(target);
  Status reserved = buffer_->reserve(capacity);
  text_ = {buffer_->data(), text_.size()};
  return reserved;
}

std::string_view TextWindow::terminated(std::size_t length, char newline) {
  char* const start = buffer_->data() + (text_.data() - buffer_->data());
  start[length] = newline;
  return {start, length + 1};
}

std::uint64_t hash_of(std::string_view bytes) { return XXH3_64bits(bytes.data(), bytes.size()); }

}  // namespace espalier::formats
