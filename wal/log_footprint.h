#pragma once

#include <vector>

#include "wal/log_format.h"

namespace espalier::wal {

/// The ranges of the log that hold one transaction's records. A checkpoint recycles the log
/// around them, so a transaction that stays open keeps only the segments that it wrote to.
class LogFootprint {
 public:
  /// Adds a record that is later than all before it. Ranges less than `least_gap` apart are
  /// joined, since no segment could be freed between them.
  void add(LsnRange record, std::uint64_t least_gap) {
    if (latest_.end != 0 && record.first - latest_.end < least_gap) {
      latest_.end = record.end;
      return;
    }
    if (latest_.end != 0) earlier_.push_back(latest_);
    latest_ = record;
  }

  void append_to(std::vector<LsnRange>& ranges) const {
    ranges.insert(ranges.end(), earlier_.begin(), earlier_.end());
    if (latest_.end != 0) ranges.push_back(latest_);
  }

 private:
  std::vector<LsnRange> earlier_;
  LsnRange latest_;  // Apart from the others, so that a short transaction allocates nothing.
};

}  // namespace espalier::wal
