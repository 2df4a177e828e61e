// What the C API's opaque pointers point to.
#pragma once

#include <espalier/espalier.h>

#include <memory>
#include <mutex>

#include "bindings/c/boundary.h"

namespace espalier::capi {

/// Every handle starts with its kind, because callers in other languages pass untyped pointers. The
/// numbers are unusual, so that they also catch most pointers that are not handles at all.
enum class Kind : std::uint32_t {
  db = 0xE5FA'11E0,
  txn,
  savepoint,
  tree,
  cursor,
  table,
  scan,
  answer,
  stats
};

/// The mutex that a transaction shares with its cursors and scans. The C++ objects are for one
/// thread at a time, whereas the C API lets any thread use or free any handle. It is
/// recursive so that a callback which uses its transaction gets an error, and does not hang.
using Turns = std::shared_ptr<std::recursive_mutex>;

/// A result that a handle keeps alive, and the C views into it that the caller was given.
template <class Content, class View>
struct Lent {
  Content content{};
  std::vector<View> views{};
};

struct LentSchema {
  Schema schema{};
  std::vector<espalier_column> columns{};
  std::vector<espalier_index> indexes{};
  std::vector<std::vector<espalier_bytes>> index_columns{};
};

struct LentDictionaries {
  std::vector<SharedDictionary> owned{};
  std::vector<espalier_shared_dictionary> dictionaries{};
  std::vector<std::vector<espalier_bytes>> columns{};
};

/// The arrays of one column of a batch that C cannot read as they are.
struct ConvertedColumn {
  std::vector<double> reals{};
  std::vector<espalier_bytes> bytes{};
};

}  // namespace espalier::capi

struct espalier_db {
  static constexpr auto own_kind = espalier::capi::Kind::db;
  static constexpr std::string_view noun = "the database";
  espalier::capi::Kind kind;
  espalier::Database database;
};

struct espalier_txn {
  static constexpr auto own_kind = espalier::capi::Kind::txn;
  static constexpr std::string_view noun = "the transaction";
  using Names = espalier::capi::Lent<std::vector<std::string>, espalier_bytes>;
  espalier::capi::Kind kind;
  espalier::capi::Turns turns;
  espalier::Transaction transaction;
  std::string value{};
  std::string spare_value{};  ///< A read goes here first, because its key may be a view of `value`.
  espalier::capi::Lent<espalier::Row, espalier_value> row{};
  espalier::capi::Lent<std::vector<std::optional<std::string>>, espalier_value> many_values{};
  espalier::capi::LentSchema schema{};
  espalier::capi::LentDictionaries dictionaries{};
  espalier::RetentionRule retention{};
  Names table_names{};
  Names tree_names{};
  Names dictionary_columns{};
};

struct espalier_savepoint {
  static constexpr auto own_kind = espalier::capi::Kind::savepoint;
  static constexpr std::string_view noun = "the savepoint";
  espalier::capi::Kind kind;
  espalier::Savepoint savepoint;
};

struct espalier_tree {
  static constexpr auto own_kind = espalier::capi::Kind::tree;
  static constexpr std::string_view noun = "the tree";
  espalier::capi::Kind kind;
  espalier::Tree tree;
};

struct espalier_cursor {
  static constexpr auto own_kind = espalier::capi::Kind::cursor;
  static constexpr std::string_view noun = "the cursor";
  espalier::capi::Kind kind;
  espalier::capi::Turns turns;
  espalier::Cursor cursor;
};

struct espalier_table {
  static constexpr auto own_kind = espalier::capi::Kind::table;
  static constexpr std::string_view noun = "the table";
  espalier::capi::Kind kind;
  espalier::Table table;
};

struct espalier_scan {
  static constexpr auto own_kind = espalier::capi::Kind::scan;
  static constexpr std::string_view noun = "the scan";
  espalier::capi::Kind kind;
  espalier::capi::Turns turns;
  espalier::Scan scan;
  espalier::capi::Lent<std::vector<espalier::capi::ConvertedColumn>, espalier_vector> columns{};
  bool lost_rows = false;  ///< Whether a batch was read, but could not be given.
  espalier::QueryReport report{};
};

struct espalier_answer {
  static constexpr auto own_kind = espalier::capi::Kind::answer;
  static constexpr std::string_view noun = "the answer";
  espalier::capi::Kind kind;
  espalier::Answer answer;
};

namespace espalier::capi {

template <class Handle>
[[nodiscard]] bool is_handle(const Handle* handle) {
  Kind kind{};
  if (handle != nullptr) std::memcpy(&kind, static_cast<const void*>(handle), sizeof kind);
  return kind == Handle::own_kind;
}

template <class Handle>
[[nodiscard]] Result<Handle*> checked(Handle* handle) {
  if (is_handle(handle)) return handle;
  return fail(ErrorCode::invalid_argument, "the handle given as {} is {}", Handle::noun,
              handle == nullptr ? "null" : "of another kind");
}

/// Gives the caller a new handle, made of `leading` and the result of `make`. The memory is
/// allocated first, so that nothing can fail once `make` has had its effect.
template <class Handle, class Make, class... Leading>
[[nodiscard]] Status hand_out(Handle** output, const Make& make, Leading... leading) {
  TRY(require(static_cast<const void*>(output), Handle::noun));
  const auto give_back = [](void* memory) { ::operator delete(memory); };
  std::unique_ptr<void, decltype(give_back)> memory(::operator new(sizeof(Handle)));
  auto content = TRY(make());
  *output =
      new (memory.release()) Handle{Handle::own_kind, std::move(leading)..., std::move(content)};
  return {};
}

template <class Handle>
void take_back(Handle* handle) noexcept {
  if (!is_handle(handle)) return;
  if constexpr (requires { handle->turns; }) {
    const Turns turns = handle->turns;
    const std::scoped_lock turn(*turns);
    delete handle;
  } else {
    delete handle;
  }
}

/// Like call(), for a transaction, cursor or scan. It checks the handle, and runs the body under
/// the transaction's mutex.
template <class Handle, class Body, class... Outputs>
espalier_status call_in_turn(Handle* handle, const Body& body, Outputs*... outputs) noexcept {
  const auto in_turn = [&]() -> decltype(body(*handle)) {
    const std::scoped_lock turn(*TRY(checked(handle))->turns);
    return body(*handle);
  };
  return call(in_turn, outputs...);
}

}  // namespace espalier::capi
