#include "formats/importer/recognition.h"

#include <algorithm>

#include "base/result.h"

namespace espalier::formats {
namespace {

constexpr std::size_t npos = std::string_view::npos;
constexpr std::size_t most_fingerprinted = 4096;
constexpr std::size_t bytes_kept_after_mark = 512;
constexpr std::string_view line_ends = "\r\n";

/// Whether the window has had all the text that there is to wait for.
bool has_given_all(const TextWindow& window) {
  return window.supply() == Supply::ended ||
         (window.supply() == Supply::paused && window.is_growing());
}

/// The end of the first line after `from` that is not a comment or directive.
std::size_t end_of_next_data_line(std::string_view text, std::size_t from) {
  while (true) {
    const std::size_t start = text.find_first_not_of(line_ends, from);
    from = text.find_first_of(line_ends, start);
    if (from == npos || text[start] != '#') return from;
  }
}

/// The marks that may be this source's, in the order of their offsets. They include marks that were
/// made while it was too short to have its whole fingerprint. Completes `fingerprint` if it must
/// wait for more of a pipe.
Result<std::vector<Mark>> candidates(TextWindow& window, const ImportHistory& history,
                                     Transaction& txn, Fingerprint& fingerprint) {
  // A source that ended within its first line has no fingerprint.
  std::vector<Mark> marks = TRY(history.marks(txn, {}));
  const std::size_t first_line = window.text().find_first_of(line_ends);
  if (fingerprint.first_line != 0) {
    std::erase_if(marks, [&](const Mark& mark) { return mark.end > first_line; });
  }
  if (fingerprint.first_line == 0 || !TRY(history.knows_first_line(txn, fingerprint.first_line)))
    return marks;
  while (fingerprint.head == 0 && !has_given_all(window) &&
         window.text().size() < most_fingerprinted) {
    TRY(window.fill());
    fingerprint = fingerprint_of(window.text());
  }
  std::ranges::copy(TRY(history.marks(txn, {fingerprint.first_line, 0})),
                    std::back_inserter(marks));
  if (fingerprint.head != 0)
    std::ranges::copy(TRY(history.marks(txn, fingerprint)), std::back_inserter(marks));
  std::ranges::sort(marks, {}, &Mark::end);
  return marks;
}

/// Returns false if the text ends first. `last_byte` is kept equal to the last byte consumed.
Result<bool> advance_to(TextWindow& window, std::uint64_t offset, char& last_byte) {
  while (true) {
    const std::size_t step =
        std::min<std::uint64_t>(window.text().size(), offset - window.offset());
    if (step > 0) last_byte = window.text()[step - 1];
    window.consume(step);
    if (window.offset() == offset) return true;
    if (has_given_all(window)) return false;
    TRY(window.fill());
  }
}

bool only_padding_follows(TextWindow& window) {
  while (window.text().find_first_not_of('\0') == npos) {
    if (window.supply() != Supply::flowing) return window.supply() == Supply::ended;
    window.consume(window.text().size());
    if (!window.fill()) break;  // The pass that imports will meet the error again.
  }
  return false;
}

}  // namespace

Fingerprint fingerprint_of(std::string_view start) {
  start = start.substr(0, most_fingerprinted);
  // NULs may be padding that will be overwritten.
  const bool long_enough = start.size() == most_fingerprinted && !start.ends_with('\0');
  const auto hash_to = [&](std::size_t end) {
    return end != npos || long_enough ? hash_of(start.substr(0, end)) | 1U : 0;
  };
  const std::size_t first = start.find_first_of(line_ends);
  return {hash_to(first), hash_to(end_of_next_data_line(start, first))};
}

Result<Recognition> recognise(TextWindow& window, const ImportHistory& history, Transaction& txn,
                              bool lossless) {
  Recognition found{fingerprint_of(window.text())};
  const std::vector<Mark> marks = TRY(candidates(window, history, txn, found.fingerprint));
  char last_byte = '\0';
  for (const Mark& mark : marks) {
    if (!TRY(advance_to(window, mark.end, last_byte))) break;
    if (window.hash() != mark.hash) continue;
    // If this fails, the pass that imports will meet the error again.
    if (window.text().size() < bytes_kept_after_mark && window.supply() == Supply::flowing) {
      std::ignore = window.fill();
    }
    found.mark = mark;
    found.around_mark = last_byte + std::string(window.text().substr(0, bytes_kept_after_mark));
  }
  if (found.mark && found.mark->end == window.offset()) {
    found.nothing_new = lossless ? window.text().empty() && window.supply() == Supply::ended
                                 : only_padding_follows(window);
  }
  found.same_head = !found.mark && std::ranges::any_of(marks, [](const Mark& mark) {
    return mark.fingerprint.head != 0;
  });
  return found;
}

Result<std::vector<Mark>> followed_marks(const ImportHistory& history, Transaction& txn,
                                         const Recognition& recognition) {
  const Fingerprint own = recognition.fingerprint;
  std::vector<Mark> marks = TRY(own.head == 0 ? history.marks_with_first_line(txn, own.first_line)
                                              : history.marks(txn, own));
  // A mark keeps the fingerprint that its text had when the follower last read it from its top.
  if (own.head != 0) {
    std::ranges::copy(TRY(history.marks(txn, {own.first_line, 0})), std::back_inserter(marks));
  }
  std::erase_if(marks, [&](const Mark& mark) {
    return !mark.waypoints || (recognition.mark && mark.end <= recognition.mark->end);
  });
  return marks;
}

Result<std::optional<std::uint64_t>> recognise_shorter_copy(TextWindow& window,
                                                            std::span<const Mark> followed,
                                                            char newline) {
  const auto may_go_on_as = [&](const Mark& mark) {
    const std::string& ours = window.waypoints();
    return mark.end > window.offset() &&
           (ours.starts_with(*mark.waypoints) || mark.waypoints->starts_with(ours));
  };
  std::uint64_t lines = 0;
  do {
    TRY(window.fill());
    lines += static_cast<std::uint64_t>(std::ranges::count(window.text(), newline));
    window.consume(window.text().size());
    if (std::ranges::none_of(followed, may_go_on_as)) return std::nullopt;
  } while (!has_given_all(window));
  const bool has_evidence = std::ranges::any_of(followed, [&](const Mark& mark) {
    return may_go_on_as(mark) && (mark.fingerprint.first_line != 0 ||
                                  (!mark.waypoints->empty() && !window.waypoints().empty()));
  });
  return has_evidence ? std::optional(lines) : std::nullopt;
}

}  // namespace espalier::formats
