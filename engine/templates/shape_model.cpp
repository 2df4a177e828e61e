#include "engine/templates/shape_model.h"

#include <algorithm>
#include <utility>

#include "base/checksum.h"

namespace espalier::engine {
namespace {

/// Constants go into a template once they have been repeated this often, all told.
constexpr unsigned least_repeats = 16;
constexpr unsigned free_revisions = 4;

}  // namespace

void ShapeModel::learn(std::string_view text, std::span<const Token> tokens, RecentTokens& recent) {
  reviewed_ = false;
  if (rows_++ == 0) {
    gaps_.reserve(tokens.size());
    for (const Token& token : tokens)
      constants_ += gaps_.emplace_back(token, token.in(text)).constant().empty() ? 0 : 1;
    seed_ = checksum(text);
    return;
  }
  for (std::size_t i = 0; i < tokens.size(); ++i) {
    GapModel& gap = gaps_[i];
    const bool was_constant = !gap.constant().empty();
    bool changed = gap.learn(tokens[i], tokens[i].in(text), recent, seed_ + (i << 32));
    if (was_constant && gap.constant().empty()) {
      --constants_;
      changed = changed || keeps_constants_;
    }
    if (changed) template_ = nullptr;
  }
}

/// Constants in the template save room in every page. But the template must be stored again each
/// time that one of them changes, so each revision raises the proof that they need.
void ShapeModel::review_constants() {
  const std::uint64_t repeats = (rows_ - 1) * constants_;
  const bool proved = repeats >= std::uint64_t{least_repeats} << std::min(40U, 2 * revisions_);
  const bool keeps = proved || (keeps_constants_ && (template_ || revisions_ < free_revisions));
  if (std::exchange(keeps_constants_, keeps) != keeps && constants_ > 0) template_ = nullptr;
}

StoredTemplate ShapeModel::encode(std::string_view text, std::span<const Token> tokens,
                                  RowParts& parts) {
  if (!std::exchange(reviewed_, true)) review_constants();
  if (template_ && split(text, tokens, nullptr, parts)) return nullptr;
  auto fresh = std::make_shared<std::string>();
  if (!split(text, tokens, fresh.get(), parts)) return fresh;
  template_ = std::move(fresh);
  ++revisions_;
  return nullptr;
}

bool ShapeModel::split(std::string_view text, std::span<const Token> tokens, std::string* stored,
                       RowParts& parts) const {
  parts.words.clear();
  parts.numbers.clear();
  parts.stored_template = stored;
  bool usual = true;
  std::size_t done = 0;
  for (std::size_t i = 0; i < tokens.size(); ++i) {
    if (keeps_constants_ && !gaps_[i].constant().empty()) continue;
    if (stored != nullptr) *stored += text.substr(done, tokens[i].start - done);
    usual = gaps_[i].encode(tokens[i], tokens[i].in(text), parts) && usual;
    done = tokens[i].end;
  }
  if (stored != nullptr) *stored += text.substr(done);
  return usual;
}

}  // namespace espalier::engine
