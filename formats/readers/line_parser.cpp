#include "formats/readers/line_parser.h"

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "formats/input/text_window.h"

namespace espalier::formats {
namespace {

/// A program that dies in the middle of a line leaves its stream unfinished for good. A group is
/// closed once it has this many bytes, or as many records as a batch holds.
constexpr std::size_t longest_piece_group = std::size_t{32} << 20;

struct PieceGroup {
  struct Line {
    std::string_view text;
    std::string_view piece{};
    bool continues = false;  ///< It belongs to the record of an earlier line.
    std::size_t next = 0;    ///< The line that continues this one, or 0.
  };

  std::vector<Line> lines;
  std::size_t bytes = 0;
  std::size_t records = 0;
  bool closed = false;
};

class LineParserReader final : public Reader {
 public:
  LineParserReader(std::unique_ptr<LineParser> parser, char newline, FindPiece find_piece)
      : parser_(std::move(parser)), newline_(newline), find_piece_(find_piece) {}

  std::size_t read(std::string_view text, bool last, Records& out) override {
    parser_->begin_batch(out, last);
    std::string_view rest = text;
    while (!rest.empty() && !out.full()) {
      std::string_view after = rest;
      const std::string_view line = take_line(after, newline_);
      if (!is_partial(line)) {
        add(line, out);
        rest = after;
        continue;
      }
      const PieceGroup group = gather(rest, out.stride());
      if ((!group.closed && !last) || out.rows() + group.records > out.stride()) break;
      add(group, out);
      rest.remove_prefix(group.bytes);
    }
    return text.size() - rest.size();
  }

  [[nodiscard]] bool is_literal(std::string_view /*record*/) const override {
    return parser_->is_literal();
  }

 private:
  [[nodiscard]] bool is_partial(std::string_view line) const {
    if (find_piece_ == nullptr) return false;
    const std::optional<LinePiece> piece = find_piece_(line);
    return piece && piece->partial;
  }

  /// Returns the group that starts `text`, or as much of it as the text has.
  [[nodiscard]] PieceGroup gather(std::string_view text, std::size_t most_records) const {
    PieceGroup group;
    std::array<std::optional<std::size_t>, 2> unfinished;  // By stream, its last partial line.
    for (std::string_view rest = text; !rest.empty() && !group.closed;) {
      PieceGroup::Line line{take_line(rest, newline_)};
      if (const std::optional<LinePiece> piece = find_piece_(line.text)) {
        std::optional<std::size_t>& before = unfinished.at(piece->on_stderr ? 1 : 0);
        line.piece = piece->text;
        line.continues = before.has_value();
        if (before) group.lines[*before].next = group.lines.size();
        before = piece->partial ? std::optional(group.lines.size()) : std::nullopt;
      }
      group.records += line.continues ? 0 : 1;
      group.lines.push_back(line);
      group.bytes = text.size() - rest.size();
      group.closed = (!unfinished[0] && !unfinished[1]) || group.bytes >= longest_piece_group ||
                     group.records >= most_records;
    }
    return group;
  }

  void add(std::string_view line, Records& out) {
    if (is_blank(line)) return out.skip();
    parser_->parse(line, out);
  }

  void add(const PieceGroup& group, Records& out) {
    for (const PieceGroup::Line& line : group.lines) {
      if (line.continues) {
        out.join();
      } else {
        add(line.next == 0 ? line.text : joined(group, line, out.arena()), out);
      }
    }
  }

  static std::string_view joined(const PieceGroup& group, const PieceGroup::Line& first,
                                 Arena& arena) {
    std::string text(first.text.begin(), first.piece.end());
    for (std::size_t at = first.next; at != 0; at = group.lines[at].next) {
      text += group.lines[at].piece;
    }
    text.append(first.piece.end(), first.text.end());
    const std::size_t size = text.size();
    text.append(TextBuffer::margin, '\n');
    return arena.keep(text).substr(0, size);
  }

  std::unique_ptr<LineParser> parser_;
  char newline_;
  FindPiece find_piece_;
};

}  // namespace

std::unique_ptr<Reader> make_line_parser_reader(std::unique_ptr<LineParser> parser, char newline,
                                                FindPiece find_piece) {
  return std::make_unique<LineParserReader>(std::move(parser), newline, find_piece);
}

bool most_lines(const Sample& sample, bool (*test)(std::string_view line)) {
  const auto passed = static_cast<std::size_t>(std::ranges::count_if(sample.lines, test));
  const std::string_view last = sample.lines.back();
  const bool excused = last.data() >= sample.text.data() + sample.whole_lines && !test(last);
  return passed > 0 && passed * 5 >= (sample.lines.size() - (excused ? 1 : 0)) * 4;
}

}  // namespace espalier::formats
