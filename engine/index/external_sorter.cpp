#include "engine/index/external_sorter.h"

#include <queue>

#include "base/bytes.h"
#include "base/result.h"

namespace espalier::engine {
namespace {

constexpr std::size_t write_bytes = std::size_t{1} << 20;
/// Runs are prefix-compressed. An item is stored as a varint for the length that it shares with the
/// previous item, a varint for the length of the rest, and the rest. Each varint takes up to 2
/// bytes.
constexpr std::size_t max_stored_item = ExternalSorter::max_item_bytes + 4;

}  // namespace

class ExternalSorter::RunReader {
 public:
  RunReader(File& file, std::uint64_t start, std::uint64_t end, std::size_t buffer_bytes)
      : file_(&file), next_(start), end_(end), buffer_bytes_(buffer_bytes) {}

  [[nodiscard]] const std::string& item() const { return item_; }

  /// Moves to the next item. Returns false at the end of the run.
  Result<bool> advance() {
    if (buffer_.size() - used_ < max_stored_item && next_ < end_) TRY(refill());
    if (used_ == buffer_.size()) return false;
    ByteReader in(std::string_view(buffer_).substr(used_));
    const std::uint64_t shared = in.varint();
    const std::string_view rest = in.sized();
    if (!in.ok() || shared > item_.size()) {
      return fail(
          ErrorCode::io,
          "the scratch file of an index build is damaged: the entry at byte {} cannot be decoded",
          next_ - (buffer_.size() - used_));
    }
    item_.resize(shared);
    item_ += rest;
    used_ = buffer_.size() - in.rest().size();
    return true;
  }

 private:
  Status refill() {
    buffer_.erase(0, std::exchange(used_, 0));
    const std::size_t kept = buffer_.size();
    const std::size_t more = std::min(buffer_bytes_, end_ - next_);
    buffer_.resize(kept + more);
    return file_->read_at(std::exchange(next_, next_ + more), std::span(buffer_).subspan(kept));
  }

  File* file_;
  std::uint64_t next_;
  std::uint64_t end_;
  std::size_t buffer_bytes_;
  std::string buffer_;
  std::size_t used_ = 0;
  std::string item_;
};

Status ExternalSorter::add(std::string_view item) {
  if (bytes_.size() + item.size() + ((items_.size() + 1) * sizeof(Item)) > memory_bytes_)
    TRY(spill());
  items_.push_back(
      {static_cast<std::uint32_t>(bytes_.size()), static_cast<std::uint32_t>(item.size())});
  bytes_ += item;
  return {};
}

Status ExternalSorter::drain_memory(const Sink& sink) {
  const auto text = [this](Item item) {
    return std::string_view(bytes_.data() + item.offset, item.length);
  };
  std::ranges::sort(items_, {}, text);
  for (const Item item : items_) TRY(sink(text(item)));
  items_.clear();
  bytes_.clear();
  return {};
}

Status ExternalSorter::spill() {
  if (!scratch_) scratch_ = TRY(open_scratch_());
  std::uint64_t end = run_bounds_.back();
  std::string pending;
  const auto flush = [&] {
    Status written = scratch_->write_at(std::exchange(end, end + pending.size()), pending);
    pending.clear();
    return written;
  };
  std::string_view previous;
  TRY(drain_memory([&](std::string_view item) {
    const std::size_t shared = common_prefix_length(std::exchange(previous, item), item);
    append_varint(pending, shared);
    append_sized(pending, item.substr(shared));
    return pending.size() < write_bytes ? Status() : flush();
  }));
  if (!pending.empty()) TRY(flush());
  run_bounds_.push_back(end);
  return {};
}

Status ExternalSorter::merge(const Sink& sink) {
  const std::size_t count = run_bounds_.size() - 1;
  const std::size_t buffer_bytes = std::clamp(memory_bytes_ / count, max_stored_item, write_bytes);
  std::vector<RunReader> runs;
  runs.reserve(count);
  const auto later = [](const RunReader* a, const RunReader* b) { return a->item() > b->item(); };
  std::priority_queue<RunReader*, std::vector<RunReader*>, decltype(later)> queue(later);
  for (std::size_t i = 0; i < count; ++i) {
    RunReader& run = runs.emplace_back(*scratch_, run_bounds_[i], run_bounds_[i + 1], buffer_bytes);
    if (TRY(run.advance())) queue.push(&run);
  }
  while (!queue.empty()) {
    RunReader* run = queue.top();
    queue.pop();
    TRY(sink(run->item()));
    if (TRY(run->advance())) queue.push(run);
  }
  return {};
}

Status ExternalSorter::finish(const Sink& sink) && {
  if (!scratch_) return drain_memory(sink);
  TRY(spill());
  // Release the sort buffers, because the merge spends the same memory on read buffers.
  bytes_.shrink_to_fit();
  items_.shrink_to_fit();
  return merge(sink);
}

}  // namespace espalier::engine
