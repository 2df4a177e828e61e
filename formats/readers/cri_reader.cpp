#include "formats/readers/cri_reader.h"

#include <algorithm>
#include <array>

#include "formats/readers/format.h"
#include "formats/values/parse_time.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

/// Returns the first word of a line.
std::string_view cri_time(std::string_view line) {
  line = without_debris(line);
  return line.substr(0, line.find(' '));
}

class CriParser final : public LineParser {
 public:
  void begin_batch(Records& out, bool /*last*/) override { out.set_layout(layout_); }

  void parse(std::string_view line, Records& out) override {
    const std::optional<LinePiece> piece = find_cri_piece(line);
    if (!piece) return out.reject(line, "no time, stream and tag before the message");
    const Cell stamp = cri_time(line);
    const Cell stream(stamp.data() + stamp.size() + 1, std::string_view("stdout").size());
    out.add_row(line, std::array{stamp, stream, piece->text});
  }

 private:
  std::shared_ptr<const Layout> layout_ = std::make_shared<const Layout>(
      Layout{{{"time", Type::timestamp}, {"stream", Type::text}, {"message", Type::text}}});
};

bool is_cri_line(std::string_view line) {
  return find_cri_piece(line) && parse_timestamp(cri_time(line), {.declared = true});
}

Result<bool> detect_cri(const Sample& sample) { return most_lines(sample, is_cri_line); }

Result<std::unique_ptr<Reader>> make_cri_reader(const Format& format,
                                                const FormatOptions& /*options*/) {
  return make_line_parser_reader(std::make_unique<CriParser>(), format.newline, find_cri_piece);
}

}  // namespace

std::optional<LinePiece> find_cri_piece(std::string_view line) {
  const std::string_view stamp = cri_time(line);
  if (stamp.size() < 20 || !is_digit(stamp[0]) || stamp[10] != 'T') return std::nullopt;
  std::string_view rest(stamp.end(), line.end());
  const bool on_stderr = rest.starts_with(" stderr ");
  if (!on_stderr && !rest.starts_with(" stdout ")) return std::nullopt;
  rest.remove_prefix(std::string_view(" stdout ").size());
  const std::string_view tags = rest.substr(0, rest.find(' '));
  const std::string_view tag = tags.substr(0, tags.find(':'));
  if (tag != "F" && tag != "P") return std::nullopt;
  return LinePiece{rest.substr(std::min(tags.size() + 1, rest.size())), on_stderr, tag == "P"};
}

const InputFormat cri_format{
    .name = "cri",
    .detect = detect_cri,
    .make_reader = make_cri_reader,
    .example =
        "2024-03-01T10:00:00.123456789Z stdout P a long \n"
        "2024-03-01T10:00:00.123457789Z stdout F line\n",
};

}  // namespace espalier::formats
