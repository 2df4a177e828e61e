// Pages as they are stored: without free space or anything that can be worked out again, and with
// like bytes side by side. Unpacking checks all that the rest of the code relies on.
#pragma once

#include "base/bytes.h"
#include "btree/page/row_page.h"
#include "btree/page/summary_list.h"
#include "buffer/store/image_contents.h"

namespace espalier::btree {

/// Appends the page to `out`, using nothing that is newer than `out.format`.
void pack_page(const char* page, buffer::PackedPage& out);
[[nodiscard]] Status unpack_page(std::string_view packed, char* page);
/// Unpacks only the wanted columns of a row page, whose numbers ascend, and returns a view of `to`.
/// The other columns read as NULL, and the bytes in `to` are not a row page themselves.
/// Variables are decoded only on demand; see RowPage::unpack_variables().
[[nodiscard]] Result<RowPage> unpack_columns(buffer::ImageContents& packed,
                                             std::span<const std::size_t> wanted, ScratchPage& to);

/// See buffer::PageCodec::family. The numbers are stored, but only as hints.
[[nodiscard]] std::uint32_t page_family(const char* page);
/// Whether the page is a branch or a keyed leaf.
[[nodiscard]] bool is_node(const char* page);

inline constexpr buffer::PageCodec page_codec{pack_page,       unpack_page, summarize_page,
                                              merge_summaries, page_family, is_node};

// What follows the common header, for each layout.
void pack_node(const char* page, buffer::PackedPage& out);
[[nodiscard]] bool unpack_node(const PageHeader& header, ByteReader& in, char* page);
void pack_rows(const char* page, buffer::PackedPage& out);
[[nodiscard]] Status unpack_rows(const PageHeader& common, ByteReader& in, char* page);
[[nodiscard]] Result<RowPage> unpack_row_columns(const PageHeader& common, ByteReader& in,
                                                 buffer::ImageContents& packed,
                                                 std::span<const std::size_t> wanted,
                                                 ScratchPage& to);

/// Each column packed as it is in its page, but apart, to tell its share of the page.
[[nodiscard]] std::vector<buffer::PackedPage> pack_columns(const RowPage& page,
                                                           std::uint32_t format);

}  // namespace espalier::btree
