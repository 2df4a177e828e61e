#include "engine/row/template_encoder.h"

#include "base/result.h"

namespace espalier::engine {

std::span<const std::string_view> ColumnTexts::present() {
  if (values_.nulls.empty()) return values_.strings;
  if (!present_.empty()) return present_;
  for (std::size_t row = 0; row < values_.size(); ++row) {
    if (!values_.is_null(row)) present_.push_back(values_.strings[row]);
  }
  return present_;
}

Result<btree::Cells> TemplateEncoder::encode(Dictionary& dictionary, ColumnTexts& column,
                                             std::size_t most_block_bytes) {
  const ColumnView& values = column.all();
  const std::span<const std::string_view> texts = column.present();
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
