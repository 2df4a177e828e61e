#include "wal/log.h"

#include "base/bytes.h"
#include "base/invariant.h"
#include "base/out_of_memory.h"
#include "base/result.h"
#include "base/thread/latch_audit.h"
#include "base/thread/spin.h"

namespace espalier::wal {
namespace {

constexpr std::uint64_t write_behind_bytes = std::uint64_t{1} << 20;
constexpr std::uint64_t max_buffered_bytes = std::uint64_t{4} << 20;
constexpr std::uint64_t max_growth_slots = 32;

/// Joins it to the last one if it follows that, both in the file and in memory.
void add_write(std::vector<WriteRequest>& writes, const WriteRequest& next) {
  WriteRequest* last = writes.empty() ? nullptr : &writes.back();
  if (last != nullptr && last->offset + last->bytes.size() == next.offset &&
      std::to_address(last->bytes.end()) == next.bytes.data()) {
    last->bytes = {last->bytes.begin(), next.bytes.end()};
  } else {
    writes.push_back(next);
  }
}

}  // namespace

class Log::Reader final : public RecordReader {
 public:
  explicit Reader(Log& log) : RecordReader(*log.file_, log.format_), log_(log) {}

 private:
  Result<const char*> find_block(std::uint64_t block) override {
    std::unique_lock lock(log_.mutex_);
    for (const Blocks* blocks : {&log_.incoming_, &log_.outgoing_}) {
      if (block < blocks->first || block >= blocks->end()) continue;
      const char* payload = blocks->bytes.block(block - blocks->first) + sizeof(BlockHeader);
      std::memcpy(copy_.block(0) + sizeof(BlockHeader), payload, block_payload);
      return copy_.block(0);
    }
    const std::optional<std::uint64_t> slot = log_.slots_.slot_of(format().segment_of(block));
    lock.unlock();
    if (!slot) return nullptr;
    if (const char* bytes = TRY(block_in_slot(block, *slot))) return bytes;
    forget_what_was_read();  // The block may have reached the slot after the slot was read.
    return block_in_slot(block, *slot);
  }

  Log& log_;
  BlockBuffer copy_{1};
};

Result<std::unique_ptr<Log>> Log::create(std::unique_ptr<File> file, const LogFormat& format) {
  const BlockBuffer header(1);
  format.encode(header.block(0));
  TRY(file->grow(format.slot_offset(initial_slots)));
  TRY(file->write_at(0, header.view(0, 1)));
  TRY(file->sync());
  return std::make_unique<Log>(std::move(file), format);
}

std::unique_ptr<RecordReader> Log::reader() { return std::make_unique<Reader>(*this); }

Lsn Log::append(std::string_view record, std::int64_t undo_bytes) {
  INVARIANT(!record.empty());
  INVARIANT(record.size() <= max_record_bytes);
  const auto length = static_cast<std::uint32_t>(record.size());
  const std::unique_lock lock = lock_eagerly(mutex_);
  const Lsn lsn = record_start(tail());
  const Lsn end = lsn + length_bytes + length;
  if (end > start_of(incoming_.end())) incoming_.bytes.resize(block_after(end) - incoming_.first);
  store(payload_at(incoming_, lsn), length);  // A length is never split.
  copy_in(incoming_, lsn + length_bytes, record);
  undo_reserve_.store(
      undo_reserve_.load(std::memory_order_relaxed) + static_cast<std::uint64_t>(undo_bytes),
      std::memory_order_relaxed);
  tail_.store(end, std::memory_order_release);
  records_end_.store(end, std::memory_order_release);
  return lsn;
}

char* Log::payload_at(const Blocks& blocks, Lsn lsn) {
  return blocks.bytes.block(block_of(lsn) - blocks.first) + sizeof(BlockHeader) +
         (lsn % block_payload);
}

void Log::copy_in(Blocks& blocks, Lsn lsn, std::string_view bytes) {
  while (!bytes.empty()) {
    const std::string_view part = bytes.substr(0, block_payload - (lsn % block_payload));
    copy_bytes(payload_at(blocks, lsn), part);
    bytes.remove_prefix(part.size());
    lsn += part.size();
  }
}

std::uint64_t Log::buffered_bytes() const {
  const Lsn written = start_of(written_blocks_.load(std::memory_order_acquire));
  return tail() - written;
}

bool Log::has_backlog() const { return buffered_bytes() >= write_behind_bytes; }

Status Log::make_room(std::uint64_t spare_bytes) {
  const Lsn needed = room_needed(spare_bytes);
  if (needed > reserved_until_.load(std::memory_order_relaxed)) TRY(reserve(needed));
  return bound_buffer();
}

Status Log::bound_buffer() {
  return buffered_bytes() < max_buffered_bytes ? Status() : write_behind();
}

Status Log::reserve(Lsn until) {
  latch_audit::about_to_wait();
  const std::scoped_lock growing(growth_mutex_);
  std::unique_lock lock(mutex_);
  const std::uint64_t segments = segments_until(until);
  if (segments <= slots_.end()) return {};
  const std::uint64_t least = slots_.slots() + (segments - slots_.end());
  lock.unlock();

  std::uint64_t slots = least + std::min(least / 4, max_growth_slots);
  if (slots == least || !file_->grow(format_.slot_offset(slots))) {
    slots = least;
    TRY(file_->grow(format_.slot_offset(slots)));
  }
  lock.lock();
  slots_.grow_to(slots);
  publish_reserve();
  return {};
}

void Log::publish_reserve() {
  reserved_until_.store(start_of(slots_.end() * format_.segment_blocks()),
                        std::memory_order_relaxed);
}

void Log::recycle_before(Lsn lsn, std::span<const LsnRange> still_needed) {
  std::vector<SegmentRange> keep;
  keep.reserve(still_needed.size());
  for (const auto& [first, end] : still_needed)
    keep.push_back({segment_at(first), segment_at(end - 1)});
  const std::scoped_lock lock(mutex_);
  INVARIANT(block_of(lsn) <= synced_blocks_);
  slots_.recycle_before(first_segment_to_keep(lsn), keep);
  recycled_before_ = lsn;
  publish_reserve();
}

bool Log::has_slots_to_recycle(Lsn oldest_write) const {
  const std::scoped_lock lock(mutex_);
  // If all was offered last time, what stayed was needed by transactions that may have ended since.
  const Lsn end = recycled_before_ < tail() ? tail() : std::min(tail(), oldest_write);
  return slots_.has_segment_before(first_segment_to_keep(end));
}

Status Log::flush(Lsn lsn) { return write_through(block_after(lsn), Sync::yes); }

Status Log::flush_all() {
  std::unique_lock lock(mutex_);
  const Lsn end = tail();
  lock.unlock();
  return flush(end);
}

Status Log::write_behind() { return write_through(block_after(tail()), Sync::no); }

void Log::stop(const Error& cause) {
  std::ignore = flush(tail());
  failure_.record(cause);
}

Status Log::write_through(std::uint64_t end_block, Sync sync) {
  latch_audit::about_to_wait();
  std::unique_lock lock(mutex_);
  const auto done = [&] {
    return (sync == Sync::yes ? synced_blocks_ : written_blocks_.load()) >= end_block;
  };
  write_done_.wait(lock, [&] { return done() || !writing_; });
  if (done()) return {};
  TRY(failure_.status());

  writing_ = true;
  std::swap(incoming_, outgoing_);
  incoming_.first = outgoing_.end();
  tail_.store(start_of(incoming_.first), std::memory_order_release);
  lock.unlock();
  Status status = failure_.watch(or_out_of_memory([&] { return write_outgoing(sync); }));
  lock.lock();
  if (status) {
    written_blocks_.store(outgoing_.end(), std::memory_order_release);
    if (sync == Sync::yes) synced_blocks_ = outgoing_.end();
    outgoing_.bytes.resize(0);
  }
  writing_ = false;
  lock.unlock();
  write_done_.notify_all();
  return status;
}

Status Log::write_outgoing(Sync sync) {
  const Lsn end = start_of(outgoing_.end());
  if (end > reserved_until_.load(std::memory_order_relaxed)) TRY(reserve(end));
  // Each block vouches for the slot that follows its own, or the file could be cut there unseen.
  if (assign_outgoing_slots()) TRY(sync_file());

  std::unique_lock lock(mutex_);
  const auto [writes, vouched_slots] = plan_writes(sync);
  BlockHeader header{0, outgoing_.first, synced_blocks_, 0};
  lock.unlock();

  for (std::size_t i = 0; i < outgoing_.bytes.blocks(); ++i, ++header.number) {
    header.synced_slots =
        vouched_slots[format_.segment_of(header.number) - format_.segment_of(outgoing_.first)];
    format_.seal(outgoing_.bytes.block(i), header);
  }
  if (!writes.empty()) TRY(file_->write(writes));
  return sync == Sync::yes ? sync_file() : Status();
}

Status Log::sync_file() {
  std::unique_lock lock(mutex_);
  const std::uint64_t slots = slots_.slots();
  lock.unlock();
  TRY(file_->sync());
  lock.lock();
  synced_slots_ = std::max(synced_slots_, slots);
  return {};
}

bool Log::assign_outgoing_slots() {
  const std::scoped_lock lock(mutex_);
  const std::uint64_t next = format_.segment_of(outgoing_.end() - 1) + 1;
  slots_.assign_through(next);
  for (std::uint64_t segment = format_.segment_of(outgoing_.first); segment <= next; ++segment) {
    if (slots_.slot_of(segment).value_or(0) >= synced_slots_) return true;
  }
  return false;
}

Log::WritePlan Log::plan_writes(Sync sync) {
  WritePlan plan;
  const std::uint64_t segment_blocks = format_.segment_blocks();
  for (std::uint64_t block = outgoing_.first; block < outgoing_.end();) {
    const std::uint64_t segment = format_.segment_of(block);
    const std::optional<std::uint64_t> slot = slots_.slot_of(segment);
    INVARIANT(slot.has_value());
    plan.vouched_slots.push_back(slots_.slots_to_vouch_for(segment));
    const std::uint64_t room = segment_blocks - (block % segment_blocks);
    const std::uint64_t count = std::min(room, outgoing_.end() - block);
    const std::uint64_t offset = format_.slot_offset(*slot + 1) - (room * block_size);
    add_write(plan.writes, {offset, outgoing_.bytes.view(block - outgoing_.first, count)});

    // The first write to a block makes its sync update the file system's metadata too. Small
    // commits pay for that once a slot, rather than once each.
    const bool small_commit = sync == Sync::yes && outgoing_.bytes.blocks() <= segment_blocks / 8;
    if (slots_.note_write(segment, count == room) && small_commit && count < room) {
      zeros_.resize(segment_blocks);
      plan.writes.push_back({offset + (count * block_size), zeros_.view(0, room - count)});
    }
    block += count;
  }
  return plan;
}

}  // namespace espalier::wal
