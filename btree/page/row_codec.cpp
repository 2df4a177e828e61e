// Converts a row page (row_page.h) between its form in the cache and the bytes that zstd is given.
//
// In the cache, each column of the table is up to two *packed columns* (encoding/packed_column.h):
// its numbers and its tags. Their byte planes are most of a typical page. Packing a page cuts the
// planes out and encodes them (encoding/column_encoder.h). All that remains, such as row ids,
// delete marks, the packed columns' headers and strings, is the *outline*, which is copied as it
// is. Unpacking restores the bytes in use exactly.
//
// In this file a "column" is a packed column that has planes, and columns are numbered from zero in
// the page's order. A constant one has no planes, so it lies wholly in the outline.
//
// After the header that all pages share (page_codec.cpp), the bytes are
//
//   deleted       varint          the rows with a delete mark
//   columns       varint          the table's columns that the page holds
//   first_id      varint
//   id range      varint          next_id - first_id
//   the outline; for each column, and each variable block, in the order of the page:
//     piece       varint length   then the page's bytes from the end of the previous one up to it
//     descriptor  1 byte          bits 0-3: the width, from 1 to 8
//                                 bit 4: the column is stored as decimals (encoding/decimal.h)
//                                 bit 5: it has a reference column (encoding/reference_column.h)
//                                 bit 6, alone: this is a variable block; from format 2 on
//     reference   varint          the number of that column; only with bit 5
//     size        varint          the block's size in the page; only with bit 6
//     variables   2-byte length   then the block, encoded (encoding/variables/variable_codec.h);
//                                 only with bit 6
//   last piece    varint length   then the page's bytes after the last planes
//   end           1 byte          zero
//   the encoded columns
//
// The encoded columns come in an order in which each can be decoded from those before it: first
// all that have no reference column, by number, and then the rest, by reference and then by number.
// They carry no lengths, so each starts where the decoder of the previous one stops.
//
// Each encoded column is a section of the packed page, and all that comes before them is section 0.
// A reader that wants only some columns decompresses the segments that hold them
// (buffer/store/compression.h), and those of any reference columns that they use. Within each, it
// works out the lengths of the other columns, and stops after the last that it wants.
//
// The caller keeps the page from changing while it is packed, by a latch or by owning it.
#include <numeric>

#include "btree/page/page_codec.h"
#include "encoding/decimal.h"
#include "encoding/period.h"
#include "encoding/variables/variable_codec.h"

namespace espalier::btree {
namespace {

using encoding::damaged;
using encoding::Planes;
using encoding::PlanesView;
using encoding::ReferenceColumn;
using encoding::References;

static_assert(max_page_rows <= encoding::max_rows);

namespace column_descriptor {
constexpr std::uint8_t decimals = 0x10;
constexpr std::uint8_t has_reference = 0x20;
/// It takes in the two unused bits, so that setting either gives an invalid width.
constexpr std::uint8_t width = 0xff ^ decimals ^ has_reference;
/// In place of a descriptor, this announces a variable block.
constexpr std::uint8_t variable_block = 0x40;
}  // namespace column_descriptor

/// Returns the numbers of the columns in the order in which they are stored.
std::vector<std::size_t> stored_order(std::size_t columns, const auto& reference_of) {
  std::vector<std::size_t> order(columns);
  std::iota(order.begin(), order.end(), std::size_t{0});
  std::ranges::sort(order, {},
                    [&](std::size_t number) { return std::pair(reference_of(number), number); });
  return order;
}

/// Works out the groups of a reference column once for all its dependents, which are stored
/// together.
class LatestReference {
 public:
  /// `make()` is called only if the column is not the same as last time.
  [[nodiscard]] const ReferenceColumn* of(std::size_t number, const auto& make) {
    if (std::exchange(number_, number) != number) column_ = make();
    return &column_.value();
  }

 private:
  std::optional<std::size_t> number_;
  std::optional<ReferenceColumn> column_;
};

/// Calls `visit(number, reference)` for each column in stored order. `reference` is null for a
/// column that has none.
void in_stored_order(const std::vector<PlanesView>& columns, const References& references,
                     const auto& visit) {
  LatestReference latest;
  const auto reference_of = [&](std::size_t number) { return references[number]; };
  for (const std::size_t number : stored_order(references.size(), reference_of)) {
    const std::optional<std::size_t> reference = references[number];
    const auto make = [&] { return ReferenceColumn(columns[reference.value()]); };
    visit(number, reference ? latest.of(*reference, make) : nullptr);
  }
}

/// The columns of a page that is being packed, and what they tell the encoder about each other.
struct ColumnsToEncode {
  explicit ColumnsToEncode(const RowPage& page) {
    for (std::size_t position = 0; const PageColumn& column : page.columns()) {
      for (const PackedColumn* part : {&column.numbers, &column.tags}) {
        if (part->planes().view().empty()) continue;
        packed.push_back(part);
        planes.push_back(part->planes());
        table_column.push_back(position);
      }
      // Of several periods, the longest is the likeliest to be that of the interleaved series.
      if (column.numbers.width() > 0) {
        period = std::max(period, encoding::find_period(column.numbers.planes()));
      }
      ++position;
    }
    // With a period, the row one period back predicts better than a reference column does.
    references = period > 1 ? References(planes.size()) : encoding::choose_references(planes);
  }

  /// Appends one column, and returns whether it was stored as decimals.
  bool encode(std::size_t number, const ReferenceColumn* reference, buffer::PackedPage& out) const {
    const encoding::PageContext context{
        .period = period, .reference = reference, .format = out.format};
    if (encoding::encode_decimals(*packed[number], context, out)) return true;
    encoding::encode_column(planes[number], context, out);
    return false;
  }

  // These four are indexed by the column's number.
  std::vector<const PackedColumn*> packed;
  std::vector<PlanesView> planes;
  std::vector<std::size_t> table_column;
  References references;
  std::size_t period = 0;
};

/// Appends the piece of the page from `done` up to a column's variable block, and then the block.
/// Returns the end of the block in the page.
const char* pack_variable_block(const RowPage& page, std::size_t column, const char* done,
                                buffer::PackedPage& out) {
  const std::string_view block = page.column(column).variables;
  append_sized(out.bytes, {done, &block.front()});
  out.bytes += static_cast<char>(column_descriptor::variable_block);
  append_varint(out.bytes, block.size());
  const std::size_t length_at = out.bytes.size();
  append_fixed(out.bytes, std::uint16_t{0});
  encoding::encode_variables(page.variables(column), block, out);
  store(&out.bytes[length_at],
        static_cast<std::uint16_t>(out.bytes.size() - length_at - sizeof(std::uint16_t)));
  return block.data() + block.size();
}

/// `body` is all of the page after its header. Returns the position in `out` of each column's
/// descriptor, whose decimals bit is not known until the column has been encoded.
std::vector<std::size_t> pack_outline(const RowPage& page, std::string_view body,
                                      const ColumnsToEncode& columns, buffer::PackedPage& out) {
  std::vector<std::size_t> descriptors_at;
  const char* done = body.data();
  std::size_t passed = 0;  // Table columns, whose variable blocks have been packed.
  const auto pack_blocks_before = [&](std::size_t column) {
    for (; passed < column; ++passed) {
      if (!page.column(passed).variables.empty())
        done = pack_variable_block(page, passed, done, out);
    }
  };
  for (std::size_t number = 0; const PlanesView planes : columns.planes) {
    pack_blocks_before(columns.table_column[number]);
    const std::optional<std::size_t> reference = columns.references[number++];
    append_sized(out.bytes, {done, planes.plane(0)});
    out.add_break();
    descriptors_at.push_back(out.bytes.size());
    out.bytes +=
        static_cast<char>(planes.width() | (reference ? column_descriptor::has_reference : 0U));
    if (reference) append_varint(out.bytes, *reference);
    done = planes.plane(planes.width());
  }
  pack_blocks_before(page.columns().size());
  append_sized(out.bytes, {done, body.data() + body.size()});
  out.bytes += '\0';
  out.add_break();
  return descriptors_at;
}

/// A column of a page that is being unpacked.
struct StoredColumn {
  Planes planes;
  bool decimals = false;
  std::optional<std::size_t> reference{};
  bool filled = false;
  /// Its section, and its bytes up to the end of their segment, once those are known.
  std::size_t section = 0;
  std::optional<std::string_view> encoded{};
};

/// Fills the planes of some columns, and decompresses and reads no more than that takes.
class ColumnReader {
 public:
  /// `first` is what follows the outline in its segment. If `packed` is null, that is all.
  ColumnReader(std::span<StoredColumn> columns, std::string_view first,
               buffer::ImageContents* packed)
      : columns_(columns),
        order_(stored_order(columns.size(), [&](std::size_t of) { return columns[of].reference; })),
        packed_(packed),
        first_(first) {
    for (std::size_t i = 0; i < order_.size(); ++i) columns_[order_[i]].section = i + 1;
  }

  [[nodiscard]] Status fill_all() {
    std::string_view rest = first_;
    for (const std::size_t number : order_) {
      columns_[number].encoded = rest;
      rest = TRY(read(number, true));
    }
    return rest.empty() ? Status() : damaged("{} bytes follow the last column", rest.size());
  }

  /// Fills these columns, in stored order, so that each is read only once.
  [[nodiscard]] Status fill(std::span<std::size_t> numbers) {
    std::ranges::sort(numbers, {}, [&](std::size_t number) { return columns_[number].section; });
    for (const std::size_t number : numbers) TRY(fill(number));
    return {};
  }

 private:
  // NOLINTBEGIN(misc-no-recursion): a reference column, and those before it, have no reference.
  [[nodiscard]] Status fill(std::size_t number) {
    if (columns_[number].filled) return {};
    TRY(locate(columns_[number].section));
    TRY(read(number, true));
    return {};
  }

  /// Finds where a section starts, by skipping those before it in its segment.
  [[nodiscard]] Status locate(std::size_t section) {
    const std::size_t start = packed_->first_section_with(section);
    std::size_t known = section;
    while (known > std::max<std::size_t>(start, 1) && !in_section(known).encoded) --known;
    if (!in_section(known).encoded) {
      in_section(known).encoded = start == 0 ? first_ : TRY(packed_->bytes_with(start));
    }
    for (; known < section; ++known) {
      TRY(read(order_[known - 1], false));
    }
    return {};
  }

  /// Fills or skips a column that has been located, and returns the bytes after it. That locates
  /// the next column too, if it is in the same segment.
  [[nodiscard]] Result<std::string_view> read(std::size_t number, bool fills) {
    StoredColumn& column = columns_[number];
    ByteReader in(column.encoded.value());
    const ReferenceColumn* reference = nullptr;
    // Even the length of a dependent follows from the values of its reference column.
    if (column.reference && (column.decimals || encoding::uses_reference(in.rest()))) {
      const std::size_t other = *column.reference;
      TRY(fill(other));
      reference =
          latest_.of(other, [&] { return ReferenceColumn::for_decoding(columns_[other].planes); });
    }
    const Planes planes = column.planes;
    const auto skip = column.decimals ? encoding::skip_decimals : encoding::skip_column;
    const auto decode = column.decimals ? encoding::decode_decimals : encoding::decode_column;
    const Status status =
        fills ? decode(in, reference, planes) : skip(in, reference, planes.width(), planes.rows());
    if (!status) return damaged("packed column {}: {}", number, status.error().message());
    column.filled = column.filled || fills;
    const std::size_t next = column.section + 1;
    if (packed_ != nullptr && next <= order_.size() && packed_->first_section_with(next) != next) {
      in_section(next).encoded = in.rest();
    }
    return in.rest();
  }
  // NOLINTEND(misc-no-recursion)

  [[nodiscard]] StoredColumn& in_section(std::size_t section) {
    return columns_[order_[section - 1]];
  }

  std::span<StoredColumn> columns_;
  std::vector<std::size_t> order_;
  buffer::ImageContents* packed_;
  std::string_view first_;
  LatestReference latest_;
};

/// The columns of a page that is being unpacked.
class ColumnsToDecode {
 public:
  /// `expected` is only a hint for allocation.
  explicit ColumnsToDecode(std::size_t expected) { columns_.reserve(expected); }

  /// Copies the outline into `page`, and leaves a gap for the planes of each column.
  [[nodiscard]] Status unpack_outline(ByteReader& in, std::size_t rows, char* page) {
    while (true) {
      const std::string_view piece = in.sized();
      const auto descriptor = in.fixed<std::uint8_t>();
      TRY(encoding::check_reads(in));
      if (descriptor == column_descriptor::variable_block) {
        TRY(outline_variable_block(in, piece, page));
        continue;
      }
      const std::size_t width = descriptor & column_descriptor::width;
      if (descriptor != 0 && (width == 0 || width > 8 || rows == 0)) {
        return damaged("packed column {} has {} rows of {} bytes", columns_.size(), rows, width);
      }
      const std::size_t end = page_bytes_ + piece.size() + (width * rows);
      if (end > page_size) return damaged("it needs {} bytes, but a page has {}", end, page_size);
      char* gap = copy_bytes(page + page_bytes_, piece);
      page_bytes_ = end;
      if (descriptor == 0) return check_references();
      StoredColumn& column = columns_.emplace_back(Planes(gap, width, rows));
      column.decimals = (descriptor & column_descriptor::decimals) != 0;
      if ((descriptor & column_descriptor::has_reference) != 0) column.reference = in.varint();
    }
  }

  /// Returns the numbers of the columns that `page` shows.
  [[nodiscard]] Result<std::vector<std::size_t>> shown_by(const RowPage& page) const {
    std::vector<std::size_t> shown;
    shown.reserve(columns_.size());
    for (const PageColumn& column : page.columns()) {
      for (const PackedColumn* part : {&column.numbers, &column.tags}) {
        const PlanesView planes = part->planes();
        if (planes.view().empty()) continue;
        const auto gap = std::ranges::lower_bound(
            columns_, planes.plane(0), {},
            [](const StoredColumn& of) -> const char* { return of.planes.plane(0); });
        if (gap == columns_.end() || gap->planes.plane(0) != planes.plane(0) ||
            gap->planes.width() != planes.width()) {
          return damaged("row page: outline: its descriptors do not match its columns");
        }
        shown.push_back(static_cast<std::size_t>(gap - columns_.begin()));
      }
    }
    return shown;
  }

  /// What fills the gaps that unpack_outline() left. See ColumnReader for the arguments.
  [[nodiscard]] ColumnReader reader(std::string_view first, buffer::ImageContents* packed) {
    return {columns_, first, packed};
  }

  /// Gives `page` the variables of the columns that it shows, once their planes have been decoded.
  /// Returns how many blocks that leaves.
  [[nodiscard]] Result<std::size_t> hand_over_variables(RowPage& page, bool lazily) const {
    std::size_t left = blocks_.size();
    for (std::size_t column = 0; left > 0 && column < page.columns().size(); ++column) {
      const std::string_view place = page.column(column).variables;
      const auto block = std::ranges::find(blocks_, place.data(),
                                           [](const VariableBlock& of) { return of.gap.data(); });
      if (block == blocks_.end() || block->gap.size() != place.size()) continue;
      TRY(page.take_variables(column, block->encoded, block->gap, lazily));
      --left;
    }
    return left;
  }

  /// The bytes of the page that are in use, its header included.
  [[nodiscard]] std::size_t page_bytes() const { return page_bytes_; }

 private:
  struct VariableBlock {
    std::span<char> gap;
    std::string_view encoded;
  };

  [[nodiscard]] Status outline_variable_block(ByteReader& in, std::string_view piece, char* page) {
    const std::size_t size = in.varint<std::uint16_t>();
    const std::string_view encoded = in.bytes(in.fixed<std::uint16_t>());
    TRY(encoding::check_reads(in));
    const std::size_t end = page_bytes_ + piece.size() + size;
    if (end > page_size) return damaged("it needs {} bytes, but a page has {}", end, page_size);
    blocks_.push_back({{copy_bytes(page + page_bytes_, piece), size}, encoded});
    page_bytes_ = end;
    return {};
  }

  [[nodiscard]] Status check_references() const {
    for (std::size_t number = 0; number < columns_.size(); ++number) {
      const std::optional<std::size_t> reference = columns_[number].reference;
      if (!reference || (*reference < columns_.size() && !columns_[*reference].reference)) continue;
      return damaged("packed column {} refers to column {}, which {}", number, *reference,
                     *reference < columns_.size() ? "has a reference itself" : "does not exist");
    }
    return {};
  }

  std::size_t page_bytes_ = sizeof(RowPageHeader);
  std::vector<StoredColumn> columns_;
  std::vector<VariableBlock> blocks_;
};

/// Unpacks all of a page but its planes, which the result can then decode.
Result<ColumnsToDecode> unpack_header_and_outline(const PageHeader& common, ByteReader& in,
                                                  char* page) {
  RowPageHeader header{common};
  header.page.deleted = in.varint<std::uint16_t>();
  header.columns = in.varint<std::uint16_t>();
  header.first_id = in.varint();
  header.next_id = header.first_id + in.varint();
  TRY(encoding::within("row page: header", encoding::check_reads(in)));
  if (common.count > max_page_rows) {
    return damaged("row page: it has {} rows, but the limit is {}", common.count, max_page_rows);
  }
  ColumnsToDecode columns(header.columns);
  TRY(encoding::within("row page: outline", columns.unpack_outline(in, common.count, page)));
  header.size = static_cast<std::uint16_t>(columns.page_bytes());
  store(page, header);
  return columns;
}

std::unexpected<Error> inconsistent_rows() {
  return damaged("row page: its row ids, delete marks or cells do not agree with its header");
}

}  // namespace

void pack_rows(const char* page, buffer::PackedPage& out) {
  const RowPage rows(page);
  const RowPageHeader& header = rows.header();
  append_varint(out.bytes, header.page.deleted);
  append_varint(out.bytes, header.columns);
  append_varint(out.bytes, header.first_id);
  append_varint(out.bytes, header.next_id - header.first_id);

  const ColumnsToEncode columns(rows);
  const std::vector<std::size_t> descriptors_at =
      pack_outline(rows, row_page_bytes(page).substr(sizeof header), columns, out);
  const auto encode = [&](std::size_t number, const ReferenceColumn* reference) {
    out.add_section();
    const bool decimals = columns.encode(number, reference, out);
    if (decimals) out.bytes[descriptors_at[number]] |= column_descriptor::decimals;
  };
  in_stored_order(columns.planes, columns.references, encode);
}

std::vector<buffer::PackedPage> pack_columns(const RowPage& page, std::uint32_t format) {
  std::vector<buffer::PackedPage> shares;
  for (const PageColumn& column : page.columns()) {
    shares.emplace_back().bytes = column.strings;
    shares.back().format = format;
  }
  for (std::size_t number = 0; number < shares.size(); ++number) {
    const std::string_view block = page.column(number).variables;
    if (!block.empty()) encoding::encode_variables(page.variables(number), block, shares[number]);
  }
  const ColumnsToEncode columns(page);
  const auto encode = [&](std::size_t number, const ReferenceColumn* reference) {
    columns.encode(number, reference, shares[columns.table_column[number]]);
  };
  in_stored_order(columns.planes, columns.references, encode);
  return shares;
}

Status unpack_rows(const PageHeader& common, ByteReader& in, char* page) {
  ColumnsToDecode columns = TRY(unpack_header_and_outline(common, in, page));
  TRY(encoding::within("row page", columns.reader(in.rest(), nullptr).fill_all()));
  std::optional<RowPage> rows = RowPage::outlined(row_page_bytes(page));
  if (!rows || TRY(columns.hand_over_variables(*rows, false)) > 0 || !rows->consistent())
    return inconsistent_rows();
  return {};
}

Result<RowPage> unpack_row_columns(const PageHeader& common, ByteReader& in,
                                   buffer::ImageContents& packed,
                                   std::span<const std::size_t> wanted, ScratchPage& to) {
  ColumnsToDecode columns = TRY(unpack_header_and_outline(common, in, to.data()));
  std::optional<RowPage> page = RowPage::outlined(row_page_bytes(to.data()), wanted);
  if (!page) return inconsistent_rows();
  std::vector<std::size_t> shown = TRY(columns.shown_by(*page));
  TRY(encoding::within("row page", columns.reader(in.rest(), &packed).fill(shown)));
  TRY(columns.hand_over_variables(*page, true));
  if (!page->consistent()) return inconsistent_rows();
  return std::move(*page);
}

}  // namespace espalier::btree
