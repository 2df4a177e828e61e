// Turns pages into their images and summaries, which is most of the work of writing them.
//
// The pages of a batch are independent, so a large batch is shared among threads. They are started
// for the batch and have ended when it is done. That costs little beside the work of even a few
// pages, and an idle database keeps no threads for it. The images do not depend on which thread
// made them, so the file comes out the same with any number of threads.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "buffer/store/page_writer.h"
#include "buffer/store/zstd_trainer.h"

namespace espalier::buffer {

/// One thread calls it at a time, with no latch held.
class PagePacker {
 public:
  /// With `dictionaries`, it trains and uses zstd dictionaries where they pay.
  PagePacker(PageCodec codec, const StoreOptions& options,
             SavedZstdDictionaries* dictionaries = nullptr)
      : codec_(codec), level_(options.compression_level), threads_(options.compression_threads) {
    if (dictionaries != nullptr && codec.family != nullptr && !dictionaries->state().read_only()) {
      trainer_.emplace(*dictionaries);
    }
  }

  /// Gives each write the image and the summary of the page at the same position. The image
  /// is quick if the write says so. If any thread runs out of memory, this throws once all have
  /// stopped. With `spares_a_processor`, it leaves one to other threads, unless there is only one.
  void pack(std::span<const std::unique_ptr<PageBytes>> pages, std::uint32_t format,
            std::span<PageWrite> writes, bool spares_a_processor = false);

 private:
  /// What one thread works with. It is kept between batches, so that its memory is reused.
  struct Tools {
    Compressor compressor;
    std::optional<Compressor> quick_compressor{};
    PackedPage packed{};
    // What the quick images of this batch took, before and after compression.
    std::size_t quick_bytes_in = 0;
    std::size_t quick_bytes_out = 0;
  };

  [[nodiscard]] std::size_t threads_for(std::span<const PageWrite> writes, bool spares_a_processor);
  void make_quick_image(std::uint32_t format, Tools& tools, std::string& image) const;
  /// Follows a batch. If zstd saved less than an eighth of its quick images, as with random keys,
  /// those of the next few batches are not compressed at all.
  void review_quick_images();
  void pack_one(const char* page, std::uint32_t format, Tools& tools, PagePlan& plan,
                PageWrite& write) const;

  const PageCodec codec_;
  const int level_;
  unsigned threads_;  // Zero until a batch is large enough to ask how many processors there are.
  unsigned raw_batches_left_ = 0;
  std::vector<Tools> tools_;
  std::optional<ZstdTrainer> trainer_;
};

}  // namespace espalier::buffer
