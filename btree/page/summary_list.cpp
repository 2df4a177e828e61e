#include "btree/page/summary_list.h"

#include <map>

#include "base/invariant.h"
#include "btree/page/summary_column.h"
#include "encoding/decode_error.h"

namespace espalier::btree {
namespace {

using buffer::pages_per_part;

/// What the columns of a group may take. It is less than what format 2 saves on each page and each
/// checkpoint in other ways, so that summaries make no table larger.
constexpr std::size_t summary_bytes_per_page = 10;
constexpr std::size_t summary_bytes_per_group = 256;
constexpr std::size_t greatest_shape = PageSummary::max_columns + 2;

std::uint8_t shape_of(const PageSummary& page) {
  return static_cast<std::uint8_t>(1 + page.columns.size() + (page.has_more_columns ? 1 : 0));
}

std::uint64_t ids_spanned(const PageSummary& page) { return page.ids.last + 1 - page.ids.first; }

void append_difference(std::string& out, std::uint64_t value, std::uint64_t from) {
  append_varint(out, zigzag(static_cast<std::int64_t>(value - from)));
}

std::uint64_t read_difference(ByteReader& in, std::uint64_t from) {
  return from + static_cast<std::uint64_t>(unzigzag(in.varint()));
}

void encode_row_counts(std::span<const PageSummary* const> group, std::string& out) {
  for (RowId next = 0; const PageSummary* page : group) {
    append_difference(out, page->ids.first, std::exchange(next, page->ids.last + 1));
  }
  for (std::uint64_t previous = 0; const PageSummary* page : group) {
    append_difference(out, ids_spanned(*page), std::exchange(previous, ids_spanned(*page)));
  }
  for (const PageSummary* page : group) append_varint(out, ids_spanned(*page) - page->live_rows);
}

void decode_row_counts(ByteReader& in, std::span<PageSummary* const> group) {
  std::vector<std::uint64_t> gaps(group.size());
  for (std::uint64_t& gap : gaps) gap = read_difference(in, 0);
  RowId next = 0;
  std::uint64_t span = 0;
  for (auto gap = gaps.begin(); PageSummary * page : group) {
    const RowId first = next + *gap++;
    span = read_difference(in, span);
    in.require(first < row_id_limit && span <= row_id_limit - first && first + span > 0);
    next = first + span;
    page->ids = {first, next - 1};
  }
  for (PageSummary* page : group) {
    const std::uint64_t absent = in.varint();
    page->live_rows = ids_spanned(*page) - absent;
    in.require(absent <= ids_spanned(*page) && page->live_rows <= max_page_rows);
  }
}

/// Drops the separate form of the columns that do not fit the budget.
void keep_within_budget(std::span<CodedColumn> columns, std::size_t pages) {
  std::vector<CodedColumn*> by_worth;
  for (CodedColumn& column : columns) {
    if (!column.separate.empty()) by_worth.push_back(&column);
  }
  std::ranges::sort(by_worth, {}, [&](const CodedColumn* column) {
    const auto bits = static_cast<double>(column->separate_bits + (8 * pages));
    return std::pair(-column->selectivity / bits, column);
  });
  std::size_t bits_left = 8 * (summary_bytes_per_group + (summary_bytes_per_page * pages));
  for (CodedColumn* column : by_worth) {
    if (column->separate_bits <= bits_left) {
      bits_left -= column->separate_bits;
    } else {
      column->separate.clear();
    }
  }
}

void encode_group(std::span<const PageSummary* const> group, std::string& out) {
  encode_row_counts(group, out);
  std::vector<CodedColumn> columns;
  std::vector<ColumnSummary> column(group.size());
  for (std::size_t number = 0; number < group.front()->columns.size(); ++number) {
    for (std::size_t i = 0; i < group.size(); ++i) column[i] = group[i]->columns[number];
    columns.push_back(encode_summary_column(column));
  }
  keep_within_budget(columns, group.size());
  for (const CodedColumn& coded : columns) {
    out += coded.separate.empty() ? coded.shared : coded.separate;
  }
}

void decode_group(ByteReader& in, std::size_t shape, std::span<PageSummary* const> group) {
  decode_row_counts(in, group);
  const std::size_t columns = std::min(shape - 1, PageSummary::max_columns);
  for (PageSummary* page : group) {
    page->columns.resize(columns);
    page->has_more_columns = shape == greatest_shape;
  }
  std::vector<ColumnSummary> column(group.size());
  for (std::size_t number = 0; number < columns; ++number) {
    decode_summary_column(in, column);
    for (std::size_t i = 0; i < group.size(); ++i) group[i]->columns[number] = column[i];
  }
}

}  // namespace

Result<SummaryList> SummaryList::decode(std::string_view bytes) {
  ByteReader in(bytes);
  SummaryList list;
  list.first_slot_ = in.varint<std::uint16_t>();
  const std::string_view shapes = in.sized();
  if (!in.ok() || list.first_slot_ + shapes.size() > pages_per_part) {
    return encoding::damaged("summary list: its slots are cut short or too many");
  }
  list.slots_.resize(shapes.size());
  std::map<std::uint8_t, std::vector<PageSummary*>> groups;
  for (std::size_t i = 0; i < shapes.size(); ++i) {
    const auto shape = static_cast<std::uint8_t>(shapes[i]);
    if (shape != 0) groups[shape].push_back(&list.slots_[i].emplace(PageSummary{}));
  }
  for (const auto& [shape, group] : groups) {
    in.require(shape <= greatest_shape);
    decode_group(in, shape, group);
    if (in.ok()) continue;
    return encoding::damaged(
        "summary list: the group for pages of {} columns is cut short or has an impossible entry",
        shape - 1);
  }
  if (!in.done()) {
    return encoding::damaged("summary list: {} bytes follow its last group", in.rest().size());
  }
  return list;
}

std::string SummaryList::encode() const {
  std::string out;
  if (slots_.empty()) return out;
  append_varint(out, first_slot_);
  append_varint(out, slots_.size());
  std::map<std::uint8_t, std::vector<const PageSummary*>> groups;
  for (const std::optional<PageSummary>& page : slots_) {
    out += static_cast<char>(page ? shape_of(*page) : 0);
    if (page) groups[shape_of(*page)].push_back(&*page);
  }
  for (const auto& [shape, group] : groups) encode_group(group, out);
  return out;
}

const PageSummary* SummaryList::find(PageId id) const {
  const std::size_t slot = id % pages_per_part;
  if (slot < first_slot_ || slot - first_slot_ >= slots_.size()) return nullptr;
  const std::optional<PageSummary>& summary = slots_[slot - first_slot_];
  return summary ? &*summary : nullptr;
}

void SummaryList::add(PageId id, PageSummary summary) {
  const std::size_t slot = id % pages_per_part;
  if (slots_.empty()) first_slot_ = slot;
  INVARIANT(slot >= first_slot_ + slots_.size());
  slots_.resize(slot - first_slot_);
  slots_.emplace_back(std::move(summary));
}

std::string summarize_page(PageId id, const char* page) {
  const PageHeader& header = header_of(page);
  // The only leaf of a table is usually its root, which every scan reads anyway.
  const bool alone = header.left == no_page && header.right == no_page;
  if (header.kind != PageKind::rows || alone) return {};
  SummaryList list;
  list.add(id, summarize(RowPage(page)));
  return list.encode();
}

std::string merge_summaries(std::span<const buffer::SharedSummaries> slots) {
  SummaryDecoder decoder;
  SummaryList merged;
  for (PageId slot = 0; slot < slots.size(); ++slot) {
    const PageSummary* summary = decoder.find(slots[slot], slot).value_or(nullptr);
    if (summary != nullptr) merged.add(slot, *summary);
  }
  return merged.encode();
}

Result<const PageSummary*> SummaryDecoder::find(const buffer::SharedSummaries& list, PageId id) {
  if (!list) return nullptr;
  if (const auto known = std::ranges::find(recent_, list, &Decoded::bytes);
      known != recent_.end()) {
    std::rotate(known, known + 1, recent_.end());
    return recent_.back().list.find(id);
  }
  SummaryList decoded = TRY(SummaryList::decode(*list));
  // Each page that was written since the last checkpoint has a list of its own. Those are dropped
  // first, because they are cheap to decode and are not needed again.
  constexpr std::size_t most_recent = 16;
  std::erase_if(recent_, [](const Decoded& old) { return old.list.slots() <= 1; });
  if (recent_.size() == most_recent) recent_.erase(recent_.begin());
  recent_.push_back({list, std::move(decoded)});
  return recent_.back().list.find(id);
}

}  // namespace espalier::btree
