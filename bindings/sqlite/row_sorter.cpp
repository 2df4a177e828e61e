#include "bindings/sqlite/row_sorter.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <utility>

namespace espalier::sqlite {
namespace {

constexpr std::uint64_t most_rows_in_sorted_batch = 512;

/// Returns a number that never orders two values of one type the wrong way, but may tie them.
std::uint64_t sort_prefix(const Value& value) {
  constexpr std::uint64_t sign = std::uint64_t{1} << 63;
  if (value.is_null()) return 0;
  if (holds_bytes(*value.type())) {
    std::array<char, sizeof(std::uint64_t)> start{};
    copy_bytes(start.data(), value.bytes().substr(0, start.size()));
    return std::byteswap(load<std::uint64_t>(start.data()));
  }
  const auto bits = static_cast<std::uint64_t>(value.number());
  return value.real() < 0 ? ~bits : bits ^ sign;
}

}  // namespace

RowSorter::RowSorter(const std::vector<Type>& types, std::vector<SortKey> keys,
                     std::size_t memory_bytes)
    : keys_(std::move(keys)), memory_bytes_(memory_bytes) {
  for (const Type type : types) {
    const std::size_t column = outputs_.size();
    outputs_.push_back({type});
    // A key does not tell minus zero from zero.
    const bool in_key = std::ranges::count(keys_, std::optional(column), &SortKey::column) > 0;
    if (!in_key || type == Type::float64) carried_.push_back(column);
  }
}

void RowSorter::encode_key(const Batch& batch, std::size_t row) {
  cells_.clear();
  for (const SortKey& key : keys_) {
    if (!key.column) {
      cells_.add_number(static_cast<std::int64_t>(batch.ids[row]));
    } else if (const ColumnView& column = batch.columns[*key.column];
               column.type != Type::float64 || column.is_null(row)) {
      cells_.add(column, row);
    } else if (const double real = column[row].real(); std::isnan(real)) {
      cells_.add_null();
    } else {
      cells_.add_number(Value(real == 0 ? 0.0 : real).number());
    }
  }
}

std::size_t RowSorter::find_bucket(const Batch& batch, std::size_t row) {
  encode_key(batch, row);
  const std::size_t number = bucket_keys_.add(cells_.bytes());
  if (number == buckets_.size()) buckets_.emplace_back();
  return number;
}

void RowSorter::hash_keys(const Batch& batch) {
  constexpr std::uint64_t golden_ratio = 0x9e3779b97f4a7c15;
  row_hashes_.assign(batch.size(), 0);
  const auto mix_in = [hashes = std::span(row_hashes_)](const auto& code_of) {
    for (std::size_t row = 0; row < hashes.size(); ++row) {
      hashes[row] = (hashes[row] + std::bit_cast<std::uint64_t>(code_of(row))) * golden_ratio;
    }
  };
  for (const SortKey& key : keys_) {
    if (!key.column) continue;
    const ColumnView column = batch.columns[*key.column];
    if (holds_bytes(column.type)) {
      mix_in([&](std::size_t row) { return column.strings[row].data(); });
    } else {
      mix_in([&](std::size_t row) { return column.numbers[row]; });
    }
  }
}

inline bool RowSorter::have_same_key(const Batch& batch, std::size_t a, std::size_t b) const {
  for (const SortKey& key : keys_) {  // NOLINT(readability-use-anyofallof): this is quicker.
    if (!key.column) return false;
    const ColumnView& column = batch.columns[*key.column];
    const bool same = holds_bytes(column.type)
                          ? column.strings[a].data() == column.strings[b].data() &&
                                column.strings[a].size() == column.strings[b].size()
                          : column.numbers[a] == column.numbers[b];
    if (!same || column.is_null(a) != column.is_null(b)) return false;
  }
  return true;
}

// Most rows have the key of an earlier row of their batch, and those with one dictionary value even
// point to the same bytes. Such a row takes the earlier one's bucket, and its key is not encoded.
void RowSorter::find_buckets(const Batch& batch) {
  const auto hash_bits = static_cast<unsigned>(std::bit_width((2 * batch.size()) + 1));
  hash_keys(batch);
  row_buckets_.resize(batch.size());
  latest_rows_.assign(std::size_t{1} << hash_bits, 0);
  for (std::uint32_t row = 0; row < batch.size(); ++row) {
    const std::uint32_t earlier =
        std::exchange(latest_rows_[row_hashes_[row] >> (64 - hash_bits)], row);
    row_buckets_[row] = row > 0 && have_same_key(batch, earlier, row) ? row_buckets_[earlier]
                                                                      : find_bucket(batch, row);
  }
}

void RowSorter::BucketRows::grow(std::size_t least_capacity) {
  capacity = std::max(least_capacity, 2 * capacity);
  auto larger = std::make_unique_for_overwrite<char[]>(capacity);  // NOLINT(*-avoid-c-arrays)
  copy_bytes(larger.get(), view());
  bytes = std::move(larger);
}

Status RowSorter::add(const Batch& batch) {
  find_buckets(batch);
  for (std::size_t row = 0; row < batch.size(); ++row) {
    BucketRows& bucket = buckets_[row_buckets_[row]];
    std::size_t needed = bucket.size + most_cell_overhead;
    for (const std::size_t column : carried_) needed += most_cell_bytes(batch.columns[column], row);
    if (needed > bucket.capacity) {
      bucket_bytes_ -= bucket.capacity;
      bucket.grow(needed);
      bucket_bytes_ += bucket.capacity;
    }
    const RowId id = batch.ids[row];
    const auto step = static_cast<std::int64_t>(id - std::exchange(bucket.last_id, id));
    char* end = store_cell(&bucket.bytes[bucket.size], step);
    for (const std::size_t column : carried_) end = store_cell(end, batch.columns[column], row);
    bucket.size = static_cast<std::size_t>(end - bucket.bytes.get());
  }
  rows_ += batch.size();
  const std::size_t used = bucket_keys_.memory_bytes() + bucket_bytes_ +
                           (buckets_.capacity() * (sizeof(BucketRows) + sizeof(RankedBucket)));
  return used > memory_bytes_ ? spill() : Status();
}

std::weak_ordering RowSorter::compare_keys(std::string_view a, std::string_view b) const {
  ByteReader in_a(a);
  ByteReader in_b(b);
  for (const SortKey& key : keys_) {
    const Type type = type_of(key);
    const std::weak_ordering order = compare(read_cell(in_a, type), read_cell(in_b, type));
    if (std::is_neq(order)) return key.descending ? 0 <=> order : order;
  }
  return std::weak_ordering::equivalent;
}

void RowSorter::rank_buckets() {
  ranked_.resize(buckets_.size());
  for (std::size_t number = 0; number < ranked_.size(); ++number) {
    ByteReader key(bucket_keys_[number]);
    const std::uint64_t prefix = sort_prefix(read_cell(key, type_of(keys_[0])));
    ranked_[number] = {keys_[0].descending ? ~prefix : prefix, number};
  }
  std::ranges::sort(ranked_, [this](const RankedBucket& a, const RankedBucket& b) {
    if (a.prefix != b.prefix) return a.prefix < b.prefix;
    return std::is_lt(compare_keys(bucket_keys_[a.number], bucket_keys_[b.number]));
  });
}

Status RowSorter::spill() {
  if (!runs_) {
    ScratchFile file = TRY(ScratchFile::open());
    runs_.emplace(std::move(file), std::bind_front(&RowSorter::compare_keys, this));
  }
  rank_buckets();
  for (const RankedBucket& ranked : std::exchange(ranked_, {})) {
    TRY(runs_->add({bucket_keys_[ranked.number], buckets_[ranked.number].view()}));
  }
  std::ignore = std::exchange(bucket_keys_, KeySet());
  buckets_ = std::vector<BucketRows>();
  bucket_bytes_ = 0;
  return runs_->end_run();
}

Status RowSorter::finish() {
  ids_.resize(std::min(rows_, most_rows_in_sorted_batch));
  for (Output& output : outputs_) {
    output.nulls.resize(ids_.size());
    output.strings.resize(holds_bytes(output.type) ? ids_.size() : 0);
    output.numbers.resize(holds_bytes(output.type) ? 0 : ids_.size());
  }
  if (runs_) return spill();
  rank_buckets();
  return {};
}

Result<std::optional<Bucket>> RowSorter::next_bucket() {
  if (runs_) return runs_->next();
  if (buckets_given_ == ranked_.size()) return std::nullopt;
  const std::size_t number = ranked_[buckets_given_++].number;
  return Bucket{bucket_keys_[number], buckets_[number].view()};
}

Result<std::optional<Batch>> RowSorter::next() {
  if (current_.rows.empty()) {
    const std::optional<Bucket> bucket = TRY(next_bucket());
    if (!bucket) return std::nullopt;
    current_ = *bucket;
    last_id_ = 0;
  }
  return decode_rows();
}

void RowSorter::Output::fill(std::size_t count, const Value& value) {
  std::fill_n(nulls.begin(), count, value.is_null() ? 1 : 0);
  if (holds_bytes(type)) {
    std::fill_n(strings.begin(), count, value.bytes());
  } else {
    std::fill_n(numbers.begin(), count, value.number());
  }
}

inline void RowSorter::Output::read(std::size_t row, ByteReader& cells) {
  if (holds_bytes(type)) {
    const Value value = read_cell(cells, type);
    nulls[row] = value.is_null() ? 1 : 0;
    strings[row] = value.bytes();
  } else {
    const std::optional<std::int64_t> number = read_number_cell(cells);
    nulls[row] = number ? 0 : 1;
    numbers[row] = number.value_or(0);
  }
}

Batch RowSorter::decode_rows() {
  ByteReader rows(current_.rows);
  std::size_t count = 0;
  for (; count < ids_.size() && !rows.rest().empty(); ++count) {
    last_id_ += static_cast<RowId>(read_number_cell(rows).value_or(0));
    ids_[count] = last_id_;
    for (const std::size_t column : carried_) outputs_[column].read(count, rows);
  }
  current_.rows = rows.rest();

  ByteReader key_cells(current_.key);
  for (const SortKey& key : keys_) {
    const Value value = read_cell(key_cells, type_of(key));
    if (key.column && type_of(key) != Type::float64) outputs_[*key.column].fill(count, value);
  }
  views_.clear();
  const auto start_of = [count](const auto& cells) {
    return std::span(cells).first(std::min(count, cells.size()));
  };
  for (const Output& output : outputs_) {
    views_.push_back(
        {output.type, start_of(output.numbers), start_of(output.strings), start_of(output.nulls)});
  }
  return {start_of(ids_), views_};
}

}  // namespace espalier::sqlite
