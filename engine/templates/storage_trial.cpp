#include "engine/templates/storage_trial.h"

#include <limits>
#include <unordered_map>

#include "buffer/store/compression.h"
#include "encoding/variables/number_list.h"
#include "encoding/variables/variable_codec.h"
#include "encoding/variables/variable_writer.h"
#include "engine/templates/template_miner.h"

namespace espalier::engine {
namespace {

/// What a dictionary stores for a value besides its bytes: its key, its hash and its count.
constexpr double stored_entry_overhead = 7;

/// A dictionary in memory, which numbers its entries from one in order of first appearance.
class TrialDictionary {
 public:
  [[nodiscard]] std::int64_t intern(std::string_view value) {
    const auto [known, is_new] = ids_.try_emplace(value, entries_.size());
    if (is_new) entries_.push_back(value);
    return static_cast<std::int64_t>(known->second + 1);
  }
  /// The first half of a sample stands for the past, and the second shows how often an entry is
  /// new.
  void end_first_half() { old_entries_ = entries_.size(); }
  [[nodiscard]] std::span<const std::string_view> new_in_second_half() const {
    return std::span(entries_).subspan(old_entries_);
  }

 private:
  std::unordered_map<std::string_view, std::size_t> ids_;
  std::vector<std::string_view> entries_;
  std::size_t old_entries_ = 0;
};

double bytes_of_list(const auto& numbers) {
  const std::vector<std::uint64_t> list(numbers.begin(), numbers.end());
  return static_cast<double>(encoding::estimate_list_bits(list)) / 8;
}

class Trial {
 public:
  /// The strings and their lengths, judged by how well a page of them compresses.
  [[nodiscard]] double bytes_of_strings(std::span<const std::string_view> strings) {
    std::string page;
    std::size_t total = 0;
    std::vector<std::size_t> lengths;
    for (const std::string_view string : strings) {
      page += string.substr(0, buffer::page_size - page.size());
      total += lengths.emplace_back(string.size());
    }
    if (total == 0) return 0;
    const auto ratio =
        static_cast<double>(compressor_.make_image(page).size()) / static_cast<double>(page.size());
    return (ratio * static_cast<double>(total)) + bytes_of_list(lengths);
  }

  [[nodiscard]] double bytes_of_entries(std::span<const std::string_view> entries) {
    return bytes_of_strings(entries) +
           (stored_entry_overhead * static_cast<double>(entries.size()));
  }

  /// Judged by how well a page of them compresses. `ids` has zero for a row with no template.
  [[nodiscard]] double bytes_of_variables(const MinedTexts& mined,
                                          std::span<const std::int64_t> ids) {
    constexpr std::size_t rows_per_step = 16;
    encoding::VariableLayout layout;
    std::size_t rows = 0;
    for (;
         rows < ids.size() && (rows % rows_per_step != 0 || layout.bytes() < buffer::page_size / 2);
         ++rows) {
      layout.add(ids[rows], mined.variables_of(mined.rows[rows]));
    }
    std::string room(sizeof(std::uint64_t) + layout.bytes(), '\0');
    const std::string_view block = std::string_view(room).substr(sizeof(std::uint64_t));
    if (block.size() > buffer::page_size) return std::numeric_limits<double>::infinity();
    encoding::VariableWriter writer(layout, &room[sizeof(std::uint64_t)]);
    for (std::size_t row = 0; row < rows; ++row)
      writer.append(ids[row], mined.variables_of(mined.rows[row]));
    encoding::VariableIndex index(ids.first(rows));
    [[maybe_unused]] const bool attached = index.attach(block);
    assert(attached);
    buffer::PackedPage packed;
    encoding::encode_variables(index, block, packed);
    return static_cast<double>(compressor_.make_image(packed.bytes).size() * ids.size()) /
           static_cast<double>(rows);
  }

  /// `novelty` scales the cost of new templates and words.
  [[nodiscard]] double bytes_as_templates(std::span<const std::string_view> sample, double novelty,
                                          std::size_t most_block_bytes) {
    MinedTexts mined;
    TemplateMiner(std::make_shared<MinerMemory>()).mine(sample, most_block_bytes, mined);
    TrialDictionary dictionary;
    std::vector<std::int64_t> entry_ids(mined.entries.size());
    const auto id_of = [&](std::size_t entry) {
      if (entry_ids[entry] == 0) entry_ids[entry] = dictionary.intern(mined.entries[entry]);
      return entry_ids[entry];
    };
    std::vector<std::int64_t> ids;
    for (const MinedTexts::Row& row : mined.rows) {
      if (ids.size() == sample.size() / 2) dictionary.end_first_half();
      ids.push_back(row.entry == MinedTexts::no_template ? dictionary.intern(sample[ids.size()])
                                                         : id_of(row.entry));
      for (const std::uint64_t word : mined.variables_of(row).values.first(row.words)) id_of(word);
    }
    mined.resolve_words(entry_ids);
    // A value that is stored whole may have the same bytes as a template, and so the same id.
    std::vector<std::int64_t> template_ids = ids;
    for (std::size_t row = 0; row < ids.size(); ++row) {
      if (mined.rows[row].entry == MinedTexts::no_template) template_ids[row] = 0;
    }
    return bytes_of_list(ids) + bytes_of_variables(mined, template_ids) +
           (2 * novelty * bytes_of_entries(dictionary.new_in_second_half()));
  }

 private:
  buffer::Compressor compressor_{1};
};

}  // namespace

TrialResult try_storages(std::span<const std::string_view> sample, double new_share,
                         std::size_t most_block_bytes) {
  TrialDictionary dictionary;
  std::vector<std::int64_t> ids;
  for (const std::string_view value : sample) {
    if (ids.size() == sample.size() / 2) dictionary.end_first_half();
    ids.push_back(dictionary.intern(value));
  }
  const std::span<const std::string_view> fresh = dictionary.new_in_second_half();
  const auto values = static_cast<double>(sample.size());
  const double seem_new = 2 * static_cast<double>(fresh.size());
  const double new_values = std::min(seem_new, new_share * values);
  constexpr double infinite = std::numeric_limits<double>::infinity();
  if (seem_new < least_new_share * values) return {0, infinite, infinite};

  // A value that only seems new has an id from far back, which costs more.
  constexpr double bytes_of_old_id = 2;
  const double old_ids = (seem_new - new_values) * bytes_of_old_id;
  const double novelty = new_values / seem_new;
  Trial trial;
  return {.in_dictionary =
              std::max(bytes_of_list(ids), old_ids) + (2 * novelty * trial.bytes_of_entries(fresh)),
          .in_rows = trial.bytes_of_strings(sample),
          .as_templates = trial.bytes_as_templates(sample, novelty, most_block_bytes)};
}

}  // namespace espalier::engine
