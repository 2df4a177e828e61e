#include "formats/importer/read_ahead.h"

#include "base/result.h"

namespace espalier::formats {
namespace {

/// A batch with a larger buffer is inserted before the next is read, which bounds memory.
constexpr std::size_t large_buffer_bytes = std::size_t{4} << 20;

}  // namespace

ReadAhead::ReadAhead(RecordStream stream, Source& source)
    : stream_(std::move(stream)), source_(&source), thread_([this] { run(); }) {}

ReadAhead::~ReadAhead() {
  source_->cancel();
  const std::scoped_lock lock(mutex_);
  closing_ = true;
  changed_.notify_all();
}

Result<TypedBatch*> ReadAhead::next() {
  std::unique_lock lock(mutex_);
  released_ = taken_;
  changed_.notify_all();
  changed_.wait(lock, [this] { return taken_ < produced_ || outcome_; });
  if (taken_ < produced_) return &batches_[taken_++ % depth];
  TRY(*outcome_);
  return nullptr;
}

void ReadAhead::convert_by(std::shared_ptr<const ReadingPlan> plan) {
  const std::scoped_lock lock(mutex_);
  plan_ = std::move(plan);
}

void ReadAhead::run() {
  Status outcome;
  try {
    outcome = produce();
  } catch (const std::bad_alloc&) {
    outcome = fail(ErrorCode::limit_exceeded, "out of memory");
  }
  const std::scoped_lock lock(mutex_);
  outcome_ = std::move(outcome);
  changed_.notify_all();
}

Status ReadAhead::produce() {
  std::size_t may_hold = depth - 1;
  for (std::size_t count = 0; wait_until_at_most(may_hold); ++count) {
    TypedBatch& batch = batches_[count % depth];
    if (!TRY(stream_.next(batch.input))) break;
    convert(batch);
    may_hold = batch.input.buffer->capacity() > large_buffer_bytes ? 0 : depth - 1;
    const std::scoped_lock lock(mutex_);
    ++produced_;
    changed_.notify_all();
  }
  return {};
}

/// Waits until no more than `held` batches are unreleased, and lets go of the text of those that
/// are released. Returns false if the ReadAhead is being destroyed.
bool ReadAhead::wait_until_at_most(std::size_t held) {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [&] { return produced_ - released_ <= held || closing_; });
  if (closing_) return false;
  const std::size_t released = released_;
  lock.unlock();
  for (; recycled_ < released; ++recycled_) {
    RecordBatch& done = batches_[recycled_ % depth].input;
    done.buffer.reset();
    done.records.clear(0);
  }
  return true;
}

void ReadAhead::convert(TypedBatch& batch) {
  const Records& records = batch.input.records;
  for (TypedColumn& column : batch.columns) column.forget();
  if (records.rows() == 0) return;
  batch.columns.resize(records.layout()->fields.size());
  std::unique_lock lock(mutex_);
  const std::shared_ptr<const ReadingPlan> plan = plan_;
  lock.unlock();
  if (!plan || plan->layout != records.layout()) return;
  for (std::size_t field = 0; field < batch.columns.size(); ++field) {
    batch.columns[field].convert({records, field}, plan->readings[field]);
  }
}

}  // namespace espalier::formats
