#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "tools/crashtest/contents.h"

namespace espalier::crashtest {

struct Edit {
  std::string key;
  std::optional<std::string> before;
  std::optional<std::string> after;
};
/// The edits of one transaction, in order.
using Edits = std::vector<Edit>;

/// The reference model that the database is compared with. It knows what the database holds now,
/// and what it may hold after a crash: every acknowledged commit, followed by any prefix of the
/// later commits, each of them complete.
class Model {
 public:
  using Items = ContentsRange;

  // These include the edits of open transactions, whose locks keep others from seeing them.
  [[nodiscard]] std::optional<std::string> find(std::string_view key) const;
  [[nodiscard]] Items items(std::string_view name) const;
  [[nodiscard]] Items rows(std::string_view table, RowRange range) const;
  /// Returns a copy of the entries with this prefix as the last commit left them.
  [[nodiscard]] Contents committed(std::string_view prefix) const;

  void set(Edits& edits, std::string key, std::optional<std::string> value);
  void erase(Edits& edits, Items items);
  /// Undoes all the edits except the first `kept`.
  void undo(Edits& edits, std::size_t kept = 0);

  /// Records a commit that succeeded or whose outcome is unknown. It may be lost until
  /// acknowledged.
  void commit(Edits edits) { unacknowledged_.push_back(std::move(edits)); }
  [[nodiscard]] std::uint64_t commits() const { return acknowledged_ + unacknowledged_.size(); }
  /// The first `count` commits may no longer be lost.
  void acknowledge(std::uint64_t count);

  /// Says that retention may have erased this row, after the last commit. The model is then in
  /// doubt until recover(), and there must be no more commits.
  void note_possible_expiry(std::string key) { maybe_expired_.push_back(std::move(key)); }
  [[nodiscard]] bool is_in_doubt() const { return !maybe_expired_.empty(); }

  /// Returns the smallest number of commits that explains `found`, or fails if none does.
  [[nodiscard]] Result<std::uint64_t> commits_in(const Contents& found) const;
  /// Continues from the contents that a recovery found. Fails if they are not an allowed state.
  [[nodiscard]] Status recover(Contents found);

 private:
  Contents current_;
  Contents durable_;
  std::uint64_t acknowledged_ = 0;
  std::deque<Edits> unacknowledged_;
  std::vector<std::string> maybe_expired_;
};

}  // namespace espalier::crashtest
