// Reads, splits and converts on a thread of its own, while the caller inserts.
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

  /// The next batch, the caller's until it calls again; null at the end. An error comes after all
  /// the batches that were read before it.
  [[nodiscard]] Result<TypedBatch*> next();
  /// A hint: the caller still checks how each column was converted.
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
  std::size_t recycled_ = 0;  // The reading thread's own.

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
