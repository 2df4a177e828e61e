#include "buffer/store/page_packer.h"

#include <utility>

#include "base/thread/in_parallel.h"
#include "base/thread/processors.h"

namespace espalier::buffer {

std::size_t PagePacker::threads_for(std::span<const PageWrite> writes, bool spares_a_processor) {
  // A thread and its zstd context cost about as much to start as one or two pages do to pack.
  constexpr std::size_t least_pages_per_thread = 16;
  constexpr std::size_t quick_pages_per_dense = 4;
  const auto quick = static_cast<std::size_t>(std::ranges::count_if(writes, &PageWrite::is_quick));
  const std::size_t most =
      (writes.size() - quick + (quick / quick_pages_per_dense)) / least_pages_per_thread;
  if (most <= 1) return 1;
  if (threads_ == 0) threads_ = usable_processors();
  return std::min<std::size_t>(most, threads_ - (spares_a_processor && threads_ > 1 ? 1 : 0));
}

void PagePacker::make_quick_image(std::uint32_t format, Tools& tools, std::string& image) const {
  const std::string_view bytes = tools.packed.bytes;
  if (raw_batches_left_ > 0) {
    make_raw_image(bytes, image);
  } else {
    if (!tools.quick_compressor)
      tools.quick_compressor.emplace(std::min(level_, quick_compression_level));
    tools.quick_compressor->make_image(bytes, {}, image, format);
  }
  tools.quick_bytes_in += bytes.size();
  tools.quick_bytes_out += image.size();
}

void PagePacker::review_quick_images() {
  constexpr unsigned raw_batches_between_trials = 15;
  std::size_t in = 0;
  std::size_t out = 0;
  for (Tools& tools : tools_) {
    in += std::exchange(tools.quick_bytes_in, 0);
    out += std::exchange(tools.quick_bytes_out, 0);
  }
  if (in == 0) return;
  if (raw_batches_left_ > 0) {
    --raw_batches_left_;
  } else if (out > in - (in / 8)) {
    raw_batches_left_ = raw_batches_between_trials;
  }
}

void PagePacker::pack_one(const char* page, std::uint32_t format, Tools& tools, PagePlan& plan,
                          PageWrite& write) const {
  PackedPage& packed = tools.packed;
  packed.bytes.clear();
  packed.breaks.clear();
  packed.sections.clear();
  packed.format = format;
  packed.is_compressible = true;
  codec_.pack(page, packed);
  if (write.is_quick) {
    make_quick_image(format, tools, write.image);
  } else if (packed.is_compressible) {
    tools.compressor.make_image(packed, write.image, plan.dictionary.get());
  } else {
    make_raw_image(packed.bytes, write.image);
  }
  if (plan.wants_packed()) plan.packed = packed;
  if (format < format_with_summaries || codec_.summarize == nullptr) return;
  if (std::string list = codec_.summarize(write.id, page); !list.empty()) {
    write.summary = std::make_shared<const std::string>(std::move(list));
  }
}

void PagePacker::pack(std::span<const std::unique_ptr<PageBytes>> pages, std::uint32_t format,
                      std::span<PageWrite> writes, bool spares_a_processor) {
  const std::size_t threads = threads_for(writes, spares_a_processor);
  while (tools_.size() < threads) tools_.push_back({Compressor(level_)});
  std::vector<PagePlan> plans(pages.size());
  if (trainer_ && format >= format_with_zstd_dictionaries) {
    for (std::size_t i = 0; i < pages.size(); ++i)
      plans[i].family = writes[i].is_quick ? 0 : codec_.family(pages[i]->data());
    trainer_->plan(writes, plans);
  }
  std::atomic<std::size_t> next = 0;
  in_parallel(threads, [&](std::size_t thread) {
    for (std::size_t i = next++; i < pages.size(); i = next++) {
      pack_one(pages[i]->data(), format, tools_[thread], plans[i], writes[i]);
    }
  });
  review_quick_images();
  if (trainer_) trainer_->observe(writes, plans);
}

}  // namespace espalier::buffer
