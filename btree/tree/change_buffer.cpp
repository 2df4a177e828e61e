#include "btree/tree/change_buffer.h"

#include <algorithm>

namespace espalier::btree {

// Leaves are about two thirds full, so the buffers then take a little over half of the cache.
ChangeBuffers::ChangeBuffers(std::uint64_t cache_bytes)
    : limit_(static_cast<std::int64_t>(cache_bytes / 8 * 3)) {}

ChangeBuffers::Fullness ChangeBuffers::fullness() const {
  const std::int64_t bytes = bytes_.load(std::memory_order_relaxed);
  if (bytes < limit_ - (limit_ / 8)) return Fullness::roomy;
  if (bytes < limit_) return Fullness::filling;
  return bytes < limit_ + (limit_ / 4) ? Fullness::full : Fullness::overfull;
}

std::shared_ptr<ChangeBuffer> ChangeBuffers::open(PageId root, std::string_view tree_name) {
  const std::scoped_lock lock(mutex_);
  if (const auto known = by_root_.find(root); known != by_root_.end()) return known->second;
  return by_root_.emplace(root, std::make_shared<ChangeBuffer>(root, tree_name)).first->second;
}

void ChangeBuffers::forget(PageId page) {
  const std::scoped_lock lock(mutex_);
  if (const auto gone = by_root_.extract(page)) grow(*gone.mapped(), -gone.mapped()->bytes());
  undrained_.erase(page);
}

std::vector<std::shared_ptr<ChangeBuffer>> ChangeBuffers::undrained() const {
  const std::scoped_lock lock(mutex_);
  std::vector<std::shared_ptr<ChangeBuffer>> buffers;
  buffers.reserve(undrained_.size());
  for (const PageId root : undrained_) buffers.push_back(by_root_.at(root));
  std::ranges::sort(buffers, std::greater(), &ChangeBuffer::bytes);
  return buffers;
}

void ChangeBuffers::note_arrival(PageId root) {
  const std::scoped_lock lock(mutex_);
  ChangeBuffer* buffer = find(root);
  if (buffer == nullptr) return;
  undrained_.insert(root);
  ++buffer->arrivals_;
  ++arrivals_;
}

void ChangeBuffers::note_growth(PageId root, std::int64_t bytes) {
  const std::scoped_lock lock(mutex_);
  if (ChangeBuffer* buffer = find(root)) grow(*buffer, bytes);
}

void ChangeBuffers::note_measured(ChangeBuffer& buffer, std::int64_t bytes) {
  const std::scoped_lock lock(mutex_);
  if (buffer.is_measured_.exchange(true) || bytes == 0) return;
  undrained_.insert(buffer.root());
  grow(buffer, bytes);
}

void ChangeBuffers::note_drained(ChangeBuffer& buffer, std::uint64_t arrivals) {
  const std::scoped_lock lock(mutex_);
  if (find(buffer.root()) != &buffer || buffer.arrivals() != arrivals) return;
  undrained_.erase(buffer.root());
  grow(buffer, -buffer.bytes());  // This also ends any error in the first measurement.
}

ChangeBuffer* ChangeBuffers::find(PageId root) const {
  const auto found = by_root_.find(root);
  return found == by_root_.end() ? nullptr : found->second.get();
}

void ChangeBuffers::grow(ChangeBuffer& buffer, std::int64_t bytes) {
  const std::int64_t growth = std::max(bytes, -buffer.bytes());
  buffer.bytes_ += growth;
  bytes_ += growth;
}

}  // namespace espalier::btree
