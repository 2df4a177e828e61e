// Turns texts into templated cells, and puts their templates and words into the column's
// dictionary. row_encoder.h says what the caller must hold.
#pragma once

#include "btree/page/row_page.h"
#include "engine/dictionary/dictionary.h"

namespace espalier::engine {

/// A column of texts, and those of them that are not NULL, which are listed on first use.
class ColumnTexts {
 public:
  explicit ColumnTexts(const ColumnView& values) : values_(values) {}

  [[nodiscard]] const ColumnView& all() const { return values_; }
  [[nodiscard]] std::span<const std::string_view> present();

 private:
  ColumnView values_;
  std::vector<std::string_view> present_;
};

/// Owns the arrays of the cells that it makes, and reuses them from one call to the next.
class TemplateEncoder {
 public:
  /// A value that has too many bytes or variables for a template goes into the dictionary whole.
  /// The cells are valid until the next call.
  [[nodiscard]] Result<btree::Cells> encode(Dictionary& dictionary, ColumnTexts& column,
                                            std::size_t most_block_bytes);
  /// How many templates, words and values the last call added to the dictionary.
  [[nodiscard]] std::uint64_t admitted() const { return admitted_; }

 private:
  std::uint64_t admitted_ = 0;
  MinedTexts mined_;
  std::vector<std::int64_t> entry_ids_;
  std::vector<std::int64_t> ids_;
  std::vector<std::int64_t> tags_;
  std::vector<btree::Variables> variables_;
};

}  // namespace espalier::engine
