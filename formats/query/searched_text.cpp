#include "formats/query/searched_text.h"

#include <re2/re2.h>

#include <algorithm>
#include <vector>

#include "formats/values/text.h"

namespace espalier::formats {

SearchedText::SearchedText(std::string text, bool ignore_case)
    : text_(std::move(text)), ignore_case_(ignore_case) {
  if (!ignore_case || std::ranges::all_of(text_, is_ascii)) return;
  RE2::Options options(RE2::Quiet);
  options.set_literal(true);
  options.set_case_sensitive(false);
  any_case_ = std::make_shared<const RE2>(text_, options);
  if (!any_case_->ok()) any_case_.reset();  // The text is not UTF-8.
}

Filter SearchedText::filter() const {
  if (!any_case_)
    return Filter::search(text_, ignore_case_ ? LetterCase::ignored : LetterCase::matters);
  return Filter::matching({}, [regex = any_case_](const Value& value) {
    return RE2::PartialMatch({value.bytes().data(), value.bytes().size()}, *regex);
  });
}

std::string_view SearchedText::find_in(std::string_view value) const {
  if (any_case_) {
    re2::StringPiece match;
    any_case_->Match({value.data(), value.size()}, 0, value.size(), RE2::UNANCHORED, &match, 1);
    return {match.data(), match.size()};
  }
  const auto fold = [this](char c) { return ignore_case_ && is_letter(c) ? c | ' ' : c; };
  const auto match = std::ranges::search(value, text_, {}, fold, fold);
  return {match.begin(), match.end()};
}

std::string highlighted(std::string_view value, std::span<const SearchedText> texts) {
  std::vector<std::pair<std::size_t, std::size_t>> matches;
  for (const SearchedText& text : texts) {
    for (std::size_t from = 0; from < value.size();) {
      const std::string_view match = text.find_in(value.substr(from));
      if (match.empty()) break;
      const auto start = static_cast<std::size_t>(match.data() - value.data());
      from = matches.emplace_back(start, start + match.size()).second;
    }
  }
  std::ranges::sort(matches);

  std::string shown;
  std::size_t done = 0;
  for (const auto& [first, end] : matches) {
    if (end <= done) continue;
    const std::size_t start = std::max(first, done);
    append_printable(shown, value.substr(done, start - done));
    shown += "\x1b[1;31m";
    append_printable(shown, value.substr(start, end - start));
    shown += "\x1b[0m";
    done = end;
  }
  append_printable(shown, value.substr(done));
  return shown;
}

}  // namespace espalier::formats
