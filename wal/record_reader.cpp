#include "wal/record_reader.h"

#include "base/bytes.h"
#include "base/result.h"
#include "base/thread/latch_audit.h"

namespace espalier::wal {

std::unexpected<Error> RecordReader::damaged(std::uint64_t block) {
  return fail(ErrorCode::corrupt, "block {} of the log was written, but is damaged or missing",
              block);
}

Result<std::string_view> RecordReader::read(Lsn lsn) {
  const StoredRecord record = TRY(read_next(lsn));
  if (record.lsn != lsn) return damaged(block_of(lsn));
  return record.bytes;
}

Result<StoredRecord> RecordReader::read_next(Lsn lsn) {
  const std::optional<StoredRecord> record = TRY(read_from(lsn));
  if (!record) return damaged(missing_block_);
  return *record;
}

Result<std::optional<StoredRecord>> RecordReader::read_from(Lsn lsn) {
  std::uint32_t length = 0;
  // A zero length marks padding, so look for the record at the start of the next block.
  for (lsn = record_start(lsn);; lsn = start_of(block_of(lsn) + 1)) {
    const std::string_view payload = TRY(payload_from(lsn));
    if (payload.empty()) return std::nullopt;
    length = load<std::uint32_t>(payload);
    if (length != 0) break;
  }
  if (length > max_record_bytes) return damaged(block_of(lsn));

  record_.clear();
  while (record_.size() < length) {
    const std::string_view payload = TRY(payload_from(lsn + length_bytes + record_.size()));
    if (payload.empty()) return std::nullopt;
    record_ += payload.substr(0, length - record_.size());
  }
  return StoredRecord{lsn, lsn + length_bytes + length, record_};
}

Result<std::string_view> RecordReader::payload_from(Lsn lsn) {
  if (block_bytes_ == nullptr || block_ != block_of(lsn)) {
    block_ = block_of(lsn);
    block_bytes_ = nullptr;
    block_bytes_ = TRY(find_block(block_));
  }
  if (block_bytes_ == nullptr) {
    missing_block_ = block_;
    return std::string_view();
  }
  return std::string_view(block_bytes_, block_size)
      .substr(sizeof(BlockHeader) + (lsn % block_payload));
}

Result<const char*> RecordReader::block_in_slot(std::uint64_t block, std::uint64_t slot) {
  const char* bytes = TRY(read_slot(slot))->block(block % format_.segment_blocks());
  const std::optional<BlockHeader> header = format_.verify(bytes);
  return header && header->number == block ? bytes : nullptr;
}

Result<const BlockBuffer*> RecordReader::read_slot(std::uint64_t slot) {
  if (slot_ == slot) return &slot_bytes_;
  latch_audit::about_to_wait();
  forget_what_was_read();
  slot_bytes_.resize(format_.segment_blocks());
  TRY(file_.read_at(format_.slot_offset(slot), slot_bytes_.span(0, slot_bytes_.blocks())));
  slot_ = slot;
  return &slot_bytes_;
}

void RecordReader::forget_what_was_read() {
  slot_.reset();
  block_bytes_ = nullptr;
}

}  // namespace espalier::wal
