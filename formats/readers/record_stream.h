// Turns the text of a source into batches of records, by giving it to a Reader a window at a time.
//
// A record is *settled* once no further input can change it. The *tail* is the rest of the text
// that has arrived: a last line with no end, a quote that is still open, or a record that the next
// line may continue. When the input ends or a pipe pauses, the tail is read as if nothing more
// would come, but its text is not consumed. The next batch, if there is one, starts at the same
// place, and its records replace those of the tail.
#pragma once

#include <espalier/error.h>

#include <cstdint>
#include <memory>
#include <string>

#include "formats/input/text_window.h"
#include "formats/readers/format.h"
#include "formats/readers/records.h"

namespace espalier::formats {

/// A place in the decoded text, between two records.
struct Position {
  std::uint64_t offset = 0;
  std::uint64_t lines = 0;
};

/// A batch holds either settled records or records of the tail, and never both.
struct RecordBatch {
  Records records;
  std::shared_ptr<const TextBuffer> buffer;  ///< What the cells point into.
  Position settled;                          ///< The end of the last settled record.
  std::uint64_t end = 0;                     ///< The offset of the end of the tail.
  std::uint64_t hash = 0;                    ///< The hash of the text before `end`.
  std::string waypoints;                     ///< Those of the text before the tail.
  bool in_tail = false;
  bool tail_goes_on = false;     ///< The next batch has more of the same tail.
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
  /// Takes in what a growing file has gained since it paused. If the tail ended at the offset
  /// `tail_end`, and the new text shows that it was whole, this passes over the tail and returns
  /// true. Its records are then not given again.
  [[nodiscard]] Result<bool> resume(std::uint64_t tail_end);
  /// Whether the input has paused within a line, which no batch has had yet.
  [[nodiscard]] bool is_paused_within_line() const {
    return window_.supply() == Supply::paused && tail_given_ && window_.text().size() > tail_bytes_;
  }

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
  bool tail_given_ = false;     // The tail has been read since input last arrived.
  std::string_view tail_left_;  // The part of the tail that is still to be read.
  std::size_t tail_bytes_ = 0;
  std::uint64_t tail_lines_ = 0;
  const char* cut_at_ = nullptr;
};

}  // namespace espalier::formats
