#include "wal/recovered_log.h"

#include <vector>

#include "base/bytes.h"
#include "base/result.h"

namespace espalier::wal {

Result<std::unique_ptr<RecoveredLog>> RecoveredLog::open(File& file, LogIdentity identity,
                                                         Lsn start) {
  const BlockBuffer header(1);
  TRY(file.read_at(0, header.span(0, 1)));
  const LogFormat format = TRY(LogFormat::decode(header.view(0, 1), identity));
  auto log = std::make_unique<RecoveredLog>(file, format, start);
  TRY(log->find_segments());
  return log;
}

Status RecoveredLog::find_segments() {
  constexpr std::uint64_t slots_per_read = 64;
  const std::uint64_t blocks = TRY(file().size()) / block_size;
  const std::uint64_t slots = blocks == 0 ? 0 : divide_up(blocks - 1, format().segment_blocks());
  const BlockBuffer first_blocks(std::min(slots, slots_per_read));

  for (std::uint64_t first = 0; first < slots; first += slots_per_read) {
    std::vector<ReadRequest> reads(std::min(slots_per_read, slots - first));
    for (std::size_t i = 0; i < reads.size(); ++i) {
      reads[i] = {format().slot_offset(first + i), first_blocks.span(i, 1)};
    }
    TRY(file().read(reads));
    for (std::size_t i = 0; i < reads.size(); ++i) {
      // The first block identifies the slot's segment. If it is not intact, a later one may be.
      if (const auto header = format().verify(first_blocks.block(i))) {
        learn(*header, first + i);
      } else {
        TRY(scan_slot(first + i));
      }
    }
  }
  return {};
}

Status RecoveredLog::scan_slot(std::uint64_t slot) {
  const BlockBuffer* blocks = TRY(read_slot(slot));
  for (std::size_t i = 0; i < blocks->blocks(); ++i) {
    if (const auto header = format().verify(blocks->block(i))) learn(*header, slot);
  }
  return {};
}

void RecoveredLog::learn(const BlockHeader& header, std::uint64_t slot) {
  slot_of_segment_[format().segment_of(header.number)] = slot;
  synced_blocks_ = std::max(synced_blocks_, header.synced_blocks);
  synced_slots_ = std::max(synced_slots_, header.synced_slots);
}

Result<const char*> RecoveredLog::find_block(std::uint64_t block) {
  const auto found = slot_of_segment_.find(format().segment_of(block));
  if (found == slot_of_segment_.end()) return nullptr;
  return block_in_slot(block, found->second);
}

Result<std::optional<StoredRecord>> RecoveredLog::next() {
  const std::optional<StoredRecord> record = TRY(read_from(next_));
  if (record) {
    next_ = record->end;
  } else {
    TRY(check_tail(missing_block()));
  }
  return record;
}

Result<bool> RecoveredLog::is_shorter_than_vouched(std::uint64_t missing) {
  // The block before the gap may be the only one that knows how long the file was.
  const std::vector<std::pair<std::uint64_t, std::uint64_t>> last_segments(
      slot_of_segment_.lower_bound(format().segment_of(missing - 1)), slot_of_segment_.end());
  for (const auto& [segment, slot] : last_segments) TRY(scan_slot(slot));
  return TRY(file().size()) < format().slot_offset(synced_slots_);
}

Status RecoveredLog::check_tail(std::uint64_t missing) {
  if (TRY(is_shorter_than_vouched(missing))) {
    // A live writer may have shrunk the file since we read it. The blocks that claimed more slots
    // were then in the part that it cut off, so forget their claim and look again.
    synced_slots_ = initial_slots;
    forget_what_was_read();
    TRY(find_segments());
    if (TRY(is_shorter_than_vouched(missing))) {
      return fail(ErrorCode::corrupt,
                  "the log has been truncated: it is shorter than the {} bytes that were synced",
                  format().slot_offset(synced_slots_));
    }
  }
  if (missing >= synced_blocks_) return {};

  // A live writer may have written the block since we looked. The log is then not damaged, and the
  // records before the block are still a consistent snapshot.
  forget_what_was_read();
  TRY(find_segments());
  if (TRY(find_block(missing)) == nullptr) return damaged(missing);
  return {};
}

Lsn RecoveredLog::end_bound() const {
  if (slot_of_segment_.empty()) return next_;
  const std::uint64_t segments = slot_of_segment_.rbegin()->first + 1;
  return std::max(next_, start_of(segments * format().segment_blocks()));
}

}  // namespace espalier::wal
