#include "engine/storage/log_label.h"

#include "base/bytes.h"
#include "base/checksum.h"
#include "base/io/block_buffer.h"
#include "base/result.h"

namespace espalier::engine {
namespace {

constexpr std::size_t log_identity_offset = 16;
constexpr std::size_t log_stamp_offset = 64;
constexpr std::size_t log_stamp_end = log_stamp_offset + sizeof(LogStamp);
static_assert(log_stamp_end == 88);

/// It covers the header too, and is stored right after the stamp.
std::uint64_t stamp_checksum(const char* block) { return checksum({block, log_stamp_end}); }

}  // namespace

void stamp_log_header(char* block, const LogStamp& stamp) {
  store(block + log_stamp_offset, stamp);
  store(block + log_stamp_end, stamp_checksum(block));
}

Result<std::optional<LogLabel>> read_log_label(File& file) {
  const BlockBuffer header(1);
  TRY(file.read_at(0, header.span(0, 1)));
  const char* block = header.block(0);
  LogLabel label{load<wal::LogIdentity>(block + log_identity_offset), {}};
  if (!wal::LogFormat::decode(header.view(0, 1), label.identity)) return std::nullopt;
  const auto stamp = load<LogStamp>(block + log_stamp_offset);
  if (load<std::uint64_t>(block + log_stamp_end) == stamp_checksum(block) &&
      stamp.log_inode == TRY(file.status()).id.inode) {
    label.stamp = stamp;
  }
  return label;
}

Result<bool> is_blank_log(File& file) {
  constexpr std::size_t blocks_per_read = 64;
  const std::uint64_t size = TRY(file.size());
  if (size % block_size != 0 || size < (1 + wal::initial_slots) * block_size) return false;
  const BlockBuffer blocks(blocks_per_read);
  for (std::uint64_t offset = block_size; offset < size; offset += blocks_per_read * block_size) {
    TRY(file.read_at(offset, blocks.span(0, blocks_per_read)));
    if (blocks.view(0, blocks_per_read).find_first_not_of('\0') != std::string_view::npos) {
      return false;
    }
  }
  return true;
}

}  // namespace espalier::engine
