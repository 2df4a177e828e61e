#pragma once

#include "engine/templates/template.h"
#include "engine/templates/template_miner.h"

namespace espalier::engine {

/// Writes a mined row back, with no dictionary in between. The row must have a template.
inline std::string text_of(const MinedTexts& mined, size_t number) {
  const MinedTexts::Row& row = mined.rows.at(number);
  const std::optional<Template> parsed = Template::parse(mined.entries.at(row.entry));
  const encoding::Variables variables = mined.variables_of(row);
  if (!parsed || parsed->gaps().size() != variables.values.size() ||
      parsed->words() != variables.words) {
    return "(the template does not suit its variables)";
  }
  std::vector<std::string_view> words;
  size_t room = parsed->room_needed();
  for (const uint64_t word : variables.values.first(variables.words))
    room += words.emplace_back(mined.entries.at(word)).size();
  std::vector<char> text(room);
  return {text.data(), parsed->write(text.data(), variables.values, words)};
}

}  // namespace espalier::engine
