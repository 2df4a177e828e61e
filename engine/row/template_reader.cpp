#include "engine/row/template_reader.h"

#include "base/result.h"
#include "engine/row/row_decoder.h"

namespace espalier::engine {
namespace {

/// The columns of a table share the second limit, for a scan may read them all.
constexpr std::size_t most_cached_template_bytes = std::size_t{4} << 20;
constexpr std::size_t most_cached_bytes_of_table = std::size_t{32} << 20;
constexpr std::size_t overhead_per_cached_entry = 80;

Result<Template> read_template(const Relation& table, std::size_t column, std::int64_t id) {
  std::string stored;
  TRY(read_dictionary_value(table, column, id, stored));
  std::optional<Template> parsed = Template::parse(stored);
  if (parsed) return std::move(*parsed);
  return damaged_column(table, column,
                        fmt::format("uses value {} as a template, which it is not", id));
}

Status check_variables(const Relation& table, std::size_t column, std::int64_t id,
                       const Template& of, std::size_t variables, std::size_t words) {
  if (of.gaps().size() == variables && of.words() == words) return {};
  return damaged_column(
      table, column,
      fmt::format("has {} variables and {} words for template {}, which needs {} and {}", variables,
                  words, id, of.gaps().size(), of.words()));
}

/// Adds a word to the total of its row. Without a limit, damage could repeat a huge value.
Status count_word_bytes(const Relation& table, std::size_t column, std::string_view word,
                        std::size_t& total) {
  total += word.size();
  if (total <= max_templated_bytes) return {};
  return damaged_column(table, column, "has words that are too long for a template");
}

}  // namespace

std::unexpected<Error> damaged_variables(const Relation& table, std::size_t column,
                                         const Error& cause) {
  return damaged_column(table, column, "has a damaged page: " + cause.message());
}

char* TextBuffer::make_room(std::size_t bytes) {
  if (size_ + bytes > capacity_) {
    const std::size_t capacity = std::max(size_ + bytes, 2 * capacity_);
    auto larger = std::make_unique_for_overwrite<char[]>(capacity);  // NOLINT(*-avoid-c-arrays)
    copy_bytes(larger.get(), view());
    bytes_ = std::move(larger);
    capacity_ = capacity;
  }
  return bytes_.get() + size_;
}

Result<std::string> read_templated_cell(const Relation& table, std::size_t column,
                                        const btree::Cell& cell) {
  const Template parsed = TRY(read_template(table, column, cell.number));
  TRY(check_variables(table, column, cell.number, parsed, cell.variables.size(), cell.words));
  std::vector<std::string> words(cell.words);
  std::size_t word_bytes = 0;
  for (std::size_t i = 0; i < words.size(); ++i) {
    TRY(read_dictionary_value(table, column, static_cast<std::int64_t>(cell.variables[i]),
                              words[i]));
    TRY(count_word_bytes(table, column, words[i], word_bytes));
  }
  const std::vector<std::string_view> views(words.begin(), words.end());
  std::string text(parsed.room_needed() + word_bytes, '\0');
  text.resize(
      static_cast<std::size_t>(parsed.write(text.data(), cell.variables, views) - text.data()));
  return text;
}

void TemplateReader::open(const btree::RowPage& page) {
  page_ = &page;
  groups_ = page.groups(column_);
  index_ = nullptr;
  by_group_.assign(groups_.size(), nullptr);
  limit_memory();
}

void TemplateReader::limit_memory() {
  if (cached_bytes_ <= most_cached_template_bytes &&
      cached_bytes_ * table_->dictionaries.size() <= most_cached_bytes_of_table)
    return;
  std::ranges::fill(by_group_, nullptr);
  templates_.clear();
  words_.clear();
  cached_bytes_ = 0;
}

Result<const Template*> TemplateReader::template_of(std::size_t group) {
  if (by_group_[group] != nullptr) return by_group_[group];
  const encoding::VariableGroup& rows = groups_[group];
  auto known = templates_.find(rows.id);
  if (known == templates_.end()) {
    known = templates_.emplace(rows.id, TRY(read_template(*table_, column_, rows.id))).first;
    cached_bytes_ += known->second.memory_bytes() + overhead_per_cached_entry;
  }
  TRY(check_variables(*table_, column_, rows.id, known->second, rows.variables, rows.words));
  return by_group_[group] = &known->second;
}

Result<std::string_view> TemplateReader::word(std::uint64_t id) {
  if (const auto known = words_.find(id); known != words_.end()) return known->second;
  std::string bytes;
  TRY(read_dictionary_value(*table_, column_, static_cast<std::int64_t>(id), bytes));
  cached_bytes_ += bytes.size() + overhead_per_cached_entry;
  return words_.emplace(id, std::move(bytes)).first->second;
}

Status TemplateReader::append_text(std::size_t position, TextBuffer& out) {
  if (index_ == nullptr) [[unlikely]] {
    const Status unpacked = page_->unpack_variables(column_);
    if (!unpacked) return damaged_variables(*table_, column_, unpacked.error());
    index_ = &page_->variables(column_);
  }
  limit_memory();
  const std::size_t number = index_->group_of()[position];
  const encoding::VariableGroup& group = index_->groups()[number];
  const Template* parsed = by_group_[number];
  if (parsed == nullptr) parsed = TRY(template_of(number));
  if (variables_.size() < group.variables) variables_.resize(group.variables);
  const std::span<std::uint64_t> variables = std::span(variables_).first(group.variables);
  group.read(index_->rank_of()[position], variables);
  row_words_.clear();
  std::size_t word_bytes = 0;
  for (const std::uint64_t id : variables.first(group.words)) {
    TRY(count_word_bytes(*table_, column_, row_words_.emplace_back(TRY(word(id))), word_bytes));
  }
  out.set_end(
      parsed->write(out.make_room(parsed->room_needed() + word_bytes), variables, row_words_));
  return {};
}

}  // namespace espalier::engine
