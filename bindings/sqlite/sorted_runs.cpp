#include "bindings/sqlite/sorted_runs.h"

#include <algorithm>

#include "base/bytes.h"

namespace espalier::sqlite {
namespace {

/// In the file, this comes before each bucket's key and rows.
struct BucketSizes {
  std::uint64_t key;
  std::uint64_t rows;
};

}  // namespace

Status SortedRuns::add(const Bucket& bucket) {
  key_.clear();
  append_fixed(key_, BucketSizes{bucket.key.size(), bucket.rows.size()});
  key_ += bucket.key;
  TRY(file_.append(key_));
  return file_.append(bucket.rows);
}

Status SortedRuns::end_run() {
  runs_.push_back({.offset = runs_.empty() ? 0 : runs_.back().end, .end = file_.size()});
  return file_.flush();
}

Result<std::optional<Bucket>> SortedRuns::next() {
  for (; enqueued_runs_ < runs_.size(); ++enqueued_runs_) TRY(enqueue(enqueued_runs_));
  if (heap_.empty()) return std::nullopt;
  std::ranges::pop_heap(heap_, std::bind_front(&SortedRuns::comes_later, this));
  const std::size_t number = heap_.back();
  heap_.pop_back();
  Run& run = runs_[number];
  key_.swap(run.key);
  TRY(take(run, run.row_bytes, rows_));
  TRY(enqueue(number));
  return Bucket{key_, rows_};
}

Status SortedRuns::take(Run& run, std::size_t count, std::string& out) {
  out.clear();
  while (out.size() < count) {
    if (run.consumed == run.buffer.size()) {
      const std::size_t part = std::min(ScratchFile::block_bytes, run.end - run.offset);
      if (part == 0) return fail(ErrorCode::io, "the temporary file of a sort is damaged");
      run.buffer.clear();
      run.consumed = 0;
      TRY(file_.read(run.offset, part, run.buffer));
      run.offset += part;
    }
    const std::size_t part = std::min(count - out.size(), run.buffer.size() - run.consumed);
    out.append(run.buffer, run.consumed, part);
    run.consumed += part;
  }
  return {};
}

Status SortedRuns::enqueue(std::size_t number) {
  Run& run = runs_[number];
  if (run.offset == run.end && run.consumed == run.buffer.size()) return {};
  TRY(take(run, sizeof(BucketSizes), run.key));
  const auto sizes = load<BucketSizes>(std::string_view(run.key));
  run.row_bytes = sizes.rows;
  TRY(take(run, sizes.key, run.key));
  heap_.push_back(number);
  std::ranges::push_heap(heap_, std::bind_front(&SortedRuns::comes_later, this));
  return {};
}

bool SortedRuns::comes_later(std::size_t a, std::size_t b) const {
  const std::weak_ordering order = order_(runs_[a].key, runs_[b].key);
  return std::is_eq(order) ? a > b : std::is_gt(order);
}

}  // namespace espalier::sqlite
