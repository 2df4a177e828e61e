// Finds the *words* of a column: the names of users, hosts, tables and the like, which have no
// digit to give them away, and which would otherwise multiply the templates.
//
// A shape (tokenizer.h) is cut into *fields* at spaces and strong punctuation. Shapes with the same
// punctuation and mostly the same fields form a *cluster*. A field that has taken many forms within
// its cluster is a word. Nothing here is stored.
#pragma once

#include <deque>
#include <span>
#include <unordered_map>

#include "engine/templates/tokenizer.h"

namespace espalier::engine {

/// Where a word lies in every text of one shape. Each end is given as a number of tokens before it,
/// and a distance from the end of the last of those.
struct WordPlace {
  struct End {
    std::uint32_t tokens;
    std::uint32_t distance;
  };
  End start;
  End end;
};

/// Not thread-safe.
class WordFinder {
 public:
  struct Cluster {
    struct Field {
      std::uint64_t first_hash;
      std::uint64_t forms;  ///< A bit for each form, chosen by its hash.
    };
    std::vector<Field> fields;
    std::uint32_t version = 0;  ///< Rises whenever a field becomes a word.
  };

  /// Notes a shape that has not been seen before. Its cluster lasts as long as this object.
  [[nodiscard]] const Cluster& add(std::string_view shape);
  /// Returns the shape with a token of class `word` for each word, and lists where they are.
  [[nodiscard]] static std::string generalize(std::string_view shape, const Cluster& cluster,
                                              std::vector<WordPlace>& places);
  /// Appends the tokens that a text has under its generalized shape.
  static void add_words(std::span<const Token> tokens, std::span<const WordPlace> places,
                        std::vector<Token>& out);

  [[nodiscard]] std::size_t memory_bytes() const { return memory_bytes_; }

 private:
  std::deque<Cluster> clusters_;
  /// By the hash of their punctuation, the most recently joined first.
  std::unordered_map<std::uint64_t, std::vector<Cluster*>> by_punctuation_;
  std::size_t memory_bytes_ = 0;
};

}  // namespace espalier::engine
