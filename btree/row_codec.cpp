// A packed row page is the rest of its header, and then the page's own bytes in stretches, each
// followed by the filtered planes of the run whose header ends it. A stretch is its length and its
// bytes, and planes come after their width, which is flagged if they are packed as decimals. A
// width of zero ends the page.
#include "btree/decimal_planes.h"
#include "btree/page_codec.h"
#include "btree/plane_differences.h"
#include "btree/plane_filter.h"
#include "btree/row_page.h"

namespace espalier::btree {
namespace {

constexpr std::uint8_t as_decimals = 0x10;

/// The longest of any column, which most likely names the series that take turns.
std::size_t period_of(const RowPage& page) {
  std::size_t period = 0;
  for (const PageColumn& column : page.columns()) {
    if (column.numbers.width() > 0) period = std::max(period, find_period(column.numbers.planes()));
  }
  return period;
}

}  // namespace

void pack_run(const Run& run, std::size_t period, buffer::PackedPage& out) {
  const std::size_t width_at = out.bytes.size();
  out.bytes += static_cast<char>(run.width() | as_decimals);
  if (pack_decimals(run, period, out)) return;
  out.bytes[width_at] = static_cast<char>(run.width());
  filter_planes(run.planes(), period, out);
}

void pack_rows(const char* page, buffer::PackedPage& out) {
  const RowPage rows(page);
  const RowPageHeader& header = rows.header();
  append_varint(out.bytes, header.page.deleted);
  append_varint(out.bytes, header.columns);
  append_varint(out.bytes, header.first_id);
  append_varint(out.bytes, header.next_id - header.first_id);

  const std::size_t period = period_of(rows);
  const char* done = page + sizeof header;
  for (const PageColumn& column : rows.columns()) {
    for (const Run* run : {&column.numbers, &column.tags}) {
      const std::string_view planes = run->planes().view();
      if (planes.empty()) continue;
      append_sized(out.bytes, {done, &planes.front()});
      out.add_break();
      pack_run(*run, period, out);
      done = planes.data() + planes.size();
    }
  }
  append_sized(out.bytes, {done, page + header.size});
  append_varint(out.bytes, 0);
}

bool unpack_rows(const PageHeader& common, ByteReader& in, char* page) {
  RowPageHeader header{common};
  header.page.deleted = in.varint<std::uint16_t>();
  header.columns = in.varint<std::uint16_t>();
  header.first_id = in.varint();
  header.next_id = header.first_id + in.varint();
  in.require(common.count <= max_page_rows);

  std::size_t size = sizeof header;
  for (std::size_t width = 1; width > 0;) {
    const std::string_view stretch = in.sized();
    const auto form = in.fixed<std::uint8_t>();
    width = form & (0xffU ^ as_decimals);
    const std::size_t plane_bytes = width * common.count;
    if (!in.ok() || width > 8 || size + stretch.size() + plane_bytes > page_size) return false;
    char* planes = copy_bytes(page + size, stretch);
    const auto unpack = form == width ? unfilter_planes : unpack_decimals;
    if (width > 0) unpack(in, {planes, width, common.count});
    size += stretch.size() + plane_bytes;
  }
  header.size = static_cast<std::uint16_t>(size);
  store(page, header);
  return in.done() && RowPage::checked(row_page_bytes(page)).has_value();
}

}  // namespace espalier::btree
