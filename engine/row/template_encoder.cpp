#include "engine/row/template_encoder.h"

#include "base/result.h"

namespace espalier::engine {

std::span<const std::string_view> present_strings(const ColumnView& values,
                                                  std::vector<std::string_view>& buffer) {
  if (values.nulls.empty()) return values.strings;
  buffer.clear();
  for (std::size_t row = 0; row < values.size(); ++row) {
    if (!values.is_null(row)) buffer.push_back(values.strings[row]);
  }
  return buffer;
}

Result<btree::Cells> TemplateEncoder::encode(Dictionary& dictionary, const ColumnView& values,
                                             std::size_t most_block_bytes) {
  std::vector<std::string_view> buffer;
  const std::span<const std::string_view> texts = present_strings(values, buffer);
  mined_.clear();
  dictionary.miner().mine(texts, most_block_bytes, mined_);

  const std::size_t first_whole = mined_.entries.size();
  for (std::size_t i = 0; i < texts.size(); ++i) {
    if (mined_.rows[i].entry == MinedTexts::no_template) mined_.entries.push_back(texts[i]);
  }
  entry_ids_.assign(mined_.entries.size(), Dictionary::wanted);
  std::vector<std::uint64_t> missed;
  admitted_ = TRY(dictionary.intern(mined_.entries, entry_ids_, missed));
  mined_.resolve_words(entry_ids_);

  ids_.assign(values.size(), 0);
  tags_.assign(values.size(), btree::tag::null);
  variables_.assign(values.size(), {});
  auto mined = mined_.rows.begin();
  for (std::size_t row = 0, next_whole = first_whole; row < values.size(); ++row) {
    if (values.is_null(row)) continue;
    const bool whole = mined->entry == MinedTexts::no_template;
    ids_[row] = entry_ids_[whole ? next_whole++ : mined->entry];
    tags_[row] = whole ? btree::tag::number : btree::tag::templated;
    variables_[row] = mined_.variables_of(*mined++);
  }
  return btree::Cells{ids_, tags_, {}, true, variables_};
}

}  // namespace espalier::engine
