#include "btree/page/page_codec.h"

#include "btree/page/overflow_page.h"
#include "encoding/decode_error.h"

namespace espalier::btree {
namespace {

constexpr std::uint8_t max_level = 32;

Status unpack_overflow(const PageHeader& header, ByteReader& in, char* page) {
  const std::string_view piece = in.rest();
  if (piece.size() != header.count) {
    return encoding::damaged("overflow page: it should hold {} bytes, but holds {}", header.count,
                             piece.size());
  }
  if (piece.empty() || piece.size() > overflow_piece_bytes) {
    return encoding::damaged("overflow page: it holds {} bytes, but must hold from 1 to {}",
                             piece.size(), overflow_piece_bytes);
  }
  if (header.table > static_cast<PageId>(PieceCoding::frame_end)) {
    return encoding::damaged("overflow page: its piece has the unknown coding {}", header.table);
  }
  store(page, header);
  copy_bytes(page + sizeof header, piece);
  return {};
}

Result<PageHeader> unpack_page_header(ByteReader& in) {
  PageHeader header;
  header.kind = in.fixed<PageKind>();
  header.level = in.fixed<std::uint8_t>();
  header.count = in.varint<std::uint16_t>();
  header.left = in.varint<PageId>();
  header.right = in.varint<PageId>();
  header.table = in.varint<PageId>();
  TRY(encoding::within("page header", encoding::check_reads(in)));
  if ((header.kind == PageKind::branch) != (header.level > 0) || header.level > max_level) {
    return encoding::damaged("page header: a page of kind {} cannot be at level {}",
                             static_cast<unsigned>(header.kind), header.level);
  }
  return header;
}

}  // namespace

void pack_page(const char* page, buffer::PackedPage& out) {
  const PageHeader& header = header_of(page);
  out.bytes.reserve(page_size);
  out.bytes += static_cast<char>(header.kind);
  out.bytes += static_cast<char>(header.level);
  for (const PageId number : {PageId{header.count}, header.left, header.right, header.table}) {
    append_varint(out.bytes, number);
  }
  if (header.kind == PageKind::overflow) {
    out.bytes += overflow_piece(page);
    out.is_compressible = piece_coding(header) == PieceCoding::plain;
  } else if (header.kind == PageKind::rows) {
    pack_rows(page, out);
  } else {
    pack_node(page, out);
  }
}

std::uint32_t page_family(const char* page) {
  const PageHeader& header = header_of(page);
  const auto kind = static_cast<std::uint32_t>(header.kind);
  switch (header.kind) {
    // A page does not say which table it is in, but the number of columns tells most apart.
    case PageKind::rows: return kind + (std::uint32_t{row_header(page).columns} << 8);
    case PageKind::entries: return kind;
    case PageKind::overflow: return piece_coding(header) == PieceCoding::plain ? kind : 0;
    default: return 0;
  }
}

bool is_node(const char* page) {
  const PageKind kind = header_of(page).kind;
  return kind != PageKind::rows && kind != PageKind::overflow;
}

Status unpack_page(std::string_view packed, char* page) {
  ByteReader in(packed);
  const PageHeader header = TRY(unpack_page_header(in));
  switch (header.kind) {
    case PageKind::branch:
    case PageKind::entries:
    case PageKind::postings:
      if (unpack_node(header, in, page)) return {};
      return encoding::damaged("node: its {} entries are malformed, out of order or too large",
                               header.count);
    case PageKind::rows: return unpack_rows(header, in, page);
    case PageKind::overflow: return unpack_overflow(header, in, page);
  }
  return encoding::damaged("page header: unknown kind {}", static_cast<unsigned>(header.kind));
}

Result<RowPage> unpack_columns(buffer::ImageContents& packed, std::span<const std::size_t> wanted,
                               ScratchPage& to) {
  ByteReader in(TRY(packed.bytes_with(0)));
  const PageHeader header = TRY(unpack_page_header(in));
  if (header.kind == PageKind::rows) return unpack_row_columns(header, in, packed, wanted, to);
  return encoding::damaged("page header: kind {} is not a row page",
                           static_cast<unsigned>(header.kind));
}

}  // namespace espalier::btree
