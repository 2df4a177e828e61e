// Turns templated cells back into text. See engine/templates/template.h for what they hold.
//
// Templates and words are looked up in the column's dictionary, which may read pages. Callers
// therefore work on a private copy of the row page, and hold no page latch.
#pragma once

#include <unordered_map>

#include "btree/page/row_page.h"
#include "engine/catalog/catalog.h"
#include "engine/templates/template.h"

namespace espalier::engine {

/// A buffer that grows without being filled first.
class TextBuffer {
 public:
  [[nodiscard]] std::string_view view() const { return {bytes_.get(), size_}; }
  void clear() { size_ = 0; }
  /// Returns the end of the text, with this much room after it. That may move the text.
  [[nodiscard]] char* make_room(std::size_t bytes);
  void set_end(const char* end) { size_ = static_cast<std::size_t>(end - bytes_.get()); }

 private:
  std::unique_ptr<char[]> bytes_;  // NOLINT(*-avoid-c-arrays)
  std::size_t size_ = 0;
  std::size_t capacity_ = 0;
};

/// Names the column in an error from variables that were decoded after their page had been read.
[[nodiscard]] std::unexpected<Error> damaged_variables(const Relation& table, std::size_t column,
                                                       const Error& cause);

/// Returns the text of one cell, and caches nothing.
[[nodiscard]] Result<std::string> read_templated_cell(const Relation& table, std::size_t column,
                                                      const btree::Cell& cell);

/// Reads one column from successive pages, and caches a bounded amount of templates and words. The
/// garbage collector may remove those once the transactions that saw their ids have ended, so a
/// reader must not outlive its transaction. Not thread-safe.
class TemplateReader {
 public:
  TemplateReader(const Relation& table, std::size_t column) : table_(&table), column_(column) {}

  /// The functions below refer to this page, which must outlive their use.
  void open(const btree::RowPage& page);
  /// Appends the text of a row whose cell is templated.
  [[nodiscard]] Status append_text(std::size_t position, TextBuffer& out);

  /// Returns the template of one of the page's groups, by its position in the VariableIndex. It and
  /// the result of word() are valid until the next call of any other function.
  [[nodiscard]] Result<const Template*> template_of(std::size_t group);
  [[nodiscard]] Result<std::string_view> word(std::uint64_t id);
  /// Empties the cache if it is too large. open() and append_text() do this themselves.
  void limit_memory();

 private:
  const Relation* table_;
  std::size_t column_;
  const btree::RowPage* page_ = nullptr;
  std::span<const encoding::VariableGroup> groups_;
  const btree::VariableIndex* index_ = nullptr;  // Null until a text needs the page's variables.
  std::vector<const Template*> by_group_;        // Null until it is needed.
  std::unordered_map<std::int64_t, Template> templates_;
  std::unordered_map<std::uint64_t, std::string> words_;
  std::size_t cached_bytes_ = 0;
  std::vector<std::uint64_t> variables_;
  std::vector<std::string_view> row_words_;
};

}  // namespace espalier::engine
