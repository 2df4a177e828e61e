// Makes and reads the structs of the Arrow C interfaces, sharing no code with the library.
#pragma once

#include <cstring>
#include <deque>

#include "tests/support/test_database.h"

namespace espalier {

template <class T>
std::string buffer_of(const std::vector<T>& items) {
  return {reinterpret_cast<const char*>(items.data()), items.size() * sizeof(T)};
}

inline std::string bitmap_of(const std::vector<bool>& bits) {
  std::string bytes((bits.size() + 7) / 8, '\0');
  for (std::size_t i = 0; i < bits.size(); ++i) {
    if (bits[i]) bytes[i / 8] = static_cast<char>(bytes[i / 8] | (1 << (i % 8)));
  }
  return bytes;
}

/// An array and its type. An empty buffer is given as a null pointer.
struct TestArray {
  std::string format;
  std::int64_t length = 0;
  std::vector<std::string> buffers{};
  std::vector<TestArray> children{};
  std::vector<TestArray> dictionary{};  ///< None or one.
  std::int64_t offset = 0;
  std::string name = "x";
  std::string metadata{};

  [[nodiscard]] TestArray named(std::string new_name) const {
    TestArray copy = *this;
    copy.name = std::move(new_name);
    return copy;
  }
  [[nodiscard]] TestArray valid(const std::vector<bool>& bits) const {
    TestArray copy = *this;
    copy.buffers.at(0) = bitmap_of(bits);
    return copy;
  }
  [[nodiscard]] TestArray sliced(std::int64_t first, std::int64_t count) const {
    TestArray copy = *this;
    copy.offset += first;
    copy.length = count;
    return copy;
  }
};

template <class T>
TestArray array_of(std::string format, const std::vector<T>& values) {
  return {std::move(format), std::ssize(values), {"", buffer_of(values)}};
}

inline TestArray batch_of(const std::vector<TestArray>& columns) {
  return {"+s", columns.at(0).length, {""}, columns};
}

/// Gives batches, and then fails if it has an error message. It checks that everything that it
/// hands out is released exactly once.
class TestStream {
 public:
  explicit TestStream(std::vector<TestArray> batches, std::string error = {})
      : batches_(std::move(batches)), error_(std::move(error)) {}
  TestStream(const TestStream&) = delete;
  TestStream& operator=(const TestStream&) = delete;
  ~TestStream() { EXPECT_EQ(unreleased_, 0); }

  ArrowArrayStream open() {
    ++unreleased_;
    return {[](ArrowArrayStream* stream, ArrowSchema* out) { return self(stream).schema(*out); },
            [](ArrowArrayStream* stream, ArrowArray* out) { return self(stream).next(*out); },
            [](ArrowArrayStream* stream) { return self(stream).error_.c_str(); },
            release<ArrowArrayStream>, this};
  }

 private:
  struct Node {
    ArrowSchema schema{};
    ArrowArray array{};
    std::vector<ArrowSchema*> schemas{};
    std::vector<ArrowArray*> arrays{};
    std::vector<const void*> buffers{};
  };

  static TestStream& self(auto* held) { return *static_cast<TestStream*>(held->private_data); }
  template <class Struct>
  static void release(Struct* held) {
    --self(held).unreleased_;
    held->release = nullptr;
  }

  int schema(ArrowSchema& out) {
    out = describe(batches_.at(0)).schema;
    ++unreleased_;
    return 0;
  }
  int next(ArrowArray& out) {
    out = {};
    if (given_ == batches_.size()) return error_.empty() ? 0 : EIO;
    out = describe(batches_[given_++]).array;
    ++unreleased_;
    return 0;
  }

  Node& describe(const TestArray& from) {
    Node& node = nodes_.emplace_back();
    for (const std::string& buffer : from.buffers) {
      node.buffers.push_back(buffer.empty() ? nullptr : buffer.data());
    }
    for (const TestArray& child : from.children) {
      Node& described = describe(child);
      node.schemas.push_back(&described.schema);
      node.arrays.push_back(&described.array);
    }
    Node* dictionary = from.dictionary.empty() ? nullptr : &describe(from.dictionary[0]);
    node.schema = {from.format.c_str(),
                   from.name.c_str(),
                   from.metadata.empty() ? nullptr : from.metadata.data(),
                   ARROW_FLAG_NULLABLE,
                   std::ssize(node.schemas),
                   node.schemas.data(),
                   dictionary != nullptr ? &dictionary->schema : nullptr,
                   release<ArrowSchema>,
                   this};
    node.array = {from.length,
                  -1,
                  from.offset,
                  std::ssize(node.buffers),
                  std::ssize(node.arrays),
                  node.buffers.data(),
                  node.arrays.data(),
                  dictionary != nullptr ? &dictionary->array : nullptr,
                  release<ArrowArray>,
                  this};
    return node;
  }

  std::vector<TestArray> batches_;
  std::string error_;
  std::size_t given_ = 0;
  int unreleased_ = 0;
  std::deque<Node> nodes_;
};

inline bool bit_at(const void* bitmap, std::int64_t i) {
  return ((static_cast<const std::uint8_t*>(bitmap)[i / 8] >> (i % 8)) & 1) != 0;
}

/// Reads an array of one of the types that the library exports.
inline Value exported_value(const ArrowSchema& type, const ArrowArray& array, std::int64_t i) {
  if (array.null_count != 0 && !bit_at(array.buffers[0], i)) return {};
  const auto* narrow = static_cast<const std::int32_t*>(array.buffers[1]);
  const std::string_view format = type.format;
  if (format == "i") return exported_value(*type.dictionary, *array.dictionary, narrow[i]);
  if (format == "b") return bit_at(array.buffers[1], i);
  if (format == "tdD") return Value::from_number(Type::date, narrow[i]);
  if (format == "u" || format == "z") {
    const char* bytes = static_cast<const char*>(array.buffers[2]);
    return Value::from_bytes(format == "u" ? Type::text : Type::blob,
                             {bytes + narrow[i], bytes + narrow[i + 1]});
  }
  const std::int64_t number = static_cast<const std::int64_t*>(array.buffers[1])[i];
  if (format == "l") return number;
  if (format == "g") return Value::from_number(Type::float64, number);
  return Value::from_number(format == "ttu" ? Type::time : Type::timestamp, number);
}

/// Owns a stream that the library has exported, and reads it as rows.
class StreamReader {
 public:
  template <class Txn>
  StreamReader(Txn&& txn, const ArrowScanOptions& options, std::string_view table = "t") {
    must(scan_to_arrow(std::forward<Txn>(txn), table, options, stream));
    EXPECT_EQ(stream.get_schema(&stream, &schema), 0);
  }
  StreamReader(const StreamReader&) = delete;
  StreamReader& operator=(const StreamReader&) = delete;
  ~StreamReader() {
    if (stream.release != nullptr) stream.release(&stream);
    schema.release(&schema);
  }

  /// Returns no rows at the end.
  Result<std::vector<Row>> next() {
    ArrowArray batch;
    if (stream.get_next(&stream, &batch) != 0) {
      const Error error = arrow_stream_error(stream).value();
      EXPECT_EQ(stream.get_last_error(&stream), error.message());
      return std::unexpected(error);
    }
    if (batch.release == nullptr) return {};
    EXPECT_GT(batch.length, 0);
    std::vector<Row> rows(static_cast<std::size_t>(batch.length));
    for (std::int64_t column = 0; column < batch.n_children; ++column) {
      const ArrowArray& array = *batch.children[column];
      std::int64_t nulls = 0;
      for (std::int64_t i = 0; Row & row : rows) {
        const Value value = exported_value(*schema.children[column], array, i++);
        nulls += value.is_null() ? 1 : 0;
        row.push_back(value);
      }
      EXPECT_EQ(array.length, batch.length);
      EXPECT_EQ(array.null_count, nulls);
    }
    batch.release(&batch);
    return rows;
  }

  Result<std::vector<Row>> rest() {
    std::vector<Row> all;
    for (std::vector<Row> rows = TRY(next()); !rows.empty(); rows = TRY(next())) {
      std::ranges::move(rows, std::back_inserter(all));
    }
    return all;
  }

  ArrowArrayStream stream{};
  ArrowSchema schema{};
};

inline std::vector<Row> rows_of(Transaction& txn, std::string_view table = "t") {
  std::vector<Row> rows;
  for (auto& [id, row] : must(read_all(must(txn.open_table(table)).scan(txn)))) {
    rows.push_back(std::move(row));
  }
  return rows;
}

/// Rows of one column.
inline std::vector<Row> column_of(const std::vector<Value>& values) {
  std::vector<Row> rows;
  rows.reserve(values.size());
  for (const Value& value : values) rows.push_back(row_of({value}));
  return rows;
}

}  // namespace espalier
