#pragma once

#include <espalier/retention.h>
#include <espalier/schema.h>

#include <string>

#include "tools/crashtest/dice.h"

namespace espalier::crashtest {

/// Returns text that depends only on the arguments, and compresses to about a third of its size.
[[nodiscard]] std::string sample_text(std::uint64_t seed, std::size_t length);

/// Generates random keys, values and rows. Each instance picks its own size distributions, so that
/// some runs grow deep trees, some long overflow chains and some large dictionaries.
class Samples {
 public:
  explicit Samples(Dice& dice);

  /// Returns a key from a set small enough that transactions conflict.
  [[nodiscard]] std::string key();
  [[nodiscard]] std::string value();
  /// These choose among the storages that a file of this format can hold.
  [[nodiscard]] Storage storage(Type type, std::uint32_t format);
  [[nodiscard]] Column column(std::size_t position, std::uint32_t format);
  [[nodiscard]] Row row(const Schema& schema);
  /// The number of keys or rows for one statement, which is at least one.
  [[nodiscard]] std::size_t batch_size() { return 1 + dice_.skewed(batch_limit_); }

  /// A rule for this column, under which some of the timestamps in row() are due.
  [[nodiscard]] RetentionRule rule(std::string column);

  /// The database's clock. It moves in whole hours, so that rows fall on both sides of a cutoff by
  /// a microsecond.
  [[nodiscard]] Timestamp now() const { return now_; }
  void pass_an_hour() { now_ += std::chrono::hours(1); }

 private:
  [[nodiscard]] Timestamp time_near_now();
  [[nodiscard]] std::string cell_text();

  Dice& dice_;
  std::size_t key_padding_;
  std::uint64_t key_count_;
  std::size_t value_limit_;
  std::uint64_t large_one_in_;
  std::uint64_t word_count_;
  std::size_t word_limit_;
  std::size_t batch_limit_;
  bool writes_messages_;
  bool starts_with_time_;  // The first column of every table is a timestamp, as in a log.
  Timestamp now_{std::chrono::hours(72)};
};

}  // namespace espalier::crashtest
