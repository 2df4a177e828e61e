// Hands schemas and batches over as the structs of the C data interface.
//
// A consumer may move a child out of its parent, and release the two in either order and on any
// thread. Every struct therefore has an owner of its own, and those of a batch share its block.
#pragma once

#include "engine/arrow/record_batch.h"
#include "engine/arrow/scan_plan.h"

namespace espalier::engine::arrow {

[[nodiscard]] ArrowSchema export_schema(std::span<const Field> fields, std::string_view time_zone);
[[nodiscard]] ArrowArray export_batch(RecordBatch batch);

}  // namespace espalier::engine::arrow
