#include "btree/page/page_ops.h"

#include <array>
#include <ranges>

#include "base/invariant.h"
#include "btree/page/key_leaf.h"
#include "btree/page/overflow_page.h"
#include "btree/page/row_page_builder.h"

namespace espalier::btree {
namespace {

/// This many neighbouring inserts in a row suggest that more will follow.
constexpr std::uint16_t sequential_streak = 2;

bool holds_rows(const char* page) { return header_of(page).kind == PageKind::rows; }
bool is_branch(const char* page) { return header_of(page).kind == PageKind::branch; }

std::string choose_row_separator(const char* page, std::string_view key) {
  const RowPage rows(page);
  const bool appending = load_big_endian(key) >= rows.header().next_id;
  INVARIANT(rows.rows() >= (appending ? 1U : 2U));
  return row_key(appending ? rows.header().next_id : rows.id_at(rows.rows() / 2));
}

std::string choose_leaf_separator(const char* page, std::string_view key) {
  const KeyLeaf leaf(page);
  const NodeHeader& header = leaf.node().header();
  const auto [place, found] = leaf.search(key);
  const bool sequential =
      header.streak >= sequential_streak &&
      (place.slot == header.last_insert || place.slot == header.last_insert + 1U);
  const bool postings = header.page.kind == PageKind::postings;
  // For ascending keys, the new key starts the new page and the old page stays full.
  if (place == leaf.end() && (sequential || postings || header.page.right == no_page)) {
    return shortest_separator(leaf.key(leaf.previous(place)), key);
  }
  const bool before_all = place == KeyLeaf::begin() && header.page.left == no_page;
  if (!found && place != leaf.end() && (before_all || (sequential && !postings))) {
    // Descending inserts are split away from the older keys below them, which would otherwise be
    // carried along and take room on every page.
    const bool from_older = place != KeyLeaf::begin() && place.slot == header.last_insert;
    return from_older ? shortest_separator(leaf.key(leaf.previous(place)), key)
                      : shortest_separator(key, leaf.key(place));
  }
  const Place middle = leaf.middle();
  return shortest_separator(leaf.key(leaf.previous(middle)), leaf.key(middle));
}

void split_rows(char* left, char* right, RowId separator) {
  const RowPageHeader header = row_header(left);
  if (separator >= header.next_id) {  // An append: the full page stays exactly as it is.
    const bool fits = join_rows({}, Narrowing::no, header, right);
    INVARIANT(fits);
    return;
  }
  ScratchPage copy;
  copy_bytes(copy.data(), row_page_bytes(left));
  const RowPage old(copy.data());
  const std::size_t stay = old.rank(separator);
  const RowSlice low{&old, 0, stay};
  const RowSlice high{&old, stay, old.rows() - stay};
  const bool fits = join_rows({&low, 1}, Narrowing::yes, header, left) &&
                    join_rows({&high, 1}, Narrowing::yes, header, right);
  INVARIANT(fits);
}

/// Makes a node of the entries from `first` up to `end`.
Node copy_entries(char* out, const KeyLeaf& from, Place first, Place end) {
  std::string prefix;
  if (first != end) {
    prefix = from.node().key(first.slot);
    prefix.resize(common_prefix_length(prefix, from.node().key(from.previous(end).slot)));
  }
  Node node = Node::format(out, from.node().header().page, prefix);
  append_entries(node, from, first, end);
  return node;
}

void split_node(char* left, char* right, std::string_view separator) {
  const Place place = KeyLeaf(left).search(separator).place;
  if (place == KeyLeaf(left).end()) {  // An append: the full page stays exactly as it is.
    // The keys to come will most likely share this prefix, and choosing it now saves a compaction.
    const std::string first = NodeView(left).count() == 0 ? "" : NodeView(left).key(0);
    const std::string_view prefix = separator.substr(0, common_prefix_length(first, separator));
    std::ignore = Node::format(right, header_of(left), prefix);
    return;
  }
  ScratchPage copy;
  NodeView(left).copy_to(copy.data());
  const KeyLeaf old(copy.data());
  const NodeHeader& header = old.node().header();

  NodeHeader& low = copy_entries(left, old, KeyLeaf::begin(), place).edit_header();
  low.first_child = header.first_child;
  low.last_insert = header.last_insert;
  low.streak = header.streak;
  if (is_branch(left)) {
    copy_entries(right, old, old.next(place), old.end()).edit_header().first_child =
        old.node().child(place.slot + 1);
  } else {
    copy_entries(right, old, place, old.end());
  }
}

bool merge_rows(const char* left, const char* right, char* out) {
  const RowPage low(left);
  const RowPage high(right);
  RowPageHeader like = low.header();
  like.next_id = std::max(like.next_id, high.header().next_id);
  const std::array slices{RowSlice{&low, 0, low.rows()}, RowSlice{&high, 0, high.rows()}};
  return join_rows(slices, Narrowing::no, like, out);
}

bool merge_nodes(const char* left, const char* right, std::string_view separator, char* out) {
  const KeyLeaf low(left);
  const KeyLeaf high(right);
  std::size_t count = low.node().count() + high.node().count();
  std::size_t bytes = low.node().expanded_bytes() + high.node().expanded_bytes();
  std::vector<std::string> ends;  // The keys that could be first or last, in order.
  const auto add_ends = [&](const NodeView& node) {
    if (node.count() > 0) ends.insert(ends.end(), {node.key(0), node.key(node.count() - 1)});
  };
  add_ends(low.node());
  if (is_branch(left)) {
    ends.emplace_back(separator);
    ++count;
    bytes += Node::entry_overhead + separator.size() + sizeof(PageId);
  }
  add_ends(high.node());
  std::string_view prefix;
  if (!ends.empty()) prefix = {ends[0].data(), common_prefix_length(ends[0], ends.back())};
  if (Node::size_of(count, bytes, prefix.size()) > page_size) return false;

  Node node = Node::format(out, header_of(left), prefix);
  node.edit_header().first_child = low.node().header().first_child;
  append_entries(node, low, KeyLeaf::begin(), low.end());
  if (is_branch(left)) {
    std::string child;
    append_fixed(child, high.node().child(0));
    node.push_back(separator, {EntryState::live, child});
  }
  append_entries(node, high, KeyLeaf::begin(), high.end());
  return true;
}

double fullness_of(std::size_t bytes, std::size_t rows) {
  return std::max(static_cast<double>(bytes) / page_size,
                  static_cast<double>(rows) / max_page_rows);
}

/// Returns the greatest count below `limit` for which `fits` is true, or zero. `fits` must be true
/// up to some count and false after it.
std::size_t most_that_fit(std::size_t limit, const std::function<bool(std::size_t)>& fits) {
  const auto counts = std::views::iota(std::size_t{1}, limit);
  return static_cast<std::size_t>(std::ranges::partition_point(counts, fits) - counts.begin());
}

std::optional<std::string> choose_row_shift(const char* left, const char* right, double fill) {
  const RowPage low(left);
  const RowPage high(right);
  const std::size_t count = most_that_fit(high.rows(), [&](std::size_t rows) {
    const std::array slices{RowSlice{&low, 0, low.rows()}, RowSlice{&high, 0, rows}};
    return fullness_of(joined_bytes(slices), low.rows() + rows) <= fill;
  });
  return count == 0 ? std::nullopt : std::optional(row_key(high.id_at(count)));
}

std::optional<std::string> choose_key_shift(const char* left, const char* right, double fill) {
  const KeyLeaf high(right);
  std::vector<Place> places;
  for (Place at = KeyLeaf::begin(); at != high.end(); at = high.next(at)) places.push_back(at);
  const auto separator = [&](std::size_t count) {
    return shortest_separator(high.key(places[count - 1]), high.key(places[count]));
  };
  const std::size_t count = most_that_fit(places.size(), [&](std::size_t entries) {
    ScratchPage moved;
    ScratchPage fuller;
    copy_entries(moved.data(), high, KeyLeaf::begin(), places[entries]);
    return merge_nodes(left, moved.data(), {}, fuller.data()) && fullness(fuller.data()) <= fill;
  });
  return count == 0 ? std::nullopt : std::optional(separator(count));
}

bool shift_rows(const char* left, const char* right, RowId separator, char* new_left,
                char* new_right) {
  const RowPage low(left);
  const RowPage high(right);
  const std::size_t count = high.rank(separator);
  const std::array fuller{RowSlice{&low, 0, low.rows()}, RowSlice{&high, 0, count}};
  const RowSlice rest{&high, count, high.rows() - count};
  return join_rows(fuller, Narrowing::yes, low.header(), new_left) &&
         join_rows({&rest, 1}, Narrowing::yes, high.header(), new_right);
}

bool shift_keys(const char* left, const char* right, std::string_view separator, char* new_left,
                char* new_right) {
  ScratchPage moved;
  std::memcpy(moved.data(), right, page_size);
  split_node(moved.data(), new_right, separator);
  return merge_nodes(left, moved.data(), {}, new_left);
}

}  // namespace

void format_leaf(char* page, PageKind kind, PageId table, std::uint64_t next_row) {
  if (kind == PageKind::rows) {
    store(page, RowPageHeader{.next_id = next_row});
  } else {
    std::ignore = Node::format(page, {.kind = kind, .table = table});
  }
}

std::size_t used_bytes(const char* page) {
  return holds_rows(page) ? row_header(page).size : NodeView(page).used_bytes();
}

std::size_t entry_count(const char* page) {
  if (header_of(page).kind != PageKind::postings) return header_of(page).count;
  const KeyLeaf leaf(page);
  std::size_t count = 0;
  for (std::size_t slot = 0; slot < leaf.node().count(); ++slot) count += leaf.items(slot);
  return count;
}

std::string first_key(const char* page) {
  return holds_rows(page) ? row_key(row_header(page).first_id)
                          : KeyLeaf(page).key(KeyLeaf::begin());
}

std::string last_key(const char* page) {
  if (holds_rows(page)) return row_key(RowPage(page).ids().back().last);
  const KeyLeaf leaf(page);
  return leaf.key(leaf.previous(leaf.end()));
}

std::vector<PageId> owned_pages(const char* page) {
  std::vector<PageId> owned;
  const PageHeader& header = header_of(page);
  const NodeView node(page);
  if (header.kind == PageKind::overflow && header.right != no_page) owned.push_back(header.right);
  for (std::size_t i = 0; header.kind == PageKind::branch && i <= node.count(); ++i) {
    owned.push_back(node.child(i));
  }
  for (std::size_t slot = 0; header.kind == PageKind::entries && slot < node.count(); ++slot) {
    const Entry entry = node.entry(slot);
    if (entry.state != EntryState::overflow) continue;
    owned.push_back(load<OverflowRef>(entry.value).first);
  }
  return owned;
}

void for_each_deleted(const char* leaf, const std::function<void(std::string_view)>& visit) {
  if (holds_rows(leaf)) {
    const RowPage rows(leaf);
    for (std::size_t position = 0; const RowRange& range : rows.ids()) {
      for (RowId id = range.first; id <= range.last; ++id) {
        if (rows.deleted(position++)) visit(row_key(id));
      }
    }
    return;
  }
  const KeyLeaf keys(leaf);
  std::string key;
  for (Place at = KeyLeaf::begin(); at != keys.end(); at = keys.next(at)) {
    if (!keys.entry(at).deleted()) continue;
    keys.copy_key(at, key);
    visit(key);
  }
}

std::string shortest_separator(std::string_view left, std::string_view right) {
  return std::string(right.substr(0, common_prefix_length(left, right) + 1));
}

std::string choose_separator(const char* page, std::string_view key) {
  if (holds_rows(page)) return choose_row_separator(page, key);
  if (!is_branch(page)) return choose_leaf_separator(page, key);
  const KeyLeaf branch(page);
  const std::size_t count = branch.node().count();
  const bool appending =
      header_of(page).right == no_page && branch.node().search(key).slot == count;
  return branch.node().key(appending ? count - 1 : branch.middle().slot);
}

void split_page(char* left, char* right, std::string_view separator) {
  if (holds_rows(left)) {
    split_rows(left, right, load_big_endian(separator));
  } else {
    split_node(left, right, separator);
  }
}

bool merge_pages(const char* left, const char* right, std::string_view separator, char* out) {
  const bool fits =
      holds_rows(left) ? merge_rows(left, right, out) : merge_nodes(left, right, separator, out);
  if (fits) header_of(out).right = header_of(right).right;
  return fits;
}

double fullness(const char* page) {
  return fullness_of(used_bytes(page), holds_rows(page) ? header_of(page).count : 0);
}

std::optional<std::string> choose_shift(const char* left, const char* right, double fill) {
  if (header_of(right).count == 0) return std::nullopt;
  return holds_rows(left) ? choose_row_shift(left, right, fill)
                          : choose_key_shift(left, right, fill);
}

bool shift_entries(const char* left, const char* right, std::string_view separator, char* new_left,
                   char* new_right) {
  if (is_branch(right) || header_of(right).count == 0 || separator <= first_key(right) ||
      separator > last_key(right)) {
    return false;
  }
  if (!holds_rows(left)) return shift_keys(left, right, separator, new_left, new_right);
  return separator.size() == sizeof(RowId) &&
         shift_rows(left, right, load_big_endian(separator), new_left, new_right);
}

}  // namespace espalier::btree
