#include "buffer/store/stored_checkpoint.h"

#include <algorithm>
#include <limits>
#include <set>

#include "base/result.h"
#include "base/thread/latch_audit.h"

namespace espalier::buffer {
namespace {

constexpr std::size_t max_root_bytes = std::size_t{1} << 30;
constexpr std::size_t max_parts = std::numeric_limits<PageId>::max() / pages_per_part;
constexpr std::size_t parts_per_read = 64;

/// Parses a list of extents that may have at most `limit` entries.
Result<std::vector<Extent>> parse_extent_list(ByteReader& in, std::size_t limit) {
  std::vector<Extent> extents = parse_extents(in);
  if (!in.ok()) {
    return fail(ErrorCode::corrupt, "its list of extents is cut short or has an impossible entry");
  }
  if (extents.size() > limit) {
    return fail(ErrorCode::corrupt, "it lists {} extents, but the limit is {}", extents.size(),
                limit);
  }
  return extents;
}

}  // namespace

Status StoredCheckpoint::load() {
  if (header_.root.empty()) return {};
  if (const std::uint64_t file_bytes = TRY(state_.file.size()); header_.root.end() > file_bytes) {
    return fail(ErrorCode::corrupt,
                "the file has been truncated: it has {} bytes, but its page map ends at byte {}",
                file_bytes, header_.root.end());
  }
  ImageReader reader;
  const std::vector<Extent> parts = TRY(load_root(reader));
  for (std::size_t first = 0; first < parts.size(); first += parts_per_read) {
    const std::size_t count = std::min(parts_per_read, parts.size() - first);
    TRY(load_parts(static_cast<std::uint32_t>(first), std::span(parts).subspan(first, count),
                   reader));
  }
  return {};
}

Result<std::vector<Extent>> StoredCheckpoint::load_root(ImageReader& reader) {
  std::vector<Extent> parts;
  std::vector<Extent> beside_parts;
  RetiredSpace retired;
  const auto name = [] { return "the page map's root"; };
  const auto parse = [&](std::string_view contents) -> Status {
    ByteReader in(contents);
    parts = TRY(parse_extent_list(in, max_parts));
    if (header_.format >= format_with_summaries) {
      beside_parts = TRY(parse_extent_list(in, parts.size() + SavedZstdDictionaries::max_extents));
      if (beside_parts.size() > parts.size() &&
          (beside_parts.size() - parts.size()) % SavedZstdDictionaries::extents_per_dictionary !=
              0) {
        return fail(ErrorCode::corrupt, "it lists only some extents of a zstd dictionary");
      }
    }
    retired = parse_retired(in, header_.checkpoint);
    if (!in.ok()) {
      return fail(ErrorCode::corrupt,
                  "its list of retired space is cut short or has an impossible entry");
    }
    saved_state_ = in.rest();
    return {};
  };
  const auto images = TRY(reader.fetch(state_.file, {&header_.root, 1}));
  TRY(reader.verify_and_decode(state_.file, header_.root, images[0], max_root_bytes, name, parse));
  const std::size_t lists = std::min(beside_parts.size(), parts.size());
  summaries_.adopt(std::span(beside_parts).first(lists));
  TRY(zstd_dictionaries_.load(std::span(beside_parts).subspan(lists)));
  // A new reader always takes the newest checkpoint, so retired space that nobody has pinned by now
  // will never be needed again.
  pinned_at_open_ = TRY(pinned_part(state_.file, std::move(retired)));
  return parts;
}

Status StoredCheckpoint::load_parts(std::uint32_t first, std::span<const Extent> parts,
                                    ImageReader& reader) {
  const auto images = TRY(reader.fetch(state_.file, parts));
  for (std::uint32_t i = 0; i < parts.size(); ++i) {
    parts_.push_back({parts[i], 0});
    if (parts[i].empty()) continue;
    const auto name = [&] { return fmt::format("part {} of the page map", first + i); };
    const auto parse = [&](std::string_view contents) -> Status {
      ByteReader in(contents);
      std::vector<Extent> extents = TRY(parse_extent_list(in, pages_per_part));
      if (header_.format >= format_with_zstd_dictionaries) parse_image_forms(in, extents);
      if (!in.done()) {
        return fail(ErrorCode::corrupt, "{} bytes follow its list of extents", in.rest().size());
      }
      state_.map.load_part(first + i, extents);
      return {};
    };
    const Status loaded =
        reader.verify_and_decode(state_.file, parts[i], images[i], page_size, name, parse);
    if (!loaded) {
      TRY(state_.options.damage.accept_loss("the whereabouts of some pages", loaded.error()));
      state_.map.lose_part(first + i);
    }
  }
  return {};
}

void StoredCheckpoint::begin() {
  const std::scoped_lock lock(state_.mutex);
  state_.map.begin_checkpoint();
}

void StoredCheckpoint::abandon() {
  const std::scoped_lock lock(state_.mutex);
  state_.map.end_checkpoint(false);
}

Status StoredCheckpoint::write_parts(const std::set<std::uint32_t>& unsaved) {
  std::unique_lock lock(state_.mutex);
  const std::uint64_t checkpoint = state_.map.checkpoint();
  lock.unlock();

  std::vector<std::string> images;
  std::set<std::uint32_t> emptied;
  for (const std::uint32_t part : unsaved) {
    // The checkpoint's view of the map is frozen, so the mutex can be released between parts.
    lock.lock();
    const std::vector<MappedImage> mapped = state_.map.checkpoint_part(part);
    lock.unlock();
    std::vector<Extent> pages(mapped.size());
    std::ranges::transform(mapped, pages.begin(), &MappedImage::extent);
    std::string bytes;
    append_extents(bytes, pages);
    append_image_forms(bytes, pages);
    if (pages.empty()) {
      emptied.insert(part);
    } else {
      images.push_back(compressor_.make_image(bytes, state_.format));
    }
  }
  const std::vector<Extent> written = TRY(state_.extents->write(images));

  lock.lock();
  for (auto next = written.begin(); const std::uint32_t part : unsaved) {
    if (part >= parts_.size()) parts_.resize(part + 1);
    state_.retire({parts_[part].extent, {parts_[part].born, checkpoint - 1}});
    parts_[part] = {emptied.contains(part) ? Extent{} : *next++, checkpoint};
  }
  while (!parts_.empty() && parts_.back().extent.empty()) parts_.pop_back();
  return {};
}

RetiredSpace StoredCheckpoint::outgoing_space() const {
  const std::scoped_lock lock(state_.mutex);
  const std::uint64_t before = state_.map.checkpoint() - 1;
  RetiredSpace outgoing;
  // Only earlier checkpoints matter here. What the new one names is found through its own map.
  for (const auto& [lifetime, ranges] : state_.extents->retired()) {
    if (lifetime.first > before) continue;
    std::vector<BlockRange>& all = outgoing[{lifetime.first, std::min(lifetime.last, before)}];
    all.insert(all.end(), ranges.begin(), ranges.end());
  }
  state_.map.add_outgoing(outgoing);
  if (!header_.root.empty()) {
    outgoing[{header_.checkpoint, header_.checkpoint}].push_back(header_.root.blocks());
  }
  return outgoing;
}

std::vector<Extent> StoredCheckpoint::extents_beside_parts() const {
  std::vector<Extent> extents = summaries_.extents();
  const std::vector<Extent> dictionaries = zstd_dictionaries_.extents();
  if (!dictionaries.empty()) extents.resize(parts_.size());
  extents.insert(extents.end(), dictionaries.begin(), dictionaries.end());
  return extents;
}

Result<Extent> StoredCheckpoint::write_map(std::string_view saved_state, MergeSummaries merge) {
  TRY(state_.failure.status());
  std::unique_lock lock(state_.mutex);
  const std::set<std::uint32_t> unsaved = state_.map.unsaved_parts();
  lock.unlock();
  const bool has_summaries = state_.format >= format_with_summaries;
  TRY(zstd_dictionaries_.save());
  if (has_summaries) TRY(summaries_.save(unsaved, merge, compressor_));
  TRY(write_parts(unsaved));
  std::vector<Extent> parts(parts_.size());
  std::ranges::transform(parts_, parts.begin(), &Part::extent);
  std::string root;
  append_extents(root, parts);
  if (has_summaries) append_extents(root, extents_beside_parts());
  append_retired(root, outgoing_space());
  root += saved_state;
  const std::string image = compressor_.make_image(root, state_.format);
  const Extent extent = TRY(state_.extents->write({&image, 1})).front();
  // All that has been written so far may become durable with this checkpoint.
  state_.extents->seal();
  return extent;
}

Status StoredCheckpoint::finish(const Extent& root, std::uint64_t log_generation,
                                wal::Lsn redo_from) {
  latch_audit::about_to_wait();
  const FileHeader before = header_;
  FileHeader header = before;
  header.format = state_.format;
  header.root = root;
  header.log.generation = log_generation;
  header.redo_from = redo_from;
  std::unique_lock lock(state_.mutex);
  header.checkpoint = state_.map.checkpoint();
  lock.unlock();

  // The pages and the map must be durable before a header names them. A failed sync cannot be
  // retried, because the kernel may have dropped the data and would then report success.
  TRY(state_.failure.watch(state_.file.sync()));
  TRY(publish(header));
  lock.lock();
  state_.map.end_checkpoint(true);
  state_.retire({before.root, {before.checkpoint, before.checkpoint}});
  return {};
}

Status StoredCheckpoint::name_log(std::uint64_t generation, wal::Lsn redo_from) {
  FileHeader header = header_;
  header.log.generation = generation;
  header.redo_from = redo_from;
  return publish(header);
}

Status StoredCheckpoint::publish(FileHeader header) {
  TRY(state_.failure.status());
  ++header.sequence;
  if (header_.needs_log() && !header.needs_log()) {
    header.retired_generation = header_.log.generation;
  }
  TRY(state_.failure.watch(write_header(state_.file, header)));
  const std::scoped_lock lock(state_.mutex);
  header_ = header;
  return {};
}

void StoredCheckpoint::rewrite_parts_within(BlockRange blocks) {
  zstd_dictionaries_.rewrite_within(blocks);
  const std::scoped_lock lock(state_.mutex);
  for (std::uint32_t part = 0; part < parts_.size(); ++part) {
    if (parts_[part].extent.blocks().overlaps(blocks)) state_.map.touch_part(part);
  }
  for (std::uint32_t part = 0; const Extent& list : summaries_.extents()) {
    if (list.blocks().overlaps(blocks)) state_.map.touch_part(part);
    ++part;
  }
}

std::vector<Extent> StoredCheckpoint::map_extents() const {
  std::vector<Extent> extents = summaries_.extents();
  for (const Extent& extent : zstd_dictionaries_.extents()) extents.push_back(extent);
  extents.push_back(header_.root);
  for (const Part& part : parts_) extents.push_back(part.extent);
  return extents;
}

}  // namespace espalier::buffer
