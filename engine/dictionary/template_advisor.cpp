#include "engine/dictionary/template_advisor.h"

#include <algorithm>

#include "engine/templates/storage_trial.h"
#include "engine/templates/template.h"

namespace espalier::engine {
namespace {

// A sample is large enough when it reaches either of the first two, and ends at either of the rest.
constexpr std::size_t least_sampled_values = 256;
constexpr std::size_t least_sampled_bytes = std::size_t{16} << 10;
constexpr std::size_t most_sampled_values = 2048;
constexpr std::size_t most_sampled_bytes = std::size_t{96} << 10;

constexpr std::uint64_t first_trial_interval = 2048;
constexpr std::uint64_t longest_trial_interval = std::uint64_t{1} << 18;
/// The count of distinct values restarts after this many, so that old data does not decide for
/// ever.
constexpr std::uint64_t most_values_counted = std::uint64_t{1} << 21;

/// Another storage must be clearly smaller to replace a dictionary, on whose ids queries are
/// faster.
constexpr double margin_over_dictionary = 0.8;
constexpr double margin_over_rows = 0.95;

}  // namespace

std::optional<Storage> TemplateAdvisor::review(std::span<const std::string_view> values,
                                               Storage now, std::size_t most_block_bytes) {
  std::vector<std::string_view> sample(collected_.begin(), collected_.end());
  std::size_t bytes = collected_bytes_;
  for (const std::string_view value : values) {
    if (sample.size() == most_sampled_values || bytes >= most_sampled_bytes) break;
    if (value.size() <= max_templated_bytes) bytes += sample.emplace_back(value).size();
  }
  constexpr std::size_t least_values = 8;  // However long they are, fewer show no pattern.
  if (sample.size() < least_sampled_values &&
      (bytes < least_sampled_bytes || sample.size() < least_values) && bytes < most_sampled_bytes) {
    const std::span fresh = std::span(sample).subspan(collected_.size());
    collected_.insert(collected_.end(), fresh.begin(), fresh.end());
    collected_bytes_ = bytes;
    return std::nullopt;
  }
  const Verdict verdict = judge(sample, now, most_block_bytes);
  rows_won_ = verdict.rows_won;
  schedule_next_trial();
  return verdict.storage;
}

TemplateAdvisor::Verdict TemplateAdvisor::judge(std::span<const std::string_view> sample,
                                                Storage now, std::size_t most_block_bytes) const {
  const double fresh = new_share();
  if (now == Storage::dictionary && fresh < least_new_share) return {now};
  // Many new values with hardly a new template or word need no trial either.
  const bool few_shapes =
      window_.values >= least_sampled_values && 100 * window_.admitted < window_.values;
  if (now == Storage::templates && few_shapes && fresh > 0.25) return {now};
  const auto [in_dictionary, in_rows, as_templates] = try_storages(sample, fresh, most_block_bytes);
  const double dictionary_cost =
      now == Storage::templates ? in_dictionary : margin_over_dictionary * in_dictionary;
  const double rows_cost = now == Storage::templates ? in_rows : margin_over_rows * in_rows;
  if (as_templates < std::min(dictionary_cost, rows_cost)) return {Storage::templates};
  if (in_rows < margin_over_dictionary * in_dictionary) return {Storage::in_row, true};
  return {now == Storage::templates ? Storage::dictionary : now};
}

double TemplateAdvisor::new_share() const {
  if (window_.values < least_sampled_values) return 1;
  const auto values = static_cast<double>(window_.values);
  if (window_in_dictionary_) return static_cast<double>(window_.admitted) / values;
  // The values that the column has had would all have to enter the dictionary first. That cost is
  // spread over twice as many values as have come so far.
  const double distinct = distinct_.estimate();
  return std::max((distinct - distinct_before_window_) / values,
                  distinct / (2 * static_cast<double>(values_counted_)));
}

void TemplateAdvisor::schedule_next_trial() {
  interval_ = std::clamp(4 * std::max(interval_, window_.values), first_trial_interval,
                         longest_trial_interval);
  window_ = {};
  window_in_dictionary_ = true;
  collected_ = std::vector<std::string>();
  collected_bytes_ = 0;
  if (values_counted_ >= most_values_counted) {
    values_counted_ = 0;
    distinct_ = {};
  }
  distinct_before_window_ = distinct_.estimate();
}

bool TemplateAdvisor::allows_dictionary() {
  constexpr std::uint64_t interval_on_doubt = 8192;
  if (rows_won_) interval_ = std::min(interval_, interval_on_doubt);
  return !rows_won_;
}

void TemplateAdvisor::observe(const Observation& seen, Storage used) {
  for (const std::uint64_t hash : seen.hashes) distinct_.add(hash);
  values_counted_ += seen.values;
  window_.values += seen.values;
  window_.admitted += seen.admitted;
  window_in_dictionary_ = window_in_dictionary_ && used == Storage::dictionary;
}

}  // namespace espalier::engine
