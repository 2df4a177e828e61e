#include "buffer/store/file_header.h"

#include <array>

#include "base/checksum.h"
#include "base/io/block_buffer.h"
#include "base/result.h"
#include "buffer/page.h"

namespace espalier::buffer {
namespace {

constexpr std::string_view magic = "Espalier\r\n\x1a\n";
/// Keeps a checkpoint's lock byte within what a file offset can hold.
constexpr std::uint64_t max_checkpoint = std::uint64_t{1} << 60;
constexpr std::size_t covered_bytes = block_size - sizeof(std::uint64_t);

bool checksum_matches(std::string_view block) {
  return load<std::uint64_t>(&block[covered_bytes]) == checksum(block.substr(0, covered_bytes));
}

/// An error with ErrorCode::corrupt gives only the cause. decode_header() adds which slot it was.
Result<FileHeader> decode_slot(std::string_view block) {
  ByteReader in(block);
  if (in.bytes(magic.size()) != magic) {
    return fail(ErrorCode::unsupported_format, "not an Espalier database, or its header is lost");
  }
  FileHeader header;
  header.format = in.fixed<std::uint32_t>();
  if (header.format < first_format || header.format > format_version) {
    return fail(ErrorCode::unsupported_format,
                "the file has format version {}, but this Espalier reads only versions {} to {}",
                header.format, first_format, format_version);
  }
  header.sequence = in.fixed<std::uint64_t>();
  header.checkpoint = in.fixed<std::uint64_t>();
  header.log = in.fixed<wal::LogIdentity>();
  header.redo_from = in.fixed<wal::Lsn>();
  header.root.offset = in.fixed<std::uint64_t>();
  header.root.checksum = in.fixed<std::uint64_t>();
  header.root.length = in.fixed<std::uint32_t>();
  header.retired_generation = in.fixed<std::uint64_t>();
  if (!checksum_matches(block)) return fail(ErrorCode::corrupt, "its checksum does not match");
  if (!header.root.plausible()) {
    return fail(ErrorCode::corrupt, "the page map cannot lie at byte {}", header.root.offset);
  }
  if (header.checkpoint > max_checkpoint) {
    return fail(ErrorCode::corrupt, "checkpoint number {} is too high", header.checkpoint);
  }
  return header;
}

/// Turns the error that decode_slot() gave for `slot` into the error for the whole file.
std::unexpected<Error> header_error(std::string_view summary, std::size_t slot,
                                    const Error& cause) {
  if (cause.code() != ErrorCode::corrupt) return std::unexpected(cause);
  return fail(ErrorCode::corrupt, "{}: the copy at byte {}: {}", summary, slot * block_size,
              cause.message());
}

Status write_slot(File& file, const FileHeader& header, std::uint64_t slot) {
  const BlockBuffer block(1);
  encode_header(header, block.block(0));
  TRY(file.write_at(slot * block_size, block.view(0, 1)));
  return file.sync();
}

}  // namespace

void encode_header(const FileHeader& header, char* block) {
  std::string out(magic);
  append_fixed(out, header.format);
  append_fixed(out, header.sequence);
  append_fixed(out, header.checkpoint);
  append_fixed(out, header.log);
  append_fixed(out, header.redo_from);
  append_fixed(out, header.root.offset);
  append_fixed(out, header.root.checksum);
  append_fixed(out, header.root.length);
  append_fixed(out, header.retired_generation);
  out.resize(covered_bytes);
  append_fixed(out, checksum(out));
  copy_bytes(block, out);
}

Result<HeaderSlots> decode_header(std::string_view blocks) {
  const std::array<std::string_view, 2> bytes = {blocks.substr(0, block_size),
                                                 blocks.substr(block_size, block_size)};
  const std::array<Result<FileHeader>, 2> slots = {decode_slot(bytes[0]), decode_slot(bytes[1])};
  for (std::size_t slot = 0; slot < slots.size(); ++slot) {
    // A slot whose checksum matches was not torn. If we still cannot read it, it probably comes
    // from a newer version, and falling back on the other slot would silently open stale data.
    const bool foreign = !slots[slot] && checksum_matches(bytes[slot]);
    if (foreign) return header_error("the file's header is damaged", slot, slots[slot].error());
  }
  if (!slots[0] && !slots[1]) {
    const std::size_t slot = bytes[0].starts_with(magic) ? 0 : 1;
    return header_error("both copies of the file's header are damaged", slot, slots[slot].error());
  }
  const bool first_is_current = slots[0] && (!slots[1] || slots[0]->sequence >= slots[1]->sequence);
  // Slot 1 is written only after slot 0 has been synced. So if slot 1 is torn, or equals slot 0,
  // then slot 0 is durable. Otherwise the last write went to slot 0, and slot 1 is the durable one.
  const bool second_was_reached =
      !slots[1] || (slots[0] && slots[0]->sequence == slots[1]->sequence);
  return HeaderSlots{*slots[first_is_current ? 0 : 1], second_was_reached ? 1U : 0U};
}

Result<HeaderSlots> read_header(File& file) {
  const BlockBuffer blocks(header_blocks);
  TRY(file.read_at(0, blocks.span(0, header_blocks)));
  return decode_header(blocks.view(0, header_blocks));
}

Status write_header(File& file, const FileHeader& header) {
  for (std::uint64_t slot = 0; slot < header_blocks; ++slot) TRY(write_slot(file, header, slot));
  return {};
}

Result<FileHeader> secure_header(File& file) {
  auto [header, spare_slot] = TRY(read_header(file));
  // The slot that may not be durable is always written first, so that a crash here still leaves the
  // other one whole.
  if (spare_slot == 1) {
    TRY(write_slot(file, header, spare_slot));
  } else {
    ++header.sequence;
    TRY(write_header(file, header));
  }
  return header;
}

}  // namespace espalier::buffer
