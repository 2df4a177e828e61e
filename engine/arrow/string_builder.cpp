// Builds the columns of texts and blobs. A staged row is the number of an entry in a StringPool, so
// the bytes of a dictionary value are copied once for each row: straight into the batch.
#include "base/result.h"
#include "base/utf8.h"
#include "engine/arrow/column_builder.h"
#include "engine/arrow/string_pool.h"
#include "engine/arrow/utf8_repair.h"
#include "engine/query/cell_reader.h"
#include "engine/query/interner.h"

namespace espalier::engine::arrow {
namespace {

using Entry = StringPool::Entry;
static_assert(StringPool::readable_bytes <= RecordBatch::padding);

class StringBuilder final : public ColumnBuilder {
 public:
  StringBuilder(const ScanPlan& plan, const Field& field, std::size_t cache_bytes)
      : plan_(plan),
        field_(field),
        cache_bytes_(cache_bytes),
        reader_(*plan.table, *field.column, best_kernels()) {}

  Result<std::size_t> add(const Selection& rows, std::size_t allowance) override {
    const ColumnCells cells = TRY(reader_.read(rows));
    const std::size_t start = staged_.size();
    const std::size_t most_loaded = loaded_bytes_ + allowance;
    staged_.resize(start + rows.size());
    Entry* entries = &staged_[start];
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const std::int64_t number = cells.numbers[i];
      entries[i] = pool_.find(number);
      if (entries[i] != StringPool::null_entry || number == ColumnCells::null_id) continue;
      if (loaded_bytes_ > most_loaded) {
        staged_.resize(start + i);
        return i;
      }
      entries[i] = TRY(load_cell(rows, cells, i));
    }
    return rows.size();
  }

  Status add(const Value& value, RowId id) override {
    const auto row = [id] { return id; };
    staged_.push_back(value.is_null() ? StringPool::null_entry : TRY(admit(value.bytes(), row)));
    return {};
  }

  void truncate(std::size_t rows) override { staged_.resize(rows); }

  [[nodiscard]] std::size_t string_bytes(std::size_t first, std::size_t end) const override {
    return total_length(std::span(staged_).subspan(first, end - first));
  }
  [[nodiscard]] std::size_t loaded_bytes() const override { return loaded_bytes_; }

  ColumnLayout lay_out(RecordBatch& batch) override {
    ColumnLayout layout;
    if (field_.as_dictionary) {
      find_distinct_values();
      layout.dictionary = place_strings(distinct_, batch);
      layout.array = {.length = staged_.size(), .values = batch.place(4 * staged_.size())};
    } else {
      layout.array = place_strings(staged_, batch);
    }
    const auto nulls = std::ranges::count(staged_, StringPool::null_entry);
    layout.array.null_count = static_cast<std::size_t>(nulls);
    if (nulls > 0) layout.array.validity = batch.place(divide_up(staged_.size(), 8));
    return layout;
  }

  void write(const ColumnLayout& layout, char* block) override {
    if (layout.array.null_count > 0) {
      write_bitmap(block + layout.array.validity, staged_,
                   [](Entry entry) { return entry != StringPool::null_entry; });
    }
    if (layout.dictionary) {
      write_strings(distinct_, *layout.dictionary, block);
      auto* indices = reinterpret_cast<std::int32_t*>(block + layout.array.values);
      for (const Entry entry : staged_) *indices++ = index_of_[entry];
      RecordBatch::pad(reinterpret_cast<char*>(indices));
    } else {
      write_strings(staged_, layout.array, block);
    }
    staged_.clear();
    loaded_bytes_ = 0;
    if (!pool_.knows_ids() || pool_.used_bytes() > cache_bytes_) pool_.clear();
  }

 private:
  Result<Entry> load_cell(const Selection& rows, const ColumnCells& cells, std::size_t i) {
    const auto row = [&] { return rows.page->id_at(rows.first + rows.offsets[i]); };
    if (cells.is_in_row(i)) return admit(TRY(reader_.text(i)), row);
    TRY(read_dictionary_value(*plan_.table, *field_.column, cells.numbers[i], value_));
    const Entry entry = TRY(admit(value_, row));
    pool_.remember(cells.numbers[i], entry);
    return entry;
  }

  /// Adds a value to the pool as it is to go out. `row()` gives its row's id, for an error.
  template <class RowIdOf>
  Result<Entry> admit(std::string_view bytes, const RowIdOf& row) {
    loaded_bytes_ += bytes.size();
    if (!field_.as_utf8 || is_utf8(bytes)) return pool_.add(bytes);
    if (plan_.options.invalid_utf8 == InvalidUtf8::error) {
      return plan_.bad_value(field_, row(),
                             "is not UTF-8, which an Arrow string must be; set invalid_utf8 to "
                             "'binary' for the exact bytes, or to 'replace'");
    }
    const std::string repaired = repair_utf8(bytes);
    if (std::in_range<std::int32_t>(repaired.size())) return pool_.add(repaired);
    return plan_.bad_value(field_, row(),
                           "is too long for an Arrow string once its invalid UTF-8 is replaced");
  }

  /// Fills distinct_ and index_of_. Different entries may hold the same string.
  void find_distinct_values() {
    constexpr std::int32_t unseen = -1;
    index_of_.assign(pool_.entries(), unseen);
    index_of_[StringPool::null_entry] = 0;
    distinct_.clear();
    Interner seen;
    for (const Entry entry : staged_) {
      if (index_of_[entry] != unseen) continue;
      index_of_[entry] = static_cast<std::int32_t>(seen.intern(pool_[entry]));
      if (seen.size() > distinct_.size()) distinct_.push_back(entry);
    }
  }

  [[nodiscard]] std::size_t total_length(std::span<const Entry> entries) const {
    std::size_t total = 0;
    for (const Entry entry : entries) total += pool_[entry].size();
    return total;
  }

  [[nodiscard]] ArrayLayout place_strings(std::span<const Entry> entries,
                                          RecordBatch& batch) const {
    return {.length = entries.size(),
            .values = batch.place(4 * (entries.size() + 1)),
            .string_bytes = batch.place(total_length(entries))};
  }

  void write_strings(std::span<const Entry> entries, const ArrayLayout& layout, char* block) const {
    auto* __restrict offsets = reinterpret_cast<std::int32_t*>(block + layout.values);
    char* __restrict bytes = block + *layout.string_bytes;
    std::size_t end = 0;
    *offsets++ = 0;
    for (const Entry entry : entries) {
      const std::string_view string = pool_[entry];
      // A copy of a constant length needs no call. The next string overwrites the excess.
      if (string.size() <= StringPool::readable_bytes) {
        std::memcpy(bytes + end, string.data(), StringPool::readable_bytes);
      } else {
        std::memcpy(bytes + end, string.data(), string.size());
      }
      end += string.size();
      *offsets++ = static_cast<std::int32_t>(end);
    }
    RecordBatch::pad(reinterpret_cast<char*>(offsets));
    RecordBatch::pad(bytes + end);
  }

  const ScanPlan& plan_;
  const Field& field_;
  std::size_t cache_bytes_;
  CellReader reader_;
  StringPool pool_;
  std::string value_;
  std::vector<Entry> staged_;
  std::size_t loaded_bytes_ = 0;
  // For a column that goes out as a dictionary: its values, and the index of each entry there.
  std::vector<Entry> distinct_;
  std::vector<std::int32_t> index_of_;
};

}  // namespace

std::unique_ptr<ColumnBuilder> make_string_builder(const ScanPlan& plan, const Field& field,
                                                   std::size_t cache_bytes) {
  return std::make_unique<StringBuilder>(plan, field, cache_bytes);
}

}  // namespace espalier::engine::arrow
