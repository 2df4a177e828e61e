#include "engine/templates/word_finder.h"

#include <array>
#include <bit>

#include "base/checksum.h"
#include "engine/templates/template.h"

namespace espalier::engine {
namespace {

/// A field is a word once it has had about this many forms. One that has tokens needs more, because
/// as a word it gives up their compact storage.
constexpr int forms_of_word = 4;
constexpr int forms_of_word_with_tokens = 8;
/// A shape joins a cluster if at least this share of its fields are the cluster's, or are words.
constexpr double least_likeness = 0.6;
/// A new shape is compared with no more clusters than this.
constexpr std::size_t most_compared = 32;

constexpr auto field_separators = [] {
  std::array<bool, 256> separators{};
  for (const char byte : std::string_view(" \t\r\n\"'`()[]{}<>=,;:|@&?")) {
    separators[static_cast<std::uint8_t>(byte)] = true;
  }
  return separators;
}();

bool separates(char byte) { return field_separators[static_cast<std::uint8_t>(byte)]; }

/// Calls `visit(before, field)` for each field, with the separators before it. The last may be
/// empty.
void for_each_field(std::string_view shape, const auto& visit) {
  for (std::size_t at = 0; at < shape.size();) {
    const std::size_t before = at;
    while (at < shape.size() && separates(shape[at])) ++at;
    const std::size_t start = at;
    while (at < shape.size() && !separates(shape[at])) ++at;
    visit(shape.substr(before, start - before), shape.substr(start, at - start));
  }
}

std::uint64_t bit_of_form(std::uint64_t hash) { return std::uint64_t{1} << (hash >> 58); }

std::size_t count_alike(const WordFinder::Cluster& cluster, std::span<const std::uint64_t> hashes) {
  if (cluster.fields.size() != hashes.size()) return 0;
  std::size_t equal = 0;
  std::size_t words = 0;
  for (std::size_t i = 0; i < hashes.size(); ++i) {
    if (cluster.fields[i].first_hash == hashes[i]) {
      ++equal;
    } else if (std::popcount(cluster.fields[i].forms) >= forms_of_word) {
      ++words;
    }
  }
  return equal + std::min(equal, words);
}

void join_cluster(WordFinder::Cluster& cluster, std::span<const std::uint64_t> hashes) {
  for (std::size_t i = 0; i < hashes.size(); ++i) {
    std::uint64_t& forms = cluster.fields[i].forms;
    if ((forms & bit_of_form(hashes[i])) != 0) continue;
    forms |= bit_of_form(hashes[i]);
    const int count = std::popcount(forms);
    if (count == forms_of_word || count == forms_of_word_with_tokens) ++cluster.version;
  }
}

/// Moves an end over some bytes of a shape.
void pass_over(std::string_view bytes, WordPlace::End& end) {
  for (std::size_t at = 0; at < bytes.size(); ++at) {
    if (bytes[at] == gap_mark) {
      end = {end.tokens + 1, 0};
      ++at;  // Its class.
    } else {
      ++end.distance;
    }
  }
}

}  // namespace

const WordFinder::Cluster& WordFinder::add(std::string_view shape) {
  std::string punctuation;
  std::vector<std::uint64_t> hashes;
  for_each_field(shape, [&](std::string_view before, std::string_view field) {
    (punctuation += before) += '*';
    hashes.push_back(checksum(field));
  });
  std::vector<Cluster*>& known = by_punctuation_[checksum(punctuation)];
  auto best = known.end();
  auto most = static_cast<std::size_t>(least_likeness * static_cast<double>(hashes.size()));
  most = std::max<std::size_t>(most, 1) - 1;
  for (auto cluster = known.begin(); cluster != known.end(); ++cluster) {
    const std::size_t alike = count_alike(**cluster, hashes);
    if (alike <= most) continue;
    most = alike;
    best = cluster;
  }
  if (best == known.end()) {
    Cluster& fresh = clusters_.emplace_back();
    for (const std::uint64_t hash : hashes) fresh.fields.push_back({hash, 0});
    memory_bytes_ += 128 + (fresh.fields.capacity() * sizeof(Cluster::Field));
    if (known.size() == most_compared) known.pop_back();
    best = known.insert(known.end(), &fresh);
  }
  std::rotate(known.begin(), best, best + 1);
  join_cluster(*known.front(), hashes);
  return *known.front();
}

std::string WordFinder::generalize(std::string_view shape, const Cluster& cluster,
                                   std::vector<WordPlace>& places) {
  places.clear();
  if (cluster.version == 0) return std::string(shape);
  std::string general;
  WordPlace::End end{0, 0};
  auto known = cluster.fields.begin();
  for_each_field(shape, [&](std::string_view before, std::string_view field) {
    pass_over(before, end);
    const WordPlace::End start = end;
    pass_over(field, end);
    general += before;
    const int forms = std::popcount(known++->forms);
    const bool is_one_token = field.size() == 2 && field.front() == gap_mark;
    if (is_one_token ||
        forms < (end.tokens > start.tokens ? forms_of_word_with_tokens : forms_of_word)) {
      general += field;
      return;
    }
    general += {gap_mark, static_cast<char>(Token::Class::word)};
    places.push_back({start, end});
  });
  return general;
}

void WordFinder::add_words(std::span<const Token> tokens, std::span<const WordPlace> places,
                           std::vector<Token>& out) {
  const auto offset_of = [&](WordPlace::End end) {
    return (end.tokens == 0 ? 0 : tokens[end.tokens - 1].end) + end.distance;
  };
  std::size_t next = 0;
  for (const WordPlace& place : places) {
    for (; next < place.start.tokens; ++next) out.push_back(tokens[next]);
    out.push_back({.start = offset_of(place.start),
                   .end = offset_of(place.end),
                   .of_class = Token::Class::word});
    next = place.end.tokens;
  }
  for (; next < tokens.size(); ++next) out.push_back(tokens[next]);
}

}  // namespace espalier::engine
