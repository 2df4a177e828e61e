// Splits the texts of a column into templates and variables (template.h).
//
// Each text goes through three steps. The tokenizer finds its tokens and its shape. WordFinder may
// generalize that shape, by making words of some fields. Then a GapModel for each token of the
// generalized shape decides how that token is stored. All three learn from a whole batch before any
// text of it is encoded, so that the first rows get the same templates as the last.
//
// What has been learned is kept only in memory. It affects how well texts compress, and never what
// they read back as, so a miner may forget everything at any time.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <span>

#include "encoding/variables/variable_block.h"
#include "engine/templates/tokenizer.h"

namespace espalier::engine {

/// Texts as templates and variables, before the templates and words have dictionary ids.
struct MinedTexts {
  static constexpr std::uint32_t no_template = ~std::uint32_t{0};

  struct Row {
    std::uint32_t entry = no_template;  ///< Its template, as a position in `entries`.
    std::uint16_t count = 0;
    std::uint16_t words = 0;
    std::size_t first = 0;  ///< Of its variables, in `variables`.
  };

  std::vector<Row> rows;
  /// The templates and words, which may repeat. Words point into the texts.
  std::vector<std::string_view> entries;
  std::vector<std::uint64_t> variables;  ///< A word is a position in `entries`.
  std::vector<std::shared_ptr<const std::string>> templates;  ///< Owns their bytes.

  void clear();
  [[nodiscard]] encoding::Variables variables_of(const Row& row) const {
    return {std::span(variables).subspan(row.first, row.count), row.words};
  }
  /// Replaces the position of each word with its id. `ids` has one for each entry.
  void resolve_words(std::span<const std::int64_t> ids);
};

/// The bytes that all the miners of a database hold, which they keep bounded.
using MinerMemory = std::atomic<std::size_t>;

/// Thread-safe. Callers tokenize in parallel, and take turns for the rest.
class TemplateMiner {
 public:
  explicit TemplateMiner(std::shared_ptr<MinerMemory> memory);
  TemplateMiner(const TemplateMiner&) = delete;
  TemplateMiner& operator=(const TemplateMiner&) = delete;
  ~TemplateMiner();

  /// Appends a row to `out` for each text. It has no template if the text is too long, or if a
  /// variable block of that row alone might take more than `most_block_bytes`.
  void mine(std::span<const std::string_view> texts, std::size_t most_block_bytes, MinedTexts& out);

 private:
  class Model;

  /// Reports the model's memory, and drops the model if that is too much. Needs mutex_.
  void limit_memory();

  const std::shared_ptr<MinerMemory> memory_;
  std::mutex mutex_;  // Guards the members below it.
  std::unique_ptr<Model> model_;
  std::size_t reported_bytes_ = 0;
};

}  // namespace espalier::engine
