#include "formats/readers/record_stream.h"

#include <algorithm>
#include <cstring>

#include "base/result.h"
#include "formats/input/code_page.h"
#include "formats/typing/null_spellings.h"
#include "formats/values/text.h"

namespace espalier::formats {

RecordStream::RecordStream(TextWindow window, std::unique_ptr<Reader> reader, const Format& format)
    : window_(std::move(window)),
      reader_(std::move(reader)),
      newline_(format.newline),
      lossless_(format.kind->lossless),
      stray_bytes_(format.stray_bytes),
      nulls_(format.nulls) {}

Result<RecordStream> RecordStream::open(TextWindow window, const Format& format,
                                        const FormatOptions& options, Position from) {
  std::unique_ptr<Reader> reader = TRY(make_reader(format, options));
  RecordStream stream(std::move(window), std::move(reader), format);
  const Position body{format.preamble_bytes, format.preamble_lines};
  TRY(stream.pass_over(from.offset > body.offset ? from : body));
  return stream;
}

Status RecordStream::pass_over(Position to) {
  while (true) {
    std::string_view lines = readable();
    // A text log splits a very long line, so a record may end where no line does.
    if (lossless_ && (lines.empty() || window_.offset() + window_.text().size() >= to.offset)) {
      lines = window_.text();
    }
    lines = lines.substr(0, to.offset - window_.offset());
    reader_->pass_over(lines);
    if (!lines.empty()) window_.consume(lines.size());
    if (window_.offset() == to.offset) break;
    if (window_.supply() == Supply::ended)
      return fail(ErrorCode::io, "it changed while being read");
    TRY(await_more());
  }
  lines_ = to.lines;
  return {};
}

std::string_view RecordStream::whole_lines() const {
  const std::string_view text = window_.text();
  const void* last = text.empty() ? nullptr : ::memrchr(text.data(), newline_, text.size());
  if (last == nullptr) return text.substr(0, 0);
  return text.substr(0, static_cast<std::size_t>(static_cast<const char*>(last) + 1 - text.data()));
}

std::string_view RecordStream::readable() const {
  return reader_->splits_within_lines() ? window_.text() : whole_lines();
}

Result<bool> RecordStream::next(RecordBatch& batch) {
  batch.buffer.reset();
  while (tail_left_.empty()) {
    if (!tail_given_ && read_settled(batch)) return true;
    if (window_.supply() != Supply::flowing && !tail_given_) {
      begin_tail();
      if (window_.supply() == Supply::paused) break;
    } else if (window_.supply() == Supply::ended) {
      return false;
    } else {
      TRY(await_more());
    }
  }
  read_tail(batch);
  return true;
}

Result<bool> RecordStream::resume(std::uint64_t tail_end) {
  if (window_.supply() != Supply::paused || !tail_given_) return false;
  TRY(await_more());
  tail_given_ = false;  // Even if nothing was added, the next batches must end with a pause.
  if (tail_bytes_ == 0 || window_.offset() + tail_bytes_ != tail_end) return false;
  const std::string_view added = window_.text().substr(tail_bytes_);
  if (!added.contains(newline_) || !reader_->starts_record(added)) return false;
  reader_->pass_over(window_.text().substr(0, tail_bytes_));
  window_.consume(std::exchange(tail_bytes_, 0));
  lines_ += tail_lines_;
  return true;
}

Status RecordStream::await_more() {
  const std::size_t had = window_.text().size();
  if (had > longest_record) return record_too_long(lines_ + 1);
  TRY(window_.fill());
  if (window_.text().size() > had || window_.supply() == Supply::ended) tail_given_ = false;
  return {};
}

bool RecordStream::read_settled(RecordBatch& batch) {
  const std::string_view lines = lossless_ ? window_.text() : readable();
  if (lines.empty()) return false;
  batch.records.clear(lines_ + 1);
  const std::size_t used = reader_->read(lines, false, batch.records);
  if (used == 0) return false;
  window_.consume(used);
  lines_ += batch.records.lines();
  tail_bytes_ = 0;
  cut_at_ = nullptr;
  finish(batch, lines.substr(0, used));
  return true;
}

void RecordStream::begin_tail() {
  tail_given_ = true;
  tail_lines_ = 0;
  tail_left_ = whole_lines();
  tail_bytes_ = tail_left_.size();
  cut_at_ = nullptr;
  if (window_.supply() != Supply::ended) return;
  if (lossless_) {
    tail_left_ = window_.text();
    tail_bytes_ = tail_left_.size();
    return;
  }
  // A live log may be padded with NULs that its next lines will overwrite.
  const std::string_view text = window_.text();
  const std::size_t unpadded = text.find_last_not_of('\0') + 1;
  if (unpadded > tail_bytes_) {
    tail_bytes_ = unpadded;
    tail_left_ = window_.terminated(unpadded, newline_);
    cut_at_ = text.data() + unpadded;
  }
  if (reader_->is_trailer(tail_left_)) tail_bytes_ = 0;
}

void RecordStream::read_tail(RecordBatch& batch) {
  batch.records.clear(lines_ + tail_lines_ + 1);
  const std::size_t used = tail_left_.empty() ? 0 : reader_->read(tail_left_, true, batch.records);
  const std::string_view text_read = tail_left_.substr(0, used);
  tail_left_.remove_prefix(used);
  tail_lines_ += batch.records.lines();
  finish(batch, text_read);
  batch.paused = window_.supply() == Supply::paused && tail_left_.empty();
}

void RecordStream::finish(RecordBatch& batch, std::string_view text_read) {
  if (stray_bytes_ != StrayBytes::keep && !is_utf8(text_read)) repair_encoding(batch.records);
  apply_null_spellings(nulls_, batch.records);
  batch.buffer = window_.buffer();
  batch.settled = {window_.offset(), lines_};
  batch.end = window_.offset() + tail_bytes_;
  batch.hash = window_.hash(tail_bytes_);
  batch.waypoints = window_.waypoints();
  batch.in_tail = tail_bytes_ > 0;
  batch.tail_goes_on = !tail_left_.empty();
  batch.cut_at = cut_at_;
  batch.paused = false;
}

void RecordStream::repair_encoding(Records& records) const {
  for (std::size_t row = 0; row < records.rows(); ++row) {
    const std::string_view raw = records.raw(row).text;
    if (is_utf8(raw) || reader_->is_literal(raw)) continue;
    if (stray_bytes_ == StrayBytes::keep_and_count ||
        (stray_bytes_ == StrayBytes::convert_if_plausible && !looks_like_windows_1252(raw))) {
      records.note_undecoded();
      continue;
    }
    records.note_converted();
    for (std::size_t field = 0; field < records.layout()->fields.size(); ++field) {
      Cell& cell = records.column(field)[row];
      if (!is_utf8(cell)) cell = records.arena().keep(from_windows_1252(cell));
    }
  }
}

}  // namespace espalier::formats
