#include "buffer/store/extent_file.h"

#include "base/checksum.h"
#include "base/result.h"
#include "base/thread/latch_audit.h"
#include "buffer/page.h"

namespace espalier::buffer {
namespace {

/// The transfers that cover some extents, with neighbours joined, laid end to end in one buffer.
struct Transfers {
  std::vector<BlockRange> runs;
  std::vector<std::size_t> positions;  // Of each extent in the buffer, in bytes.
  std::size_t blocks = 0;
};

Transfers plan_transfers(std::span<const Extent> extents) {
  Transfers plan;
  for (const Extent& extent : extents) {
    const BlockRange blocks = extent.blocks();
    if (plan.runs.empty() || blocks.first < plan.runs.back().first ||
        blocks.first > plan.runs.back().end) {
      plan.runs.push_back({blocks.first, blocks.first});
    }
    BlockRange& run = plan.runs.back();
    const std::size_t run_position = (plan.blocks - run.count()) * block_size;
    plan.positions.push_back(run_position + extent.offset - (run.first * block_size));
    if (blocks.end > run.end) plan.blocks += blocks.end - std::exchange(run.end, blocks.end);
  }
  std::erase_if(plan.runs, [](const BlockRange& run) { return run.count() == 0; });
  return plan;
}

}  // namespace

Result<std::vector<std::string_view>> read_extents(File& file, std::span<const Extent> extents,
                                                   BlockBuffer& buffer) {
  latch_audit::about_to_wait();
  const Transfers plan = plan_transfers(extents);
  buffer.resize(std::max(plan.blocks, buffer.blocks()));
  std::vector<ReadRequest> reads;
  for (std::size_t done = 0; const BlockRange& run : plan.runs) {
    reads.push_back({run.first * block_size, buffer.span(done, run.count())});
    done += run.count();
  }
  if (!reads.empty()) TRY(file.read(reads));

  std::vector<std::string_view> images(extents.size());
  for (std::size_t i = 0; i < extents.size(); ++i) {
    if (!extents[i].empty()) images[i] = {buffer.block(0) + plan.positions[i], extents[i].length};
  }
  return images;
}

void ExtentFile::adopt(const Extent& extent) {
  const std::scoped_lock lock(mutex_);
  space_.use(extent.blocks());
}

void ExtentFile::adopt(const RetiredSpace& retired) {
  const std::scoped_lock lock(mutex_);
  for (const auto& [lifetime, ranges] : retired) {
    for (BlockRange blocks : ranges) {
      blocks.end = std::min(blocks.end, divide_up(file_bytes_, block_size));
      if (blocks.first >= blocks.end) continue;
      space_.use(blocks);
      retired_[lifetime].push_back(blocks);
    }
  }
}

Result<std::vector<Extent>> ExtentFile::write_views(std::span<const std::string_view> images,
                                                    BlockRange within,
                                                    std::uint64_t slots_to_keep) {
  latch_audit::about_to_wait();
  std::vector<std::uint32_t> lengths(images.size());
  std::ranges::transform(images, lengths.begin(), [](std::string_view image) {
    return static_cast<std::uint32_t>(image.size());
  });
  std::unique_lock lock(mutex_);
  publish_free_slots();
  slots_to_keep = std::min(slots_to_keep, free_slots());
  const std::vector<std::uint64_t> offsets = space_.place(lengths, within, open_offset_);
  publish_free_slots();
  lock.unlock();

  std::vector<Extent> extents(offsets.size());
  for (std::size_t i = 0; i < extents.size(); ++i) {
    extents[i] = {offsets[i], checksum(images[i]), lengths[i]};
  }
  if (extents.empty()) return extents;
  Status written = reserve(slots_to_keep);
  if (written) written = write_placed(images, extents);
  if (written) return extents;
  lock.lock();
  for (const Extent& extent : extents) space_.release(extent.blocks());
  publish_free_slots();
  return std::unexpected(written.error());
}

Status ExtentFile::write_placed(std::span<const std::string_view> images,
                                std::span<const Extent> extents) {
  const Transfers plan = plan_transfers(extents);
  TRY(grow(plan.runs.back().end * block_size));
  write_buffer_.resize(0);
  write_buffer_.resize(plan.blocks);
  bool continues = false;
  for (std::size_t i = 0; i < images.size(); ++i) {
    char* const to = write_buffer_.block(0) + plan.positions[i];
    copy_bytes(to, images[i]);
    // If an image of this batch ends here by chance, the open block has been freed and reused.
    if (extents[i].offset != open_offset_ || (i > 0 && extents[i - 1].end() == open_offset_))
      continue;
    copy_bytes(to - open_bytes_.size(), open_bytes_);
    continues = true;
  }
  std::vector<WriteRequest> writes;
  for (std::size_t done = 0; const BlockRange& run : plan.runs) {
    writes.push_back({run.first * block_size, write_buffer_.view(done, run.count())});
    done += run.count();
  }
  if (Status written = file_.write(writes); !written) {
    if (continues && !open_block_is_intact()) failure_.record(written.error());
    seal();
    return written;
  }
  const std::size_t used = extents.back().end() % block_size;
  open_bytes_.assign(write_buffer_.block(plan.blocks - 1), used);
  open_offset_ = used == 0 ? 0 : extents.back().end();
  return {};
}

bool ExtentFile::open_block_is_intact() {
  const BlockBuffer block(1);
  return file_.read_at(open_offset_ - open_bytes_.size(), block.span(0, 1)) &&
         block.view(0, 1).starts_with(open_bytes_);
}

Status ExtentFile::grow(std::uint64_t needed) {
  if (std::max(needed, growth_.initial_bytes) <= file_bytes_) return {};
  const std::scoped_lock resizing(size_mutex_);
  const std::uint64_t wanted =
      needed <= growth_.initial_bytes ? growth_.initial_bytes : file_bytes_ + growth_.step_bytes;
  std::uint64_t size = divide_up(wanted, block_size) * block_size;
  if (size <= needed || !file_.grow(size)) {  // A nearly full disk may still hold what is needed.
    size = std::max<std::uint64_t>(needed, file_bytes_);
    if (Status grown = file_.grow(size); !grown) {
      set_capacity(file_bytes_);  // What was set aside is of no use, as under a lowered limit.
      return grown;
    }
  }
  file_bytes_ = size;
  const std::scoped_lock lock(mutex_);
  capacity_ = std::max(capacity_, size);
  publish_free_slots();
  return {};
}

std::uint64_t ExtentFile::count_tail_slots() const {
  const std::uint64_t blocks = capacity_ / block_size;
  return (blocks - std::min(blocks, std::max<std::uint64_t>(space_.end(), floor_))) /
         page_slot_blocks;
}

std::uint64_t ExtentFile::tail_slots() const {
  const std::scoped_lock lock(mutex_);
  return count_tail_slots();
}

void ExtentFile::publish_free_slots() {
  free_slots_.store(space_.hole_slots(floor_) + count_tail_slots(), std::memory_order_relaxed);
}

void ExtentFile::set_floor(std::uint64_t block) {
  const std::scoped_lock lock(mutex_);
  floor_ = block;
  publish_free_slots();
}

void ExtentFile::set_capacity(std::uint64_t bytes) {
  const std::scoped_lock lock(mutex_);
  capacity_ = bytes;
  publish_free_slots();
}

Status ExtentFile::reserve(std::uint64_t slots) {
  if (slots == 0) return {};
  const std::scoped_lock resizing(size_mutex_);
  std::unique_lock lock(mutex_);
  publish_free_slots();
  const std::uint64_t have = free_slots();
  lock.unlock();
  return have >= slots ? Status() : extend_capacity(slots - have, growth_.step_bytes);
}

Status ExtentFile::reserve_tail(std::uint64_t slots) {
  const std::scoped_lock resizing(size_mutex_);
  const std::uint64_t have = tail_slots();
  return have >= slots ? Status() : extend_capacity(slots - have, 0);
}

Status ExtentFile::extend_capacity(std::uint64_t slots, std::uint64_t extra_bytes) {
  latch_audit::about_to_wait();
  std::unique_lock lock(mutex_);
  const std::uint64_t tail_start = std::max<std::uint64_t>(space_.end(), floor_) * block_size;
  const std::uint64_t needed = tail_start + ((count_tail_slots() + slots) * page_slot_bytes);
  lock.unlock();
  std::uint64_t size = needed + extra_bytes;
  if (size == needed || !file_.reserve(size)) {
    size = needed;
    TRY(file_.reserve(size));
  }
  set_capacity(size);
  return {};
}

void ExtentFile::retire(const Extent& extent, Lifetime lifetime) {
  const std::scoped_lock lock(mutex_);
  if (lifetime.first > lifetime.last) {
    space_.release(extent.blocks());
  } else {
    retired_[lifetime].push_back(extent.blocks());
  }
}

Status ExtentFile::release_retired(std::uint64_t durable) {
  std::vector<Lifetime> ended;
  std::unique_lock lock(mutex_);
  for (const auto& [lifetime, blocks] : retired_) {
    if (lifetime.last < durable) ended.push_back(lifetime);
  }
  lock.unlock();

  for (const Lifetime& lifetime : ended) {
    if (TRY(is_pinned(file_, lifetime))) continue;
    const std::scoped_lock relock(mutex_);
    const auto group = retired_.extract(lifetime);
    for (const BlockRange& blocks : group.mapped()) space_.release(blocks);
    publish_free_slots();
  }
  return {};
}

Status ExtentFile::trim(std::uint64_t tail_slots) {
  const std::scoped_lock resizing(size_mutex_);
  std::unique_lock lock(mutex_);
  const std::uint64_t tail_start =
      std::max<std::uint64_t>(space_.end(), tail_slots > 0 ? floor_.load() : 0);
  const std::uint64_t blocks = std::max(tail_start + (tail_slots * page_slot_blocks),
                                        divide_up(growth_.initial_bytes, block_size));
  const std::uint64_t capacity = capacity_;
  lock.unlock();
  const std::uint64_t most =
      tail_slots > 0 ? capacity / block_size * block_size : TRY(file_.size());
  // The call is made even if the size stays, for an earlier opening may have left space set aside.
  const std::uint64_t size = std::min(blocks * block_size, most);
  if (size > file_bytes_) TRY(file_.grow(size));
  file_bytes_ = size;
  set_capacity(file_bytes_);
  return file_.truncate(file_bytes_);
}

RetiredSpace ExtentFile::retired() const {
  const std::scoped_lock lock(mutex_);
  return retired_;
}

std::uint64_t ExtentFile::hole_bytes() const {
  const std::scoped_lock lock(mutex_);
  return space_.hole_blocks() * block_size;
}

std::uint64_t ExtentFile::usable_hole_bytes() const {
  std::uint64_t usable = 0;
  const std::scoped_lock lock(mutex_);
  for (const BlockRange& hole : space_.holes()) {
    const std::uint64_t bytes = hole.count() * block_size;
    usable += bytes - std::min<std::uint64_t>(bytes, page_size);
  }
  return usable;
}

std::uint64_t ExtentFile::used_bytes() const {
  const std::scoped_lock lock(mutex_);
  return (space_.end() - space_.hole_blocks()) * block_size;
}

bool ExtentFile::accounts_for(std::span<const Extent> extents) const {
  FreeSpace expected;
  for (const Extent& extent : extents) expected.use(extent.blocks());
  const std::scoped_lock lock(mutex_);
  for (const auto& [lifetime, ranges] : retired_) {
    for (const BlockRange& blocks : ranges) expected.use(blocks);
  }
  for (std::uint64_t block = 0; block < std::max(space_.end(), expected.end()); ++block) {
    if (space_.in_use(block) != expected.in_use(block)) return false;
  }
  return true;
}

}  // namespace espalier::buffer
