#include "buffer/store/retired_space.h"

#include <algorithm>

#include "base/result.h"
#include "buffer/store/file_header.h"

namespace espalier::buffer {
namespace {

/// The same blocks, in ascending ranges that do not touch.
std::vector<BlockRange> coalesced(std::vector<BlockRange> ranges) {
  std::ranges::sort(ranges, {}, &BlockRange::first);
  std::vector<BlockRange> joined;
  for (const BlockRange& blocks : ranges) {
    if (joined.empty() || blocks.first > joined.back().end) joined.push_back(blocks);
    joined.back().end = std::max(joined.back().end, blocks.end);
  }
  return joined;
}

}  // namespace

Result<bool> is_pinned(File& file, Lifetime lifetime) {
  return file.is_locked(lock_byte::checkpoint(lifetime.first), lifetime.last - lifetime.first + 1);
}

Result<RetiredSpace> pinned_part(File& file, RetiredSpace retired) {
  for (auto group = retired.begin(); group != retired.end();) {
    group = TRY(is_pinned(file, group->first)) ? std::next(group) : retired.erase(group);
  }
  return retired;
}

void append_retired(std::string& out, const RetiredSpace& retired) {
  append_varint(out, retired.size());
  for (const auto& [lifetime, ranges] : retired) {
    append_varint(out, lifetime.first);
    append_varint(out, lifetime.last);
    const std::vector<BlockRange> joined = coalesced(ranges);
    append_varint(out, joined.size());
    for (std::uint64_t end = 0; const BlockRange& blocks : joined) {
      append_varint(out, blocks.first - std::exchange(end, blocks.end));
      append_varint(out, blocks.count());
    }
  }
}

RetiredSpace parse_retired(ByteReader& in, std::uint64_t checkpoint) {
  constexpr std::uint64_t max_block = Extent::max_offset / block_size;
  RetiredSpace retired;
  for (std::size_t groups = in.count(); groups > 0; --groups) {
    const Lifetime lifetime{in.varint(), in.varint()};
    in.require(lifetime.first <= lifetime.last && lifetime.last < checkpoint);
    std::vector<BlockRange> ranges(in.count());
    for (std::uint64_t end = 0; BlockRange & blocks : ranges) {
      blocks.first = end + in.varint();
      blocks.end = blocks.first + in.varint();
      in.require(end <= blocks.first && blocks.first < blocks.end && blocks.end <= max_block);
      end = blocks.end;
    }
    retired[lifetime] = std::move(ranges);
  }
  return retired;
}

}  // namespace espalier::buffer
