#include "engine/row/table_scan.h"

#include "base/result.h"

namespace espalier::engine {

Result<std::optional<Batch>> TableScan::next() {
  while (true) {
    if (position_ == end_) {
      if (!TRY(copy_.read_next(tree_, left_, locker_))) return std::nullopt;
      position_ = copy_.first();
      end_ = position_ + copy_.count();
    }
    position_ += TRY(decoder_.decode(copy_.page(), position_, end_ - position_));
    if (decoder_.batch().size() > 0) return decoder_.batch();
  }
}

}  // namespace espalier::engine
