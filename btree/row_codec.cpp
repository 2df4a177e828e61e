// A packed row page is the rest of its header, an outline, and the filtered planes of its runs.
//
// The outline is the page's own bytes but for those planes, in sized stretches. After each comes
// the width of the planes that belong there, with two flags, and then the number of the run's
// leader if it has one. A width of zero ends the outline. The runs that have no leader come next,
// in the page's order, and then the others, by leader.
#include "btree/page_codec.h"
#include "encoding/codecs/delta.h"
#include "encoding/decimal.h"
#include "encoding/reference_column.h"

namespace espalier::btree {
namespace {

using encoding::BasicPlanes;
using encoding::decode_column;
using encoding::decode_decimals;
using encoding::Planes;
using encoding::PlanesView;
using encoding::ReferenceColumn;
using encoding::References;

namespace run_form {
constexpr std::uint8_t decimals = 0x10;
constexpr std::uint8_t follows = 0x20;
constexpr std::uint8_t width = 0xff ^ decimals ^ follows;
}  // namespace run_form

/// Calls `visit` with the number of each run, and its leader or null. A leader's planes are not
/// read until it has been visited.
template <class Byte>
void in_stored_order(const std::vector<BasicPlanes<Byte>>& runs, const References& leaders,
                     const auto& visit) {
  std::vector<std::size_t> followers;
  for (std::size_t run = 0; run < runs.size(); ++run) {
    if (leaders[run]) {
      followers.push_back(run);
    } else {
      visit(run, nullptr);
    }
  }
  std::ranges::sort(followers, {}, [&](std::size_t run) { return std::pair(leaders[run], run); });
  for (auto run = followers.begin(); run != followers.end();) {
    const std::size_t number = *leaders[*run];
    const ReferenceColumn leader(runs[number]);
    for (; run != followers.end() && leaders[*run] == number; ++run) visit(*run, &leader);
  }
}

/// The runs of a page that have planes, and what they tell of each other.
struct PageRuns {
  explicit PageRuns(const RowPage& page) {
    for (std::size_t number = 0; const PageColumn& column : page.columns()) {
      for (const PackedColumn* run : {&column.numbers, &column.tags}) {
        if (run->planes().view().empty()) continue;
        runs.push_back(run);
        planes.push_back(run->planes());
        columns.push_back(number);
      }
      // The longest most likely names the series that take turns.
      if (column.numbers.width() > 0)
        period = std::max(period, find_period(column.numbers.planes()));
      ++number;
    }
    // Where rows come round again, those of the last round are the better guide.
    leaders = period > 1 ? References(runs.size()) : choose_references(planes);
  }

  /// Returns whether it is packed as decimals.
  bool pack(std::size_t run, const ReferenceColumn* leader, buffer::PackedPage& out) const {
    if (encode_decimals(*runs[run], {period, leader}, out)) return true;
    encode_column(planes[run], {period, leader}, out);
    return false;
  }

  std::vector<const PackedColumn*> runs;
  std::vector<PlanesView> planes;
  std::vector<std::size_t> columns;
  std::size_t period = 0;
  References leaders;
};

/// `body` is all of the page after its header. Returns where each run's form is in `out`.
std::vector<std::size_t> pack_outline(std::string_view body, const PageRuns& runs,
                                      buffer::PackedPage& out) {
  std::vector<std::size_t> forms_at;
  const char* done = body.data();
  for (std::size_t run = 0; const PlanesView planes : runs.planes) {
    const std::optional<std::size_t> leader = runs.leaders[run++];
    append_sized(out.bytes, {done, planes.plane(0)});
    out.add_break();
    forms_at.push_back(out.bytes.size());
    out.bytes += static_cast<char>(planes.width() | (leader ? run_form::follows : 0U));
    if (leader) append_varint(out.bytes, *leader);
    done = planes.plane(planes.width());
  }
  append_sized(out.bytes, {done, body.data() + body.size()});
  out.bytes += '\0';
  out.add_break();
  return forms_at;
}

/// A page that has all but its header and its planes.
struct Outline {
  /// If the bytes make no sense, it fails the reader.
  Outline(ByteReader& in, std::size_t rows, char* page) {
    while (true) {
      const std::string_view stretch = in.sized();
      const auto form = in.fixed<std::uint8_t>();
      const std::size_t width = form & run_form::width;
      in.require(width <= 8 && size + stretch.size() + (width * rows) <= page_size);
      if (!in.ok()) return;
      char* after = copy_bytes(page + size, stretch);
      size += stretch.size() + (width * rows);
      if (form == 0) break;
      in.require(width * rows > 0);
      planes.emplace_back(after, width, rows);
      forms.push_back(form);
      leaders.emplace_back();
      if ((form & run_form::follows) != 0) leaders.back() = in.varint();
    }
    for (const std::optional<std::size_t> leader : leaders) {
      in.require(!leader || (*leader < leaders.size() && !leaders[*leader]));
    }
  }

  std::size_t size = sizeof(RowPageHeader);
  std::vector<Planes> planes;
  std::vector<std::uint8_t> forms;
  References leaders;
};

}  // namespace

void pack_rows(const char* page, buffer::PackedPage& out) {
  const RowPage rows(page);
  const RowPageHeader& header = rows.header();
  append_varint(out.bytes, header.page.deleted);
  append_varint(out.bytes, header.columns);
  append_varint(out.bytes, header.first_id);
  append_varint(out.bytes, header.next_id - header.first_id);

  const PageRuns runs(rows);
  const std::vector<std::size_t> forms_at =
      pack_outline(row_page_bytes(page).substr(sizeof header), runs, out);
  in_stored_order(runs.planes, runs.leaders, [&](std::size_t run, const ReferenceColumn* leader) {
    if (runs.pack(run, leader, out)) out.bytes[forms_at[run]] |= run_form::decimals;
  });
}

std::vector<buffer::PackedPage> pack_columns(const RowPage& page) {
  std::vector<buffer::PackedPage> columns;
  for (const PageColumn& column : page.columns()) columns.emplace_back().bytes = column.strings;
  const PageRuns runs(page);
  in_stored_order(runs.planes, runs.leaders, [&](std::size_t run, const ReferenceColumn* leader) {
    runs.pack(run, leader, columns[runs.columns[run]]);
  });
  return columns;
}

bool unpack_rows(const PageHeader& common, ByteReader& in, char* page) {
  RowPageHeader header{common};
  header.page.deleted = in.varint<std::uint16_t>();
  header.columns = in.varint<std::uint16_t>();
  header.first_id = in.varint();
  header.next_id = header.first_id + in.varint();
  in.require(common.count <= max_page_rows);

  const Outline outline(in, common.count, page);
  if (!in.ok()) return false;
  in_stored_order(outline.planes, outline.leaders,
                  [&](std::size_t run, const ReferenceColumn* leader) {
                    const bool decimals = (outline.forms[run] & run_form::decimals) != 0;
                    (decimals ? decode_decimals : decode_column)(in, leader, outline.planes[run]);
                  });
  header.size = static_cast<std::uint16_t>(outline.size);
  store(page, header);
  return in.done() && RowPage::checked(row_page_bytes(page)).has_value();
}

}  // namespace espalier::btree
