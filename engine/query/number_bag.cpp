#include "engine/query/number_bag.h"

#include <algorithm>
#include <numeric>
#include <span>
#include <utility>

namespace espalier::engine {
namespace {

std::uint64_t distance_between(std::int64_t low, std::int64_t high) {
  return static_cast<std::uint64_t>(high) - static_cast<std::uint64_t>(low);
}

std::int64_t nth_number(std::span<std::int64_t> numbers, std::uint64_t position) {
  std::ranges::nth_element(numbers, numbers.begin() + static_cast<std::ptrdiff_t>(position));
  return numbers[position];
}

/// Like nth_number(), but a long list is first cut down to the numbers between two from a sample.
std::int64_t select_listed(std::span<std::int64_t> numbers, std::uint64_t position) {
  constexpr std::size_t samples = 2048;
  constexpr std::size_t margin = 72;  // Over three standard deviations.
  if (numbers.size() < 16 * samples) return nth_number(numbers, position);
  const std::size_t stride = numbers.size() / samples;
  std::vector<std::int64_t> sample(samples);
  for (std::size_t i = 0; i < samples; ++i) sample[i] = numbers[i * stride];
  const std::size_t middle = std::min(position / stride, samples - 1);
  const std::int64_t low = middle < margin ? INT64_MIN : nth_number(sample, middle - margin);
  const std::int64_t high =
      middle + margin >= samples ? INT64_MAX : nth_number(sample, middle + margin);

  std::uint64_t below = 0;
  std::size_t between = 0;
  for (std::int64_t& number : numbers) {
    below += number < low ? 1 : 0;
    if (distance_between(low, number) <= distance_between(low, high)) {
      std::swap(number, numbers[between++]);
    }
  }
  if (position < below || position - below >= between) return nth_number(numbers, position);
  return nth_number(numbers.first(between), position - below);
}

}  // namespace

void NumberBag::make_room(std::size_t& memory_bytes) {
  constexpr std::size_t fewest_for_window = 64;
  if (listed_.size() >= fewest_for_window) try_widen_window();
  // The next attempt comes only after enough numbers to pay for copying the window.
  listed_.reserve(std::max({std::size_t{4}, 2 * listed_.size(), counts_.size() / 2}));
  account(memory_bytes);
}

void NumberBag::account(std::size_t& memory_bytes) {
  const std::size_t bytes = (counts_.capacity() + listed_.capacity()) * sizeof(std::int64_t);
  memory_bytes += bytes - std::exchange(accounted_bytes_, bytes);
}

// The window starts at the least number, because the usual outliers are large sizes and durations.
void NumberBag::try_widen_window() {
  auto [least, greatest] = std::ranges::minmax(listed_);
  const std::uint64_t widest = counts_.size() + listed_.size();
  if (!counts_.empty()) {
    const std::int64_t window_last = number_at(counts_.size() - 1);
    if (least > window_start_ || distance_between(least, window_last) >= widest) {
      least = window_start_;
    }
    greatest = std::max(greatest, window_last);
  }
  const std::uint64_t width = std::min(widest - 1, distance_between(least, greatest)) + 1;
  const auto taken = std::ranges::count_if(listed_, [start = least, width](std::int64_t number) {
    return distance_between(start, number) < width;
  });
  if (2 * taken >= std::ssize(listed_)) move_window(least, width);
}

void NumberBag::move_window(std::int64_t start, std::size_t width) {
  std::vector<std::uint64_t> wider(width);
  if (!counts_.empty()) std::ranges::copy(counts_, &wider[distance_between(start, window_start_)]);
  counts_ = std::move(wider);
  window_start_ = start;
  std::size_t kept = 0;
  for (const std::int64_t number : listed_) {
    if (place_of(number) < width) {
      ++counts_[place_of(number)];
    } else {
      listed_[kept++] = number;
    }
  }
  listed_.resize(kept);
}

void NumberBag::merge(const NumberBag& other, std::size_t& memory_bytes) {
  if (counts_.empty() && !other.counts_.empty()) {
    move_window(other.window_start_, other.counts_.size());
    account(memory_bytes);
  }
  other.for_each([&](std::int64_t number, std::uint64_t count) {
    for (; count > 0 && place_of(number) >= counts_.size(); --count) add(number, memory_bytes);
    if (count > 0) counts_[place_of(number)] += count;
  });
}

std::uint64_t NumberBag::size() const {
  return std::accumulate(counts_.begin(), counts_.end(), std::uint64_t{listed_.size()});
}

std::int64_t NumberBag::select(std::uint64_t position) {
  if (counts_.empty()) return select_listed(listed_, position);
  const auto below = static_cast<std::uint64_t>(std::ranges::count_if(
      listed_, [this](std::int64_t number) { return number < window_start_; }));
  if (position < below) return select_listed(listed_, position);
  position -= below;
  for (std::size_t place = 0; place < counts_.size(); ++place) {
    if (position < counts_[place]) return number_at(place);
    position -= counts_[place];
  }
  return select_listed(listed_, below + position);
}

}  // namespace espalier::engine
