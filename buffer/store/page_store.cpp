// Opening the store, and reading and writing pages.
#include "buffer/store/page_store.h"

#include <future>

#include "base/checksum.h"
#include "base/result.h"

namespace espalier::buffer {
namespace {

constexpr std::size_t max_root_bytes = std::size_t{1} << 30;
constexpr std::size_t max_parts = std::numeric_limits<PageId>::max() / PageMap::pages_per_part;
constexpr std::size_t parts_per_read = 64;
constexpr std::size_t max_idle_contexts = 8;

/// `what` names the image for the message, and is called only if it is damaged.
Status open_image(File& file, const Extent& extent, std::string_view image, const auto& what,
                  const auto& decode) {
  std::string_view problem = "its contents make no sense";
  if (checksum(image) != extent.checksum) {
    const bool cut = extent.end() > TRY(file.size());
    problem = cut ? "the file has been truncated" : "its checksum does not match";
  } else if (decode(image)) {
    return {};
  }
  return fail(ErrorCode::corrupt, "{}, at byte {}, is damaged: {}", what(), extent.offset, problem);
}

/// The errors of a spill file name nothing that a reader's user has heard of.
std::unexpected<Error> cannot_spill(const Error& cause) {
  return fail(cause.code(),
              "replaying the log needs a larger cache, or room for a scratch file: {}",
              cause.message());
}

}  // namespace

PageStore::PageStore(File& file, const FileHeader& header, StoreOptions options)
    : file_(file), options_(std::move(options)), header_(header), map_(header.checkpoint) {
  for (unsigned i = 0; i < options_.compression_threads; ++i) {
    compressors_.emplace_back(options_.compression_level);
  }
}

Result<std::unique_ptr<PageStore>> PageStore::open(File& file, const FileHeader& header,
                                                   StoreOptions options) {
  auto store = std::make_unique<PageStore>(file, header, std::move(options));
  if (!header.root.empty()) TRY(store->load_map());
  if (!store->read_only()) TRY(store->adopt_extents());
  return store;
}

Status PageStore::load_map() {
  if (header_.root.end() > TRY(file_.size())) {
    return fail(ErrorCode::corrupt, "the file has been truncated: its page map is gone");
  }
  ReadContext context;
  std::vector<Extent> parts;
  RetiredSpace retired;
  const auto decode = [&](std::string_view image) {
    if (!context.decompressor.read_image(image, max_root_bytes, context.bytes)) return false;
    ByteReader in(context.bytes);
    parts = parse_extents(in);
    retired = parse_retired(in, header_.checkpoint);
    saved_state_ = in.rest();
    return in.ok() && parts.size() <= max_parts;
  };
  const auto images = TRY(read_extents(file_, {&header_.root, 1}, context.buffer));
  TRY(open_image(file_, header_.root, images[0], [] { return "the page map's root"; }, decode));
  // Nobody can come to read an earlier checkpoint, so what is not pinned now is free.
  pinned_at_open_ = TRY(pinned_part(file_, std::move(retired)));

  for (std::size_t first = 0; first < parts.size(); first += parts_per_read) {
    const std::size_t count = std::min(parts_per_read, parts.size() - first);
    TRY(load_parts(static_cast<std::uint32_t>(first), std::span(parts).subspan(first, count),
                   context));
  }
  return {};
}

Status PageStore::load_parts(std::uint32_t first, std::span<const Extent> parts,
                             ReadContext& context) {
  const auto images = TRY(read_extents(file_, parts, context.buffer));
  for (std::uint32_t i = 0; i < parts.size(); ++i) {
    parts_.push_back({parts[i], 0});
    const auto name = [&] { return fmt::format("part {} of the page map", first + i); };
    const auto decode = [&](std::string_view image) {
      if (!context.decompressor.read_image(image, page_size, context.bytes)) return false;
      ByteReader in(context.bytes);
      const std::vector<Extent> extents = parse_extents(in);
      if (!in.done() || extents.size() > PageMap::pages_per_part) return false;
      map_.load_part(first + i, extents);
      return true;
    };
    if (parts[i].empty()) continue;
    if (const Status opened = open_image(file_, parts[i], images[i], name, decode); !opened) {
      TRY(options_.damage.accept_loss("the whereabouts of some pages", opened.error()));
      map_.lose_part(first + i);
    }
  }
  return {};
}

Status PageStore::adopt_extents() {
  const std::uint64_t file_bytes = TRY(file_.size());
  extents_ = std::make_unique<ExtentFile>(file_, file_bytes, options_.growth);
  for (const Extent& extent : current_extents()) {
    if (extent.end() > file_bytes) {
      return fail(ErrorCode::corrupt, "the file has been truncated: it has {} bytes, but needs {}",
                  file_bytes, extent.end());
    }
    extents_->adopt(extent);
  }
  extents_->adopt(pinned_at_open_);
  return {};
}

PageId PageStore::allocate() {
  const std::scoped_lock lock(mutex_);
  return map_.allocate();
}

bool PageStore::allocate(PageId id) {
  // Ids are given lowest first, so a true one is never far past those known.
  constexpr PageId slack = 1U << 16;
  const std::scoped_lock lock(mutex_);
  if (id == no_page || map_.allocated(id) || id - std::min(id, map_.id_limit()) > slack) {
    return false;
  }
  map_.allocate(id);
  return true;
}

void PageStore::free(PageId id) {
  const std::scoped_lock lock(mutex_);
  held_.erase(id);
  retire(map_.free(id));
}

void PageStore::retire(const Retirement& retirement) {
  const auto& [extent, lifetime] = retirement;
  const bool spilled = lifetime.first > lifetime.last;
  if (!extent.empty() && (spilled || !read_only())) extents_->retire(extent, lifetime);
}

bool PageStore::allocated(PageId id) const {
  const std::scoped_lock lock(mutex_);
  return map_.allocated(id);
}

PageId PageStore::id_limit() const {
  const std::scoped_lock lock(mutex_);
  return map_.id_limit();
}

std::uint32_t PageStore::incarnation(PageId id) const {
  const std::scoped_lock lock(mutex_);
  return map_.incarnation(id);
}

Extent PageStore::extent(PageId id) const {
  const std::scoped_lock lock(mutex_);
  return map_.extent(id);
}

bool PageStore::has_image(PageId id) const {
  const std::scoped_lock lock(mutex_);
  return !map_.extent(id).empty() || held_.find(id) != nullptr;
}

Status PageStore::read(std::span<const PageId> ids, const PageTaker& take) {
  TRY(failure_.status());
  std::vector<std::size_t> stored;
  std::vector<std::size_t> spilled;
  std::vector<std::pair<std::size_t, std::shared_ptr<const std::string>>> held;
  std::unique_ptr<ReadContext> context;
  std::unique_lock lock(mutex_);
  for (std::size_t i = 0; i < ids.size(); ++i) {
    if (auto image = held_.find(ids[i])) {
      held.emplace_back(i, std::move(image));
    } else {
      (read_only() && map_.written_lately(ids[i]) ? spilled : stored).push_back(i);
    }
  }
  if (!idle_contexts_.empty()) {
    context = std::move(idle_contexts_.back());
    idle_contexts_.pop_back();
  }
  lock.unlock();

  if (!context) context = std::make_unique<ReadContext>();
  for (const auto& [position, image] : held) {
    if (!context->decompressor.read_image(*image, PackedPage::max_bytes, context->bytes) ||
        !take(position, context->bytes)) {
      return fail(ErrorCode::corrupt, "page {}, which waits in memory to be written, is damaged",
                  ids[position]);
    }
  }
  TRY(read_from(file_, ids, stored, take, *context));
  if (!spilled.empty()) TRY(read_from(*spill_file_, ids, spilled, take, *context));
  lock.lock();
  if (idle_contexts_.size() < max_idle_contexts) idle_contexts_.push_back(std::move(context));
  return {};
}

Status PageStore::read_from(File& file, std::span<const PageId> ids,
                            std::span<const std::size_t> positions, const PageTaker& take,
                            ReadContext& context) const {
  std::vector<Extent> extents(positions.size());
  std::vector<std::string_view> images;
  // The place from which a page has just been moved may hold something else by the time it is read.
  for (bool stable = false; !stable;) {
    const std::uint64_t moves = moves_;
    std::ranges::transform(positions, extents.begin(),
                           [&](std::size_t position) { return extent(ids[position]); });
    images = TRY(read_extents(file, extents, context.buffer));
    stable = moves == moves_ ||
             std::ranges::equal(images, extents, [](std::string_view image, const Extent& extent) {
               return checksum(image) == extent.checksum;
             });
  }
  for (std::size_t i = 0; i < positions.size(); ++i) {
    const auto name = [&] { return fmt::format("page {}", ids[positions[i]]); };
    const auto decode = [&](std::string_view image) {
      return context.decompressor.read_image(image, PackedPage::max_bytes, context.bytes) &&
             take(positions[i], context.bytes);
    };
    TRY(open_image(file, extents[i], images[i], name, decode));
  }
  return {};
}

std::span<const std::string> PageStore::compress(std::span<const PageWrite> pages) {
  images_.resize(std::max(images_.size(), pages.size()));
  std::atomic<std::size_t> next = 0;
  const auto work = [&](Compressor* compressor) {
    for (std::size_t i = next++; i < pages.size(); i = next++) {
      compressor->make_image(pages[i].packed.bytes, pages[i].packed.breaks, images_[i]);
    }
  };
  std::vector<std::future<void>> helpers;
  for (std::size_t i = 1; i < std::min(compressors_.size(), pages.size()); ++i) {
    helpers.push_back(std::async(std::launch::async, work, &compressors_[i]));
  }
  work(compressors_.data());
  for (std::future<void>& helper : helpers) helper.get();
  return std::span(images_).first(pages.size());
}

Status PageStore::write(std::span<const PageWrite> pages) {
  return write_images(pages, compress(pages));
}

void PageStore::hold(std::span<const PageWrite> pages) {
  const std::span<const std::string> images = compress(pages);
  const std::scoped_lock lock(mutex_);
  for (std::size_t i = 0; i < pages.size(); ++i) {
    const PageWrite& page = pages[i];
    if (page.role == ImageRole::checkpoint || page.incarnation != map_.incarnation(page.id))
      continue;
    held_.put({page.id, page.incarnation, std::make_shared<const std::string>(images[i])});
  }
}

Status PageStore::write_held() {
  constexpr std::size_t pages_at_once = 32;
  while (held_pages() > 0) {
    std::unique_lock lock(mutex_);
    const std::vector<HeldImages::Image> held = held_.list(pages_at_once);
    lock.unlock();
    std::vector<PageWrite> pages;
    std::vector<std::string> images;
    for (const auto& [id, incarnation, bytes] : held) {
      pages.push_back({id, incarnation});
      images.push_back(*bytes);
    }
    TRY(write_images(pages, images));
  }
  return {};
}

Status PageStore::write_images(std::span<const PageWrite> pages,
                               std::span<const std::string> images) {
  TRY(failure_.status());
  if (!extents_) {
    auto opened = options_.open_spill_file();
    if (!opened) return cannot_spill(opened.error());
    spill_file_ = std::move(*opened);
    extents_ = std::make_unique<ExtentFile>(*spill_file_, 0, GrowthPolicy{});
  }
  auto written = extents_->write(images);
  if (!written && read_only()) return cannot_spill(written.error());
  const std::vector<Extent> extents = TRY(std::move(written));

  const std::scoped_lock lock(mutex_);
  for (std::size_t i = 0; i < pages.size(); ++i) {
    retire(map_.install(pages[i].id, pages[i].incarnation, pages[i].role, extents[i]));
    if (pages[i].role != ImageRole::checkpoint) held_.erase(pages[i].id);
    bytes_written_ += extents[i].length;
  }
  return {};
}

}  // namespace espalier::buffer
