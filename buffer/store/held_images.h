#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "buffer/page.h"

namespace espalier::buffer {

/// Compressed pages that could not be written, and are kept in memory instead.
///
/// Disk space for a dirty page is normally reserved before the page is changed. If a write fails
/// all the same, holding the image lets its frame be reused, so that a rollback or a read can go
/// on. A held image is newer than the page's extent, if it has one. No checkpoint begins while any
/// is held.
///
/// The store's mutex guards this class. Only count() may be called without it.
class HeldImages {
 public:
  struct Image {
    PageId id = no_page;
    std::uint32_t incarnation = 0;
    std::shared_ptr<const std::string> bytes;
    SharedSummaries summary;
    bool is_quick = false;
  };

  [[nodiscard]] std::size_t count() const { return count_.load(std::memory_order_relaxed); }
  /// Returns null if the page is not held. The image stays valid after the mutex is released.
  [[nodiscard]] std::shared_ptr<const std::string> find(PageId id) const {
    const auto found = images_.find(id);
    return found == images_.end() ? nullptr : found->second.bytes;
  }
  /// Returns up to `most` images, those with the lowest page ids.
  [[nodiscard]] std::vector<Image> list(std::size_t most) const {
    std::vector<Image> some;
    for (auto next = images_.begin(); next != images_.end() && some.size() < most; ++next) {
      some.push_back(next->second);
    }
    return some;
  }

  void put(const Image& image) {
    images_[image.id] = image;
    count_ = images_.size();
  }
  void erase(PageId id) {
    if (images_.erase(id) > 0) count_ = images_.size();
  }

 private:
  std::map<PageId, Image> images_;
  std::atomic<std::size_t> count_ = 0;
};

}  // namespace espalier::buffer
