#include "formats/readers/records.h"

#include <fmt/format.h>

#include <algorithm>
#include <unordered_set>

#include "formats/input/code_page.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr std::size_t most_cells = std::size_t{1} << 16;
constexpr std::size_t readable_before_cell = 8;

}  // namespace

std::vector<Field> fields_named(std::span<const std::string_view> names) {
  std::vector<Field> fields;
  std::unordered_set<std::string> given;
  for (const std::string_view name : names) {
    fields.push_back({std::string(trimmed(from_windows_1252(name)))});
    given.insert(fields.back().name);
  }
  std::unordered_set<std::string> taken;
  for (std::size_t at = 0; at < fields.size(); ++at) {
    std::string& name = fields[at].name;
    if (!name.empty() && taken.insert(name).second) continue;
    const std::string stem = name.empty() ? fmt::format("column{}", at + 1) : name;
    name = stem;
    for (int number = 2; given.contains(name) || !taken.insert(name).second; ++number) {
      name = fmt::format("{}_{}", stem, number);
    }
  }
  return fields;
}

std::span<char> Arena::allocate(std::size_t size) {
  auto* memory = static_cast<char*>(memory_.allocate(readable_before_cell + size, 1));
  return {std::fill_n(memory, readable_before_cell, '\0'), size};
}

Cell Arena::keep(std::string_view text) {
  const std::span<char> copy = allocate(text.size());
  return {copy.data(), text.copy(copy.data(), copy.size())};
}

Cell Arena::keep_undoubled(std::string_view text) {
  const std::span<char> copy = allocate(text.size());
  std::size_t size = 0;
  for (std::size_t at = 0; at < text.size(); at += text[at] == '"' ? 2U : 1U)
    copy[size++] = text[at];
  return {copy.data(), size};
}

void Records::clear(std::uint64_t first_line) {
  rows_ = 0;
  skipped_ = converted_ = undecoded_ = 0;
  first_line_ = next_line_ = first_line;
  rejects_.clear();
  arena_.clear();
}

void Records::set_layout(std::shared_ptr<const Layout> layout, std::size_t row_limit) {
  layout_ = std::move(layout);
  const std::size_t fields = layout_->fields.size();
  stride_ = std::min(row_limit, (most_cells / (fields + 1)) | 1U);
  cells_.resize(std::max<std::size_t>(fields, 1) * stride_);
  raw_.resize(stride_);
  has_strings_.assign(fields, 0);
}

void Records::extend_layout(std::shared_ptr<const Layout> layout) {
  cells_.resize(layout_->fields.size() * stride_);
  layout_ = std::move(layout);
  cells_.resize(layout_->fields.size() * stride_);
  has_strings_.resize(layout_->fields.size());
}

void Records::add_row(std::string_view text, std::span<const Cell> cells, std::size_t lines) {
  Cell* const row = next_row();
  for (std::size_t field = 0; field < cells.size(); ++field) row[field * stride_] = cells[field];
  add_row(text, lines);
}

void Records::reject(std::string_view text, std::string reason) {
  rejects_.push_back({{text, next_line_++}, std::move(reason)});
}

void Records::reject_rows(std::vector<std::string> reasons) {
  std::size_t kept = 0;
  for (std::size_t row = 0; row < rows_; ++row) {
    if (!reasons[row].empty()) {
      rejects_.push_back({raw_[row], std::move(reasons[row])});
      continue;
    }
    for (std::size_t field = 0; field < layout_->fields.size(); ++field) {
      cells_[(field * stride_) + kept] = cells_[(field * stride_) + row];
    }
    raw_[kept++] = raw_[row];
  }
  rows_ = kept;
  std::ranges::sort(rejects_, {}, [](const Reject& reject) { return reject.record.line; });
}

}  // namespace espalier::formats
