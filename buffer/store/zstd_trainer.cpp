#include "buffer/store/zstd_trainer.h"

#include <algorithm>

#include "buffer/store/common_segments.h"

namespace espalier::buffer {
namespace {

/// A family with no more pages than this is not sampled.
constexpr std::uint64_t pages_before_sampling = 16;
constexpr std::size_t training_pages = 64;
/// Neighbouring pages resemble each other more than later ones will, so some are passed over.
constexpr std::size_t pages_before_testing = training_pages + 32;
constexpr std::size_t testing_pages = 16;
/// This bounds the memory of the samples, which take about 1 MiB for each family.
constexpr std::ptrdiff_t most_families_sampled = 4;
constexpr std::uint64_t most_bytes_between_trials = std::uint64_t{1} << 30;
constexpr std::uint64_t pages_per_audition = 64;
/// Compressing with a dictionary is slower, so it must save at least this share of the bytes.
constexpr double least_saving_to_adopt = 0.05;
constexpr double least_saving_to_use = 0.01;

}  // namespace

ZstdDictionaryPtr ZstdTrainer::find(std::uint32_t id, std::uint8_t number) const {
  ZstdDictionaryPtr found = state_.zstd_dictionaries.find(number);
  return found && found->family() == id ? found : nullptr;
}

ZstdTrainer::Family& ZstdTrainer::family_of(std::uint32_t id) {
  const auto [found, is_new] = families_.try_emplace(id);
  for (std::uint8_t number = 1; is_new && number <= max_zstd_dictionaries; ++number) {
    if (find(id, number)) found->second.choice = number;
  }
  return found->second;
}

void ZstdTrainer::plan(std::span<const PageWrite> writes, std::span<PagePlan> plans) {
  ++batches_;
  for (std::size_t i = 0; i < plans.size(); ++i) {
    PagePlan& plan = plans[i];
    if (plan.family == 0) continue;
    Family& family = family_of(plan.family);
    const bool is_first_in_batch = std::exchange(family.last_batch, batches_) != batches_;
    if (is_first_in_batch && family.samples.testing.size() == testing_pages &&
        family.bytes >= family.next_trial) {
      const auto at_hand = std::ranges::count(plans, plan.family, &PagePlan::family);
      hold_trial(plan.family, family, static_cast<std::uint64_t>(at_hand));
    }
    plan.dictionary = find(plan.family, family.choice);
    plan.use = sample(family, writes[i].id);
    plan.auditions = family.pages++ % pages_per_audition == 0;
  }
}

bool ZstdTrainer::make_room_for_samples() {
  constexpr std::uint64_t batches_until_idle = 16;
  const auto is_sampled = [](const auto& entry) { return !entry.second.samples.ids.empty(); };
  if (std::ranges::count_if(families_, is_sampled) < most_families_sampled) return true;
  const auto idle = std::ranges::find_if(families_, [&](const auto& entry) {
    return is_sampled(entry) && entry.second.last_batch + batches_until_idle < batches_;
  });
  if (idle != families_.end()) idle->second.samples = {};
  return idle != families_.end();
}

PagePlan::Use ZstdTrainer::sample(Family& family, PageId page) {
  std::vector<PageId>& ids = family.samples.ids;
  const bool trial_is_near = family.pages >= pages_before_sampling &&
                             family.bytes + first_trial_bytes >= family.next_trial;
  if (ids.empty() && !(trial_is_near && make_room_for_samples())) return PagePlan::Use::none;
  if (ids.size() == pages_before_testing + testing_pages || std::ranges::count(ids, page) > 0) {
    return PagePlan::Use::none;
  }
  ids.push_back(page);
  if (ids.size() <= training_pages) return PagePlan::Use::training;
  return ids.size() > pages_before_testing ? PagePlan::Use::testing : PagePlan::Use::none;
}

void ZstdTrainer::observe(std::span<const PageWrite> writes, std::span<PagePlan> plans) {
  for (std::size_t i = 0; i < plans.size(); ++i) {
    PagePlan& plan = plans[i];
    if (plan.family == 0) continue;
    Family& family = family_of(plan.family);
    family.bytes += writes[i].image.size();
    if (plan.auditions) audition(plan.family, family, plan.packed);
    if (plan.use == PagePlan::Use::none) continue;
    (plan.use == PagePlan::Use::training ? family.samples.training : family.samples.testing)
        .push_back(std::move(plan.packed));
  }
}

void ZstdTrainer::hold_trial(std::uint32_t id, Family& family, std::uint64_t pages_at_hand) {
  constexpr std::uint64_t least_dictionary_bytes = 16 << 10;
  constexpr std::uint64_t bytes_at_hand_per_dictionary_byte = 10;
  const std::uint64_t at_hand = pages_at_hand * (family.bytes / family.pages);
  // A writer of small batches would never repay a dictionary at once, so a small share of what the
  // family has stored may be risked. Bytes that have only been rewritten do not count for that.
  const std::uint64_t at_risk = std::min(family.bytes, state_.extents->used_bytes()) / 256;
  const std::size_t size =
      std::min(ZstdDictionary::max_bytes, (at_hand / bytes_at_hand_per_dictionary_byte) + at_risk);
  const std::uint8_t number = saved_.free_number();
  if (size < least_dictionary_bytes || number == 0) return;

  const Samples samples = std::exchange(family.samples, {});
  family.next_trial = family.bytes + std::min(7 * family.bytes, most_bytes_between_trials);
  std::vector<std::string_view> texts(samples.training.size());
  std::ranges::transform(samples.training, texts.begin(), &PackedPage::bytes);
  const auto trained = std::make_shared<const ZstdDictionary>(
      number, id, choose_common_segments(texts, size), state_.options.compression_level);
  const double saving = 1 - (compressed_size(samples.testing, trained.get()) /
                             compressed_size(samples.testing, find(id, family.choice).get()));
  if (saving < least_saving_to_adopt) return;
  const auto repaid = static_cast<std::uint64_t>(saving * static_cast<double>(at_hand));
  if (repaid + at_risk < saved_.stored_bytes(*trained)) return;
  // If it cannot be written, pages do without it. Their own write reports a lasting error.
  if (!saved_.add(trained)) return;
  family.choice = number;
  family.recent_sizes = {};
}

void ZstdTrainer::audition(std::uint32_t id, Family& family, const PackedPage& page) {
  constexpr double weight_of_the_past = 0.75;
  const auto score = [&](std::uint8_t number, const ZstdDictionary* dictionary) {
    double& size = family.recent_sizes[number];
    return size = (weight_of_the_past * size) + compressed_size({&page, 1}, dictionary);
  };
  std::optional<double> best;
  family.choice = 0;
  for (std::uint8_t number = 1; number <= max_zstd_dictionaries; ++number) {
    const ZstdDictionaryPtr dictionary = find(id, number);
    if (!dictionary) continue;
    if (!best) best = (1 - least_saving_to_use) * score(0, nullptr);
    if (const double size = score(number, dictionary.get()); size < *best) {
      best = size;
      family.choice = number;
    }
  }
}

double ZstdTrainer::compressed_size(std::span<const PackedPage> pages,
                                    const ZstdDictionary* dictionary) {
  if (!compressor_) compressor_.emplace(state_.options.compression_level);
  std::string image;
  std::size_t bytes = 0;
  for (const PackedPage& page : pages) {
    compressor_->make_image(page.bytes, page.breaks, image, page.format, dictionary);
    bytes += image.size();
  }
  return static_cast<double>(bytes);
}

}  // namespace espalier::buffer
