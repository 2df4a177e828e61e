#include "btree/page/page_codec.h"

#include "btree/page/overflow_page.h"

namespace espalier::btree {
namespace {

constexpr std::uint8_t max_level = 32;

bool unpack_overflow(const PageHeader& header, ByteReader& in, char* page) {
  const std::string_view piece = in.bytes(header.count);
  if (!in.done() || piece.empty() || piece.size() > overflow_piece_bytes) return false;
  store(page, header);
  copy_bytes(page + sizeof header, piece);
  return true;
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
  } else if (header.kind == PageKind::rows) {
    pack_rows(page, out);
  } else {
    pack_node(page, out);
  }
}

bool unpack_page(std::string_view packed, char* page) {
  ByteReader in(packed);
  PageHeader header;
  header.kind = in.fixed<PageKind>();
  header.level = in.fixed<std::uint8_t>();
  header.count = in.varint<std::uint16_t>();
  header.left = in.varint<PageId>();
  header.right = in.varint<PageId>();
  header.table = in.varint<PageId>();
  in.require((header.kind == PageKind::branch) == (header.level > 0) && header.level <= max_level);
  if (!in.ok()) return false;
  switch (header.kind) {
    case PageKind::branch:
    case PageKind::entries:
    case PageKind::postings: return unpack_node(header, in, page);
    case PageKind::rows: return unpack_rows(header, in, page).has_value();
    case PageKind::overflow: return unpack_overflow(header, in, page);
  }
  return false;
}

}  // namespace espalier::btree
