#include "engine/index/external_sorter.h"

#include <queue>

#include "base/bytes.h"
#include "base/result.h"

namespace espalier::engine {
namespace {

constexpr std::size_t write_bytes = std::size_t{1} << 20;
constexpr std::size_t least_read_bytes = 4096;
/// This keeps the offsets of the items in memory within 32 bits.
constexpr std::size_t max_sort_memory = std::size_t{1} << 31;
/// Runs are prefix-compressed. An item is stored as a varint for the length that it shares with the
/// previous item, a varint for the length of the rest, and the rest.
constexpr std::size_t max_length_bytes = 2 * varint_size(std::numeric_limits<std::uint64_t>::max());

}  // namespace

std::unexpected<Error> damaged_scratch_file() {
  return fail(ErrorCode::io, "the scratch file of a sort is damaged: an entry cannot be decoded");
}

class ExternalSorter::RunWriter {
 public:
  RunWriter(File& file, std::uint64_t start, std::size_t buffer_bytes)
      : file_(&file), end_(start), buffer_bytes_(buffer_bytes) {}

  Status add(std::string_view item) {
    const std::size_t shared = common_prefix_length(previous_, item);
    append_varint(pending_, shared);
    append_sized(pending_, item.substr(shared));
    previous_ = item.substr(0, least_read_bytes);
    return pending_.size() < buffer_bytes_ ? Status() : flush();
  }

  Status flush() {
    if (pending_.empty()) return {};
    Status written = file_->write_at(std::exchange(end_, end_ + pending_.size()), pending_);
    pending_.clear();
    return written;
  }

  [[nodiscard]] std::uint64_t end() const { return end_; }

 private:
  File* file_;
  std::uint64_t end_;
  std::size_t buffer_bytes_;
  std::string pending_;
  std::string previous_;  // The start of the previous item.
};

class ExternalSorter::RunReader {
 public:
  RunReader(File& file, std::uint64_t start, std::uint64_t end, std::size_t buffer_bytes)
      : file_(&file), next_(start), end_(end), buffer_bytes_(buffer_bytes) {}

  [[nodiscard]] const std::string& item() const { return item_; }

  /// Moves to the next item. Returns false at the end of the run.
  Result<bool> advance() {
    if (buffer_.size() - used_ < max_length_bytes && next_ < end_) TRY(refill());
    if (used_ == buffer_.size()) return false;
    ByteReader in(std::string_view(buffer_).substr(used_));
    const std::uint64_t shared = in.varint();
    std::uint64_t left = in.varint();
    if (!in.ok() || shared > item_.size() || left > in.rest().size() + (end_ - next_)) {
      return damaged_scratch_file();
    }
    used_ = buffer_.size() - in.rest().size();
    item_.resize(shared);
    while (true) {
      const std::string_view part = std::string_view(buffer_).substr(used_, left);
      item_ += part;
      used_ += part.size();
      left -= part.size();
      if (left == 0) return true;
      TRY(refill());
    }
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

ExternalSorter::ExternalSorter(OpenScratch open_scratch, std::size_t memory_bytes)
    : open_scratch_(std::move(open_scratch)),
      memory_bytes_(std::min(memory_bytes, max_sort_memory)) {}

Status ExternalSorter::add(std::string_view item) {
  longest_item_ = std::max(longest_item_, item.size());
  if (item.size() > memory_bytes_)
    return write_run([item](const Sink& sink) { return sink(item); });
  if (bytes_.size() + item.size() + ((items_.size() + 1) * sizeof(Item)) > memory_bytes_) {
    TRY(spill());
  }
  items_.push_back(
      {static_cast<std::uint32_t>(bytes_.size()), static_cast<std::uint32_t>(item.size())});
  bytes_ += item;
  return {};
}

Status ExternalSorter::drain_memory(const Sink& sink, std::size_t limit) {
  const auto text = [this](Item item) {
    return std::string_view(bytes_.data() + item.offset, item.length);
  };
  std::ranges::sort(items_, {}, text);
  for (const Item item : std::span(items_).first(std::min(limit, items_.size()))) {
    TRY(sink(text(item)));
  }
  items_.clear();
  bytes_.clear();
  return {};
}

Status ExternalSorter::write_run(const std::function<Status(const Sink&)>& produce) {
  if (!scratch_) scratch_ = TRY(open_scratch_());
  RunWriter run(*scratch_, run_bounds_.back(),
                std::clamp(memory_bytes_, least_read_bytes, write_bytes));
  TRY(produce([&](std::string_view item) { return run.add(item); }));
  TRY(run.flush());
  run_bounds_.push_back(run.end());
  return {};
}

Status ExternalSorter::spill() {
  return write_run([this](const Sink& sink) { return drain_memory(sink, items_.size()); });
}

Status ExternalSorter::merge(std::size_t first, std::size_t count, const Sink& sink,
                             std::size_t limit) {
  const std::size_t buffer_bytes = std::clamp(memory_bytes_ / count, least_read_bytes, write_bytes);
  std::vector<RunReader> runs;
  runs.reserve(count);
  const auto later = [](const RunReader* a, const RunReader* b) { return a->item() > b->item(); };
  std::priority_queue<RunReader*, std::vector<RunReader*>, decltype(later)> queue(later);
  for (std::size_t i = first; i < first + count; ++i) {
    RunReader& run = runs.emplace_back(*scratch_, run_bounds_[i], run_bounds_[i + 1], buffer_bytes);
    if (TRY(run.advance())) queue.push(&run);
  }
  for (; !queue.empty() && limit > 0; --limit) {
    RunReader* run = queue.top();
    queue.pop();
    TRY(sink(run->item()));
    if (TRY(run->advance())) queue.push(run);
  }
  return {};
}

Status ExternalSorter::finish(const Sink& sink, std::size_t limit) && {
  if (!scratch_) return drain_memory(sink, limit);
  TRY(spill());
  // Release the sort buffers, because the merge spends the same memory on read buffers.
  bytes_.shrink_to_fit();
  items_.shrink_to_fit();
  // Each run that is being read needs a buffer and its current item.
  const std::size_t fewest_runs = longest_item_ < least_read_bytes ? 64 : 4;
  const std::size_t most_runs =
      std::max(fewest_runs, memory_bytes_ / (least_read_bytes + longest_item_));
  std::size_t first = 0;
  for (; run_bounds_.size() - 1 - first > most_runs; first += most_runs) {
    TRY(write_run([&](const Sink& run) { return merge(first, most_runs, run, limit); }));
  }
  return merge(first, run_bounds_.size() - 1 - first, sink, limit);
}

}  // namespace espalier::engine
