// Reads, splits and converts batches on a thread of its own, while the caller inserts them.
//
// The two threads share a ring of batches. The reading thread owns a batch until it counts it as
// produced, and the caller from then until its next call of next(). The reading thread converts
// cells by the types that the caller last announced; if a column has changed its type since, the
// caller converts it again.
#pragma once

#include <array>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

#include "formats/readers/record_stream.h"
#include "formats/typing/convert.h"

namespace espalier::formats {

struct TypedBatch {
  RecordBatch input;
  std::vector<TypedColumn> columns;  ///< By field. Converted ahead where the plan was known.
};

/// How each field of a layout is being read.
struct ReadingPlan {
  std::shared_ptr<const Layout> layout;
  std::vector<Reading> readings;
};

class ReadAhead {
 public:
  /// `source` is the one that `stream` reads.
  ReadAhead(RecordStream stream, Source& source);
  ReadAhead(const ReadAhead&) = delete;
  ReadAhead(ReadAhead&&) = delete;
  ReadAhead& operator=(const ReadAhead&) = delete;
  ReadAhead& operator=(ReadAhead&&) = delete;
  ~ReadAhead();

  /// Returns the next batch, or null at the end. The batch is the caller's until it calls again. An
  /// error comes after all the batches that were read before it.
  [[nodiscard]] Result<TypedBatch*> next();
  /// Says how to convert later batches. It is a hint, since some may have been converted already.
  void convert_by(std::shared_ptr<const ReadingPlan> plan);

 private:
  static constexpr std::size_t depth = 6;

  void run();
  [[nodiscard]] Status produce();
  [[nodiscard]] bool wait_until_at_most(std::size_t held);
  void convert(TypedBatch& batch);

  RecordStream stream_;
  Source* source_;
  std::array<TypedBatch, depth> batches_;
  std::size_t recycled_ =
      0;  // Batches whose text has been let go. Only the reading thread uses it.

  std::mutex mutex_;
  std::condition_variable changed_;
  // Guarded by mutex_. Counts of batches, with released_ <= taken_ <= produced_.
  std::size_t produced_ = 0;
  std::size_t taken_ = 0;
  std::size_t released_ = 0;
  std::optional<Status> outcome_;
  bool closing_ = false;
  std::shared_ptr<const ReadingPlan> plan_;

  std::jthread thread_;
};

}  // namespace espalier::formats
