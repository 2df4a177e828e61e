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
    const std::span<const std::int64_t> keys = keys_of(rows, TRY(reader_.read(rows)));
    const std::size_t start = staged_.size();
    const std::size_t most_loaded = loaded_bytes_ + allowance;
    staged_.resize(start + rows.size());
    Entry* entries = &staged_[start];
    std::size_t done = 0;
    for (; done < keys.size() && loaded_bytes_ <= most_loaded; ++done) {
      if (keys[done] != ColumnCells::in_row) {
        done += pool_.find(keys.subspan(done), entries + done, staged_bytes_);
        if (done == keys.size()) break;
      }
      entries[done] = TRY(load_cell(rows, done, keys[done]));
      staged_bytes_ += pool_[entries[done]].size();
    }
    staged_.resize(start + done);
    return done;
  }

  Status add(const Value& value, RowId id) override {
    const auto row = [id] { return id; };
    staged_.push_back(value.is_null() ? StringPool::null_entry : TRY(admit(value.bytes(), row)));
    staged_bytes_ += pool_[staged_.back()].size();
    return {};
  }

  void truncate(std::size_t rows) override {
    staged_bytes_ -= total_length(std::span(staged_).subspan(rows));
    staged_.resize(rows);
  }

  [[nodiscard]] std::size_t string_bytes() const override { return staged_bytes_; }
  [[nodiscard]] std::size_t loaded_bytes() const override { return loaded_bytes_; }

  ColumnLayout lay_out(RecordBatch& batch) override {
    ColumnLayout layout;
    if (field_.as_dictionary) {
      find_distinct_values();
      layout.dictionary = place_strings(distinct_.size(), total_length(distinct_), batch);
      layout.array = {.length = staged_.size(), .values = batch.place(4 * staged_.size())};
    } else {
      layout.array = place_strings(staged_.size(), staged_bytes_, batch);
    }
    std::uint32_t nulls = 0;  // As narrow as an entry, so that the loop vectorizes well.
    for (const Entry entry : staged_) nulls += entry == StringPool::null_entry ? 1 : 0;
    layout.array.null_count = nulls;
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
    staged_bytes_ = loaded_bytes_ = 0;
    if (!pool_.knows_keys() || pool_.used_bytes() > cache_bytes_) pool_.clear();
  }

 private:
  /// Returns each row's key in the pool, or ColumnCells::in_row if it has none. A template without
  /// variables always gives the same text, whose key is the complement of the template's id.
  std::span<const std::int64_t> keys_of(const Selection& rows, const ColumnCells& cells) {
    if (!rows.page->column(*field_.column).may_be_templated()) return cells.numbers;
    const btree::VariableIndex& index = rows.page->rows_by_group(*field_.column);
    const std::span<const encoding::VariableGroup> groups = rows.page->groups(*field_.column);
    keys_.assign(cells.numbers.begin(), cells.numbers.end());
    for (std::size_t i = 0; i < keys_.size(); ++i) {
      if (!reader_.is_templated(i)) continue;
      const encoding::VariableGroup& group = groups[index.group_of()[rows.first + rows.offsets[i]]];
      keys_[i] = group.variables == 0 && group.id > 0 ? ~group.id : ColumnCells::in_row;
    }
    return keys_;
  }

  Result<Entry> load_cell(const Selection& rows, std::size_t i, std::int64_t key) {
    if (key > 0) TRY(read_dictionary_value(*plan_.table, *field_.column, key, value_));
    const std::string_view bytes = key > 0 ? std::string_view(value_) : TRY(reader_.text(i));
    const auto row = [&] { return rows.page->id_at(rows.first + rows.offsets[i]); };
    const Entry entry = TRY(admit(bytes, row));
    if (key != ColumnCells::in_row) pool_.remember(key, entry);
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

  static ArrayLayout place_strings(std::size_t count, std::size_t bytes, RecordBatch& batch) {
    return {.length = count,
            .values = batch.place(4 * (count + 1)),
            .string_bytes = batch.place(bytes)};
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
  std::vector<std::int64_t> keys_;
  std::vector<Entry> staged_;
  std::size_t staged_bytes_ = 0;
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
