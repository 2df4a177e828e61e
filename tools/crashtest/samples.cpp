#include "tools/crashtest/samples.h"

#include <fmt/format.h>

#include <cstring>
#include <span>

#include "tools/crashtest/contents.h"

namespace espalier::crashtest {
namespace {

constexpr std::size_t large_value_limit = 50'000;
constexpr std::size_t batch_bytes = 150'000;

}  // namespace

std::string sample_text(std::uint64_t seed, std::size_t length) {
  constexpr std::size_t line = 64;
  constexpr std::size_t varied_words = 3;
  std::string text(length + line, '.');
  Dice dice(seed);
  for (std::size_t at = 0; at < length; at += line) {
    for (std::size_t word = 0; word < varied_words; ++word) {
      const std::uint64_t letters = (dice.next() & 0x1f1f1f1f1f1f1f1f) + 0x4141414141414141;
      std::memcpy(&text[at + (word * sizeof letters)], &letters, sizeof letters);
    }
  }
  text.resize(length);
  return text;
}

Samples::Samples(Dice& dice)
    : dice_(dice),
      key_padding_(dice.pick<std::size_t>({0, 0, 30, 2900})),
      key_count_(dice.pick<std::uint64_t>({8, 60, key_padding_ > 100 ? 160U : 600U})),
      value_limit_(dice.pick<std::size_t>({20, 500, 9000})),
      large_one_in_(dice.pick<std::uint64_t>({30, 300, 3000})),
      word_count_(dice.pick<std::uint64_t>({3, 40, 100'000})),
      word_limit_(dice.pick<std::size_t>({12, 60, 900})),
      batch_limit_(std::min(dice.pick<std::size_t>({8, 32, 256}),
                            batch_bytes / (key_padding_ + value_limit_ + (4 * word_limit_)))),
      writes_messages_(dice.one_in(2)),
      starts_with_time_(dice.one_in(3)) {}

std::string Samples::key() {
  // Adjacent keys differ only at the end, which makes separators long. Only eight share a prefix,
  // so prefix compression does not shrink a whole leaf.
  const std::uint64_t number = dice_.below(key_count_);
  return sample_text(number / 8, key_padding_) + std::to_string(number);
}

std::string Samples::value() {
  if (!dice_.one_in(large_one_in_)) return sample_text(dice_.next(), dice_.below(value_limit_));
  const std::size_t length = dice_.below(large_value_limit);
  std::string value = sample_text(dice_.next(), length);
  // Noise makes a value take several pages even when it is compressed, or not compress at all.
  Dice noise(dice_.next());
  for (char& byte : std::span(value).first(length * dice_.below(3) / 2)) {
    byte = static_cast<char>(noise.next());
  }
  return value;
}

Storage Samples::storage(Type type, std::uint32_t format) {
  if (holds_bytes(type) && format >= 2 && dice_.one_in(3)) return Storage::templates;
  return dice_.pick({Storage::automatic, Storage::dictionary, Storage::in_row});
}

Column Samples::column(std::size_t position, std::uint32_t format) {
  using enum Type;
  const Type type = position == 0 && starts_with_time_
                        ? timestamp
                        : dice_.pick({text, text, text, blob, int64, int64, float64, timestamp});
  return {column_name(position), type, storage(type, format)};
}

std::string Samples::cell_text() {
  if (dice_.one_in(8 * large_one_in_)) return sample_text(dice_.below(4), large_value_limit / 2);
  const std::uint64_t word = dice_.below(word_count_);
  std::string text = sample_text(word, Dice(word).below(word_limit_));
  if (!writes_messages_) return text;
  // A log message has a few shapes, and a word and numbers that vary.
  const std::uint64_t shape = dice_.below(4);
  const std::uint64_t request = dice_.skewed(std::uint64_t{1} << 40);
  return fmt::format("{} request {} for user {} took {:.{}f} ms", std::string(shape, '>'), request,
                     text.substr(0, 12), static_cast<double>(dice_.below(9000)) / 7, shape);
}

RetentionRule Samples::rule(std::string column) {
  return {.age = std::chrono::hours(1 + dice_.below(8)),
          .time_column = std::move(column),
          .zoneless = dice_.one_in(4),
          .suspended = dice_.one_in(8),
          .has_dates = dice_.one_in(6)};
}

Timestamp Samples::time_near_now() {
  const std::chrono::hours age(dice_.skewed(64));
  return now_ - age + std::chrono::microseconds(dice_.pick({-1, 0, 1}));
}

Row Samples::row(const Schema& schema) {
  Row row;
  for (const Column& column : schema.columns) {
    if (dice_.one_in(10)) {
      row.push_back({});
    } else if (holds_bytes(column.type)) {
      const std::string text = cell_text();
      row.push_back(Value::from_bytes(column.type, text));
    } else if (column.type == Type::timestamp && !dice_.one_in(4)) {
      row.push_back(time_near_now());
    } else {
      // Use numbers of every width, so that an update can widen a packed column and split its page.
      const auto number = static_cast<std::int64_t>(dice_.skewed(std::uint64_t{1} << 50));
      row.push_back(column.type == Type::float64 ? Value(static_cast<double>(number) / 4)
                                                 : Value::from_number(column.type, number));
    }
  }
  return row;
}

}  // namespace espalier::crashtest
