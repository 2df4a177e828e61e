#include "btree/maintenance/tree_verifier.h"

#include "base/result.h"
#include "btree/maintenance/fragmentation_counter.h"
#include "btree/page/overflow_decoder.h"
#include "btree/page/page_codec.h"
#include "btree/page/page_ops.h"

namespace espalier::btree {
namespace {

constexpr std::size_t max_problems = 100;

std::unexpected<Error> flaw(PageId id, std::string_view what) {
  return fail(ErrorCode::corrupt, "page {} {}", id, what);
}

}  // namespace

class TreeVerifier::Walk {
 public:
  Walk(TreeVerifier& verifier, PageId root, PageKind leaves, std::string_view name,
       const LeafVisitor& visit)
      : verifier_(verifier), root_(root), leaves_(leaves), name_(name), visit_(visit) {}

  Result<TreeShape> run() {
    TRY(descend(root_, std::nullopt, {}));
    for (const Neighbour& last : last_on_level_) {
      if (last.known && last.right != no_page)
        verifier_.report(name_, flaw(last.id, "links past the end").error().message());
    }
    if (shape_.leaves > 0) shape_.fill /= static_cast<double>(shape_.leaves);
    shape_.leaves_out_of_order = fragmentation_.leaves();
    return shape_;
  }

 private:
  /// The last page that was visited on a level. After damage it is not `known`, and the next page's
  /// link to it is not checked.
  struct Neighbour {
    PageId id = no_page;
    PageId right = no_page;
    bool known = true;
  };

  // NOLINTNEXTLINE(misc-no-recursion): once for each level.
  Status descend(PageId id, std::optional<int> level, const KeyRange& range) {
    const auto page = std::make_unique<ScratchPage>();
    if (!TRY(verifier_.absorb(name_, read(id, level, range, page->data())))) {
      for (Neighbour& last : last_on_level_) last.known = false;
      return {};
    }
    const PageHeader& header = header_of(page->data());
    if (header.level == 0) {
      TRY(verifier_.absorb(name_, visit_leaf(id, page->data())));
      return {};
    }
    const NodeView node(page->data());
    const std::vector<PageId> children = owned_pages(page->data());
    for (std::size_t i = 0; i < children.size(); ++i) {
      read_ahead(std::span(children).subspan(i));
      const KeyRange within{i == 0 ? range.from : node.key(i - 1),
                            i == node.count() ? range.to : node.key(i)};
      TRY(descend(children[i], header.level - 1, within));
    }
    return {};
  }

  void read_ahead(std::span<const PageId> ids) const {
    buffer::BufferPool& pool = verifier_.tree_store_.pool();
    if (pool.cached(ids.front())) return;
    // An error in reading ahead can be ignored, because claim() meets it again.
    std::ignore = pool.load(ids.first(std::min(ids.size(), pool.read_ahead_pages())));
  }

  Status read(PageId id, std::optional<int> level, const KeyRange& range, char* page) {
    TRY(claim(id, page));
    const PageHeader& header = header_of(page);
    if (level.value_or(header.level) != header.level ||
        (header.level == 0 && header.kind != leaves_)) {
      return flaw(id, "is not of the kind or level that its parent expects");
    }
    if (!level) {
      shape_.depth = header.level + 1U;
      last_on_level_.resize(shape_.depth);
    }
    if (header.count > 0 &&
        (first_key(page) < range.from || (range.to && last_key(page) >= *range.to))) {
      return flaw(id, "holds keys outside the separators above it");
    }
    const Neighbour last = std::exchange(last_on_level_[header.level], {id, header.right});
    if (last.known && (header.left != last.id || (last.id != no_page && last.right != id))) {
      return flaw(id, "and its left sibling do not link to each other");
    }
    return {};
  }

  Status claim(PageId id, char* page) {
    TRY(verifier_.claim(id, page));
    ++shape_.pages;
    const buffer::Extent extent = verifier_.tree_store_.pool().store().extent(id);
    shape_.disk_bytes += extent.length;
    const PageHeader& header = header_of(page);
    if (header.level == 0) fragmentation_.add(extent, header.kind != PageKind::overflow);
    return {};
  }

  Status visit_leaf(PageId id, const char* leaf) {
    const std::size_t deleted = header_of(leaf).deleted;
    ++shape_.leaves;
    shape_.entries += entry_count(leaf) - deleted;
    shape_.deleted += deleted;
    shape_.fill += fullness(leaf);
    if (deleted > 0) {
      const std::optional<PurgeCandidate> listed =
          verifier_.tree_store_.garbage_list().next_candidate(id);
      if (!listed || listed->page != id || listed->tree != root_) {
        return flaw(id, "has deleted entries that reclaim does not know of");
      }
    }
    if (leaves_ == PageKind::rows) TRY(verifier_.absorb(name_, verifier_.verify_summary(id, leaf)));
    const NodeView node(leaf);
    for (std::size_t slot = 0; leaves_ == PageKind::entries && slot < node.count(); ++slot) {
      const Entry entry = node.entry(slot);
      if (entry.state == EntryState::overflow) TRY(follow(load<OverflowRef>(entry.value)));
    }
    return visit_ ? visit_(id, leaf) : Status();
  }

  Status follow(OverflowRef value) {
    ScratchPage page;
    OverflowDecoder decoder(value, verifier_.tree_store_.frame_coders());
    TRY(decoder.start());
    std::string frame;
    for (PageId id = value.first; id != no_page; id = decoder.next_page()) {
      TRY(claim(id, page.data()));
      if (header_of(page.data()).kind != PageKind::overflow) {
        return misplaced_page(id, header_of(page.data()), "an overflow page", root_);
      }
      frame.clear();
      TRY(decoder.add(page.data(), frame));
    }
    return {};
  }

  TreeVerifier& verifier_;
  PageId root_;
  PageKind leaves_;
  std::string_view name_;
  const LeafVisitor& visit_;
  TreeShape shape_;
  FragmentationCounter fragmentation_;
  std::vector<Neighbour> last_on_level_;
};

TreeVerifier::TreeVerifier(TreeStore& tree_store)
    : tree_store_(tree_store), met_(tree_store.pool().store().id_limit()) {}

Result<TreeShape> TreeVerifier::walk(PageId root, PageKind leaves, std::string_view name,
                                     const LeafVisitor& visit) {
  return Walk(*this, root, leaves, name, visit).run();
}

Status TreeVerifier::claim(PageId id, char* copy) {
  if (id >= met_.size()) return missing_page(id);
  if (met_[id]) return flaw(id, "is used twice");
  met_[id] = true;
  ++pages_;
  const LatchedPage page = TRY(tree_store_.fetch(id, LatchMode::shared, buffer::Access::scan));
  std::memcpy(copy, page.bytes(), page_size);
  return {};
}

Result<bool> TreeVerifier::stored_summary_covers(PageId id, const char* leaf) {
  const auto summary = summaries_.find(tree_store_.pool().store().read_summaries(id), id);
  if (!summary) return flaw(id, "has a damaged summary: " + summary.error().message());
  return *summary == nullptr ||
         (header_of(leaf).kind == PageKind::rows && (*summary)->covers(summarize(RowPage(leaf))));
}

Status TreeVerifier::verify_summary(PageId id, const char* leaf) {
  if (TRY(stored_summary_covers(id, leaf))) return {};
  // The summary belongs to the page's image, and the cached page may have changed since that was
  // written. With no write in flight, the image and its summary can be read as a pair.
  buffer::BufferPool& pool = tree_store_.pool();
  return pool.write_back().while_idle([&]() -> Status {
    const auto stored = std::make_unique<ScratchPage>();
    TRY(pool.store().read({&id, 1}, [&](std::size_t /*position*/, std::string_view packed) {
      return unpack_page(packed, stored->data());
    }));
    if (TRY(stored_summary_covers(id, stored->data()))) return {};
    return flaw(id, "holds other rows than its summary says");
  });
}

Status TreeVerifier::account_for_pages() {
  constexpr auto all = std::numeric_limits<std::size_t>::max();
  ScratchPage page;
  for (std::vector<PageId> left = tree_store_.garbage_list().reclaimable_orphans(all, all);
       !left.empty();) {
    const PageId id = left.back();
    left.pop_back();
    if (!TRY(absorb("space waiting to be freed", claim(id, page.data())))) continue;
    std::ranges::copy(owned_pages(page.data()), std::back_inserter(left));
  }
  // Pages below a damaged one were not reached, and would all be reported as leaked.
  if (!problems_.empty()) return {};
  for (PageId id = 1; id < met_.size(); ++id) {
    if (met_[id] || !tree_store_.pool().store().allocated(id)) continue;
    report("the file", fmt::format("page {} is neither used nor free", id));
  }
  return {};
}

Result<bool> TreeVerifier::absorb(std::string_view name, const Status& status) {
  if (status) return true;
  if (status.error().code() != ErrorCode::corrupt) return std::unexpected(status.error());
  report(name, status.error().message());
  return false;
}

void TreeVerifier::report(std::string_view name, std::string_view problem) {
  ++problem_count_;
  if (problems_.size() < max_problems) {
    problems_.push_back(fmt::format("{}: {}", name, problem));
  } else if (problems_.size() == max_problems) {
    problems_.emplace_back("there are more problems than these");
  }
}

}  // namespace espalier::btree
