#include "engine/query/page_scan.h"

namespace espalier::engine {
namespace {

// These two limits bound the number of page copies that a scan holds. More would start threads less
// often, but would cost more than that in page faults and cache misses.
constexpr std::size_t pieces_ahead_per_thread = 3;
constexpr std::size_t max_pieces_ahead = 32;

}  // namespace

Status PageScan::open(RowRange rows) {
  left_ = TRY(path_.open(rows));
  last_write_ = last_write();
  return {};
}

Status PageScan::restart(RowId first) {
  left_ = TRY(path_.reopen(first));
  ahead_.clear();
  pages_undisturbed_ = 0;
  last_write_ = last_write();
  return {};
}

Status PageScan::advance(FoundRows& found) {
  found.offsets.clear();
  if (!ahead_.empty()) {
    spare_.push_back(std::move(found));
    found = std::move(ahead_.front());
    ahead_.pop_front();
    return {};
  }
  const std::size_t pieces = pages_undisturbed_ / parallel_scan_.piece_pages();
  // A scan that keeps no pages gains even on one thread, because it then unpacks less.
  const bool keeps_pages = query_.execution.keep_pages;
  if (pieces >= 2 && !left_.listed && (!keeps_pages || parallel_scan_.size() > 1)) {
    return look_ahead(
        std::min({pieces, parallel_scan_.size() * pieces_ahead_per_thread, max_pieces_ahead}));
  }
  pages_undisturbed_ += keeps_pages ? 1 : 2;
  return parallel_scan_.read_page(left_, found);
}

Status PageScan::look_ahead(std::size_t most) {
  std::vector<ScanRange> pieces = TRY(parallel_scan_.cut(left_.rows, most));
  std::vector<std::vector<FoundRows>> found(pieces.size());
  // They leave spare_ first, so that no emptied one stays there if a predicate throws.
  std::vector<FoundRows> spares = std::exchange(spare_, {});
  std::atomic<std::size_t> spares_taken = 0;
  const auto take_spare = [&] {
    const std::size_t taken = spares_taken++;
    return taken < spares.size() ? std::move(spares[taken]) : FoundRows();
  };
  // An error is ignored here. This thread reads the failed page again after returning the rows
  // before it, and reports the error then.
  std::ignore = parallel_scan_.read(pieces, [&](std::size_t, std::size_t piece, FoundRows& rows) {
    // The worker does this for the caller's thread, which will meet any error again.
    for (const std::size_t column : query_.columns) {
      std::ignore = rows.copy.page().unpack_variables(column);
    }
    found[piece].push_back(std::exchange(rows, take_spare()));
    return Status();
  });
  pages_undisturbed_ *= 2;
  pages_undisturbed_ =
      std::min(pages_undisturbed_, max_pieces_ahead * parallel_scan_.piece_pages());
  for (std::size_t piece = 0; piece < pieces.size(); ++piece) {
    std::ranges::move(found[piece], std::back_inserter(ahead_));
    left_.rows.first = pieces[piece].rows.first;
    // An unfinished piece ends the read-ahead. Later pieces are dropped to keep the rows in
    // order.
    if (pieces[piece].empty()) continue;
    pages_undisturbed_ = 0;
    break;
  }
  return {};
}

QueryReport PageScan::report() const {
  QueryReport report = parallel_scan_.report();
  report.index = path_.index();
  return report;
}

}  // namespace espalier::engine
