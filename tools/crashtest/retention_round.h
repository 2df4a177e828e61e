// Makes the database apply its retention rules once, and holds it to the model. A row may go only
// if it is due and no open transaction has changed it. Database::apply_retention() must erase every
// such row, unless it reports locked ones.
//
// Which rows a step takes depends on locks, so the model does not predict that. It reads back what
// has gone, checks it, and records it as a commit.

#pragma once

#include <set>

#include "tools/crashtest/crashtest.h"
#include "tools/crashtest/model.h"

namespace espalier::crashtest {

/// If a fault hides what was erased, the calls give its error and leave the model in doubt.
class RetentionRound {
 public:
  RetentionRound(Database& database, Model& model, Tally& tally)
      : database_(database), model_(model), tally_(tally) {}

  /// Works out which of the table's rows are due, if it has a rule in force.
  void include(const std::string& table, Timestamp now);
  [[nodiscard]] bool empty() const { return due_.empty(); }

  /// Takes one step of the background work.
  [[nodiscard]] Status take_step();
  /// Applies the rule of each table. `alone` says that no other transaction holds a lock.
  [[nodiscard]] Status apply_all(bool alone);

 private:
  using Keys = std::set<std::string>;

  [[nodiscard]] Status apply(const std::string& table, bool alone);
  /// Returns the ids of the rows, committed or not, or nothing if the table is being altered.
  [[nodiscard]] Result<std::optional<std::vector<RowId>>> read_ids(const std::string& table);
  /// Brings the model up to date with what has been erased from every table.
  [[nodiscard]] Status settle();
  [[nodiscard]] Status settle(const std::string& table, Keys& due);

  Database& database_;
  Model& model_;
  Tally& tally_;
  std::map<std::string, Keys> due_;  // By table: the rows that are due and have not been erased.
};

}  // namespace espalier::crashtest
