#include "btree/maintenance/leaf_reader.h"

#include "btree/page/page_ops.h"

namespace espalier::btree {

Result<bool> LeafReader::read(PageId id, std::optional<int> level) {
  Result<LatchedPage> page = tree_store_.fetch(id, LatchMode::shared, buffer::Access::scan);
  if (page) {
    const PageHeader& header = header_of(page->bytes());
    if (header.level == level.value_or(header.level) &&
        (header.level > 0 || header.kind == kind_)) {
      std::memcpy(page_->data(), page->bytes(), page_size);
      return true;
    }
    const std::string expected = level.value_or(0) == 0
                                     ? std::string("a leaf of the tree's kind")
                                     : fmt::format("a branch at level {}", *level);
    page = misplaced_page(id, header, expected, root_);
  }
  TRY(policy_.tolerate(page.error()));
  last_error_ = page.error();
  return false;
}

// NOLINTNEXTLINE(misc-no-recursion): once for each level.
Status LeafReader::list(PageId id, std::optional<int> level) {
  if (level != 0 && !TRY(read(id, level))) {
    if (leaves_.empty() || leaves_.back() != no_page) leaves_.push_back(no_page);
    return {};
  }
  const int found = level == 0 ? 0 : header_of(page_->data()).level;
  if (found == 0) {
    leaves_.push_back(id);
    return {};
  }
  for (const PageId child : owned_pages(page_->data())) TRY(list(child, found - 1));
  return {};
}

Result<std::vector<PageId>> LeafReader::follow(PageId from, PageId PageHeader::* link,
                                               PageId stop) {
  std::vector<PageId> found;
  const PageId most = tree_store_.pool().store().id_limit();
  while (from != no_page && found.size() < most && TRY(read(from, 0))) {
    from = header_of(page_->data()).*link;
    if (from == stop || from == no_page) break;
    found.push_back(from);
  }
  return found;
}

Status LeafReader::bridge_gaps() {
  const std::vector<PageId> known = std::exchange(leaves_, {});
  for (std::size_t i = 0; i < known.size(); ++i) {
    if (known[i] != no_page) {
      leaves_.push_back(known[i]);
      continue;
    }
    const PageId after = i + 1 < known.size() ? known[i + 1] : no_page;
    const auto reached = [&] { return leaves_.empty() ? no_page : leaves_.back(); };
    std::ranges::copy(TRY(follow(reached(), &PageHeader::right, after)),
                      std::back_inserter(leaves_));
    const std::vector<PageId> backwards = TRY(follow(after, &PageHeader::left, reached()));
    leaves_.insert(leaves_.end(), backwards.rbegin(), backwards.rend());
  }
  // If no leaf was found, the root is listed, so that next() reports the damage.
  if (leaves_.empty()) leaves_.push_back(root_);
  return {};
}

Result<const char*> LeafReader::next() {
  if (leaves_.empty()) {
    TRY(list(root_, std::nullopt));
    TRY(bridge_gaps());
  }
  gap_.reset();
  buffer::BufferPool& pool = tree_store_.pool();
  while (position_ < leaves_.size()) {
    const auto ahead = std::span(leaves_).subspan(position_++);
    const PageId id = ahead.front();
    // An error in reading ahead can be ignored, because read() meets it again.
    std::ignore = pool.load(ahead.first(std::min(ahead.size(), pool.read_ahead_pages())));
    if (!TRY(read(id, id == root_ ? std::nullopt : std::optional(0)))) {
      // This also covers leaves that could not be listed, since each lies next to an unreadable
      // one.
      gap_ = last_error_;
      continue;
    }
    disk_bytes_ += pool.store().extent(id).length;
    if (kind_ == PageKind::rows)
      next_row_id_ = std::max(next_row_id_, row_header(page_->data()).next_id);
    if (header_of(page_->data()).count > 0) return page_->data();
  }
  return nullptr;
}

}  // namespace espalier::btree
