#include "engine/templates/template_miner.h"

#include <algorithm>
#include <optional>
#include <unordered_map>
#include <utility>

#include "base/bytes.h"
#include "base/checksum.h"
#include "engine/templates/shape_model.h"
#include "engine/templates/template.h"
#include "engine/templates/word_finder.h"

namespace espalier::engine {
namespace {

/// Texts are learned from and encoded about this many bytes at a time.
constexpr std::size_t mined_batch_bytes = std::size_t{512} << 10;
constexpr std::size_t most_bytes_of_one_miner = std::size_t{12} << 20;
constexpr std::size_t most_bytes_of_all_miners = std::size_t{24} << 20;

/// The tokens and the shapes of a batch of texts. Many columns mostly hold one placeholder, such as
/// "-". So a text that repeats the last one without tokens gets no row here, but shares that one's.
class TokenizedTexts {
 public:
  /// Takes as many texts from the front as make a batch.
  explicit TokenizedTexts(std::span<const std::string_view> texts) {
    ends_.push_back({0, 0});
    std::optional<std::uint32_t> plain;
    for (std::size_t bytes = 0; row_of_.size() < texts.size() && bytes < mined_batch_bytes;) {
      const std::string_view text = texts[row_of_.size()];
      bytes += text.size() + 32;
      if (plain && same_bytes(text, texts_[*plain])) {
        row_of_.push_back(*plain);
        continue;
      }
      row_of_.push_back(static_cast<std::uint32_t>(size()));
      if (text.size() <= max_templated_bytes) tokenize(text, shapes_, tokens_);
      if (tokens_.size() == ends_.back().tokens) plain = row_of_.back();
      ends_.push_back({shapes_.size(), tokens_.size()});
      texts_.push_back(text);
    }
  }

  /// For each text that was taken, its row.
  [[nodiscard]] std::span<const std::uint32_t> row_of() const { return row_of_; }
  [[nodiscard]] std::size_t size() const { return ends_.size() - 1; }
  [[nodiscard]] std::string_view text(std::size_t row) const { return texts_[row]; }
  [[nodiscard]] std::string_view shape(std::size_t row) const {
    return std::string_view(shapes_).substr(ends_[row].shape,
                                            ends_[row + 1].shape - ends_[row].shape);
  }
  [[nodiscard]] std::span<const Token> tokens(std::size_t row) const {
    return std::span(tokens_).subspan(ends_[row].tokens, ends_[row + 1].tokens - ends_[row].tokens);
  }

 private:
  struct End {
    std::size_t shape;
    std::size_t tokens;
  };
  std::vector<std::uint32_t> row_of_;
  std::vector<std::string_view> texts_;
  std::string shapes_;
  std::vector<Token> tokens_;
  std::vector<End> ends_;
};

std::uint32_t add_template(StoredTemplate stored, MinedTexts& out) {
  out.entries.emplace_back(*out.templates.emplace_back(std::move(stored)));
  return static_cast<std::uint32_t>(out.entries.size() - 1);
}

/// An upper limit on the size of a variable block that holds only this row.
std::size_t block_bytes_of(const RowParts& parts) {
  constexpr std::size_t group_header_bytes = 18;
  constexpr std::size_t bytes_of_word = 7;  // An id takes up to six.
  std::size_t bytes = group_header_bytes + (parts.words.size() * bytes_of_word);
  for (const std::uint64_t number : parts.numbers) bytes += 1 + encoding::bytes_needed(number);
  return bytes;
}

void append_row(std::uint32_t entry, const RowParts& parts, MinedTexts& out) {
  out.rows.push_back({entry, static_cast<std::uint16_t>(parts.words.size() + parts.numbers.size()),
                      static_cast<std::uint16_t>(parts.words.size()), out.variables.size()});
  for (const std::string_view word : parts.words) {
    out.variables.push_back(out.entries.size());
    out.entries.push_back(word);
  }
  out.variables.insert(out.variables.end(), parts.numbers.begin(), parts.numbers.end());
}

/// `out` ends with the rows of `texts`, and gets one for each text instead.
void repeat_shared_rows(const TokenizedTexts& texts, MinedTexts& out) {
  const std::span<const std::uint32_t> row_of = texts.row_of();
  if (row_of.size() == texts.size()) return;
  const std::size_t start = out.rows.size() - texts.size();
  out.rows.resize(start + row_of.size());
  const std::span rows = std::span(out.rows).subspan(start);
  for (std::size_t text = row_of.size(); text-- > 0;) rows[text] = rows[row_of[text]];
  // Words are resolved in place, so each row needs its own.
  if (std::ranges::all_of(rows, [](const MinedTexts::Row& row) { return row.words == 0; })) return;
  for (std::size_t text = 0, unshared = 0; text < row_of.size(); ++text) {
    const bool repeats = row_of[text] < unshared;
    unshared += repeats ? 0 : 1;
    if (rows[text].count == 0 || !repeats) continue;
    const std::size_t first = std::exchange(rows[text].first, out.variables.size());
    for (std::size_t i = 0; i < rows[text].count; ++i)
      out.variables.push_back(out.variables[first + i]);
  }
}

}  // namespace

class TemplateMiner::Model {
 public:
  void mine(const TokenizedTexts& texts, std::size_t most_block_bytes, MinedTexts& out) {
    ++batches_;
    std::vector<KnownShape*> shapes(texts.size());
    for (std::size_t row = 0; row < texts.size(); ++row) {
      if (texts.text(row).size() <= max_templated_bytes)
        shapes[row] = &find_or_add(texts.shape(row));
    }
    for (std::size_t row = 0; row < texts.size(); ++row) {
      if (shapes[row] == nullptr) continue;
      generalize(texts.shape(row), *shapes[row]);
      shapes[row]->general->model.learn(texts.text(row), tokens_of(texts, row, *shapes[row]),
                                        recent_);
    }
    for (std::size_t row = 0; row < texts.size(); ++row) {
      if (shapes[row] == nullptr || !encode(texts, row, *shapes[row], most_block_bytes, out))
        out.rows.emplace_back();
    }
    repeat_shared_rows(texts, out);
  }

  [[nodiscard]] std::size_t memory_bytes() const {
    return memory_bytes_ + words_.memory_bytes() + recent_.memory_bytes();
  }

 private:
  struct ShapeHash {
    using is_transparent = void;
    std::size_t operator()(std::string_view shape) const { return checksum(shape); }
  };
  template <class Value>
  using ByShape = std::unordered_map<std::string, Value, ShapeHash, std::equal_to<>>;

  struct GeneralShape {
    ShapeModel model;
    std::uint64_t batch = 0;  // The last in which its usual template was put among the entries.
    std::uint32_t entry = 0;
  };
  struct KnownShape {
    const WordFinder::Cluster* cluster = nullptr;
    std::uint32_t version = 0;  // That of the cluster when the members below were set.
    std::vector<WordPlace> words{};
    GeneralShape* general = nullptr;
  };

  [[nodiscard]] KnownShape& find_or_add(std::string_view shape) {
    if (const auto known = shapes_.find(shape); known != shapes_.end()) return known->second;
    memory_bytes_ += 160 + shape.size();
    return shapes_.emplace(shape, KnownShape{&words_.add(shape)}).first->second;
  }

  void generalize(std::string_view shape, KnownShape& known) {
    if (known.general != nullptr && known.version == known.cluster->version) return;
    known.version = known.cluster->version;
    const auto [general, is_new] =
        general_shapes_.try_emplace(WordFinder::generalize(shape, *known.cluster, known.words));
    known.general = &general->second;
    memory_bytes_ += known.words.size() * sizeof(WordPlace);
    if (!is_new) return;
    const auto tokens = static_cast<std::size_t>(std::ranges::count(general->first, gap_mark));
    memory_bytes_ += 256 + (2 * shape.size()) + (tokens * (sizeof(GapModel) + 32));
  }

  /// The result is valid until the next call.
  [[nodiscard]] std::span<const Token> tokens_of(const TokenizedTexts& texts, std::size_t row,
                                                 const KnownShape& shape) {
    if (shape.words.empty()) return texts.tokens(row);
    tokens_.clear();
    WordFinder::add_words(texts.tokens(row), shape.words, tokens_);
    return tokens_;
  }

  /// Returns false, and adds nothing, if the row's variables take too much room.
  [[nodiscard]] bool encode(const TokenizedTexts& texts, std::size_t row, const KnownShape& shape,
                            std::size_t most_block_bytes, MinedTexts& out) {
    GeneralShape& general = *shape.general;
    StoredTemplate unusual =
        general.model.encode(texts.text(row), tokens_of(texts, row, shape), parts_);
    if (parts_.words.size() + parts_.numbers.size() > encoding::max_variables ||
        block_bytes_of(parts_) > most_block_bytes)
      return false;
    if (!unusual && std::exchange(general.batch, batches_) != batches_)
      general.entry = add_template(general.model.usual_template(), out);
    append_row(unusual ? add_template(std::move(unusual), out) : general.entry, parts_, out);
    return true;
  }

  ByShape<KnownShape> shapes_;
  ByShape<GeneralShape> general_shapes_;
  WordFinder words_;
  RecentTokens recent_;
  std::uint64_t batches_ = 0;
  std::size_t memory_bytes_ = 0;
  std::vector<Token> tokens_;
  RowParts parts_;
};

void MinedTexts::clear() {
  rows.clear();
  entries.clear();
  variables.clear();
  templates.clear();
}

void MinedTexts::resolve_words(std::span<const std::int64_t> ids) {
  for (const Row& row : rows) {
    for (std::uint64_t& word : std::span(variables).subspan(row.first, row.words)) {
      word = static_cast<std::uint64_t>(ids[word]);
    }
  }
}

TemplateMiner::TemplateMiner(std::shared_ptr<MinerMemory> memory) : memory_(std::move(memory)) {}

TemplateMiner::~TemplateMiner() { *memory_ -= reported_bytes_; }

void TemplateMiner::mine(std::span<const std::string_view> texts, std::size_t most_block_bytes,
                         MinedTexts& out) {
  while (!texts.empty()) {
    const TokenizedTexts batch(texts);
    texts = texts.subspan(batch.row_of().size());
    const std::scoped_lock lock(mutex_);
    // If memory runs out, the model may be half updated, and so must not be used again.
    std::unique_ptr<Model> model = model_ ? std::move(model_) : std::make_unique<Model>();
    model->mine(batch, most_block_bytes, out);
    model_ = std::move(model);
    limit_memory();
  }
}

void TemplateMiner::limit_memory() {
  const std::size_t bytes = model_->memory_bytes();
  if (bytes == reported_bytes_) return;
  const std::size_t total = *memory_ += bytes - reported_bytes_;
  reported_bytes_ = bytes;
  if (bytes <= most_bytes_of_one_miner && total <= most_bytes_of_all_miners) return;
  model_ = nullptr;
  *memory_ -= std::exchange(reported_bytes_, 0);
}

}  // namespace espalier::engine
