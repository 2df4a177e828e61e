// What has been learned about one token of one shape, from all the texts of that shape so far. It
// decides the token's form in the template:
//
//  - A token that has never changed may stay in the template as literal text.
//  - An identifier or an address that keeps coming back becomes a word.
//  - Any other token becomes one or more variables. Their spelling is widened as tokens need it, so
//    that "7", "07" and "-3.5" do not each bring a template of their own.
//
// Nothing here is stored, and any choice gives the text back exactly.
#pragma once

#include <optional>

#include "engine/templates/tokenizer.h"

namespace espalier::engine {

/// Remembers the hashes of some recent tokens, to tell which ones come back.
class RecentTokens {
 public:
  /// Returns whether the hash was there already.
  bool add(std::uint64_t hash);
  [[nodiscard]] std::size_t memory_bytes() const { return tags_.size() * sizeof(std::uint16_t); }

 private:
  std::vector<std::uint16_t> tags_;  // Allocated on first use.
};

/// Receives the parts of one text.
struct RowParts {
  std::vector<std::string_view> words{};
  std::vector<std::uint64_t> numbers{};
  std::string* stored_template = nullptr;  ///< If null, the template is not written.
};

class GapModel {
 public:
  /// `text` is that of the token alone, here and below.
  GapModel(const Token& first, std::string_view text);

  /// Returns whether the token's form may have changed, other than by ceasing to be constant.
  /// `seed` tells this gap's tokens from those of others in `recent`.
  bool learn(const Token& token, std::string_view text, RecentTokens& recent, std::uint64_t seed);
  /// The text that every token so far has had, if it may go into a template. Otherwise it is empty.
  [[nodiscard]] std::string_view constant() const { return constant_; }

  /// Adds the token to the parts, as a word or as variables. Returns false if it did not suit this
  /// gap's form and was given one of its own, so that its row needs a different template.
  bool encode(const Token& token, std::string_view text, RowParts& parts) const;

 private:
  /// How a token becomes variables.
  struct Form {
    Spelling spelling{};
    std::uint8_t spaces = 0;  // Literal ones, before a number.
    std::uint32_t size = 0;   // Of a token that takes several variables.
  };

  [[nodiscard]] static Form plainest_form(const Token& token);
  [[nodiscard]] static std::optional<std::uint64_t> number_under(const Form& form,
                                                                 const Token& token,
                                                                 std::string_view text);
  [[nodiscard]] static bool encode_as(const Form& form, const Token& token, std::string_view text,
                                      RowParts& parts);
  [[nodiscard]] bool widen(const Token& token, std::string_view text);
  [[nodiscard]] bool count_use(std::uint64_t hash, RecentTokens& recent);

  std::string constant_;
  Form form_;
  bool is_word_;
  bool sizes_differ_ = false;
  std::uint16_t uses_ = 0;
  std::uint16_t new_tokens_ = 0;  // How many of those uses were of a token not seen lately.
};

}  // namespace espalier::engine
