// A source as a series of batches of records.
#pragma once

#include <espalier/error.h>

#include <cstdint>
#include <memory>

#include "formats/input/text_window.h"
#include "formats/readers/format.h"
#include "formats/readers/records.h"

namespace espalier::formats {

/// A place in the decoded text, between two records.
struct Position {
  std::uint64_t offset = 0;
  std::uint64_t lines = 0;
};

/// The tail is what more input could change: a last line with no end, a quote still open, a record
/// that may be continued. It is read, but stays unconsumed, and whatever is read next replaces it.
struct RecordBatch {
  Records records;
  std::shared_ptr<const TextBuffer> buffer;  ///< What the cells point into.
  Position settled;                          ///< After all so far but the tail.
  std::uint64_t end = 0;                     ///< After all so far, with the whole tail.
  std::uint64_t hash = 0;                    ///< Of the text before `end`.
  bool in_tail = false;
  bool tail_goes_on = false;     ///< In the next batch.
  const char* cut_at = nullptr;  ///< Where the input ends, if that is within a line of the tail.
  bool paused = false;           ///< Nothing more has arrived for now.
};

class RecordStream {
 public:
  /// Starts at the later of `from` and the end of the header.
  [[nodiscard]] static Result<RecordStream> open(TextWindow window, const Format& format,
                                                 const FormatOptions& options, Position from = {});

  /// Returns false at the end. When a pipe pauses, one batch says so, even if it is empty.
  [[nodiscard]] Result<bool> next(RecordBatch& batch);

 private:
  RecordStream(TextWindow window, std::unique_ptr<Reader> reader, const Format& format);

  [[nodiscard]] Status pass_over(Position to);
  [[nodiscard]] std::string_view whole_lines() const;
  [[nodiscard]] std::string_view readable() const;
  [[nodiscard]] bool read_settled(RecordBatch& batch);
  void begin_tail();
  void read_tail(RecordBatch& batch);
  void finish(RecordBatch& batch, std::string_view text_read);
  [[nodiscard]] Status await_more();
  void repair_encoding(Records& records) const;

  TextWindow window_;
  std::unique_ptr<Reader> reader_;
  char newline_;
  bool lossless_;
  StrayBytes stray_bytes_;
  std::vector<std::string> nulls_;
  std::uint64_t lines_ = 0;
  bool tail_given_ = false;     // Since the last new input.
  std::string_view tail_left_;  // Still to be read.
  std::size_t tail_bytes_ = 0;
  std::uint64_t tail_lines_ = 0;
  const char* cut_at_ = nullptr;
};

}  // namespace espalier::formats
