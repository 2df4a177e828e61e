// Python objects to the library's types, and back. Everything here needs the GIL, and reports a bad
// argument by throwing a Python exception. `what` names the argument in that exception.
#pragma once

#include <espalier/schema.h>
#include <nanobind/nanobind.h>

#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/result.h"

namespace espalier::python {

namespace nb = nanobind;

/// Must be called once before the others.
void import_exceptions();

/// Returns the exception of `espalier.errors` that stands for the error.
[[nodiscard]] nb::object exception_for(const Error& error);
[[noreturn]] void throw_error(const Error& error);
[[noreturn]] void throw_type_error(std::string_view what, std::string_view wanted,
                                   nb::handle given);

template <class T>
T value_or_throw(Result<T> result) {
  if (!result) throw_error(result.error());
  return *std::move(result);
}

/// Takes a new reference from a function of Python's C API, which gives null if it has raised.
[[nodiscard]] nb::object checked(PyObject* made);

/// A str becomes UTF-8, except that its surrogate escapes become the bytes that they stand for.
[[nodiscard]] std::string text_from(nb::handle text, std::string_view what);
[[nodiscard]] std::string bytes_from(nb::handle bytes);
[[nodiscard]] std::vector<std::string> texts_from(nb::handle texts, std::string_view what);
[[nodiscard]] bool flag_from(nb::handle flag);
[[nodiscard]] std::int64_t integer_from(
    nb::handle number, std::string_view what, std::int64_t least = 0,
    std::int64_t most = std::numeric_limits<std::int64_t>::max());
/// A number that is not negative, or else `otherwise` for None.
[[nodiscard]] std::uint64_t count_from(nb::handle number, std::string_view what,
                                       std::uint64_t otherwise);

/// An `espalier.Column`.
struct ColumnSpec {
  Column column;
  std::string dictionary;  ///< The name of a shared one, or empty.
};
[[nodiscard]] ColumnSpec column_from(nb::handle column);

/// A list of `espalier.Column`.
struct TableSpec {
  std::vector<Column> columns;
  std::vector<SharedDictionary> dictionaries;
};
[[nodiscard]] TableSpec columns_from(nb::handle columns);

[[nodiscard]] nb::object to_str(std::string_view text);
[[nodiscard]] nb::object to_bytes(std::string_view bytes);
[[nodiscard]] nb::list to_strs(const std::vector<std::string>& texts);

/// Calls `each` on every item, and returns the results.
template <class Items, class Each>
[[nodiscard]] nb::list to_list(const Items& items, const Each& each) {
  nb::list list;
  for (const auto& item : items) list.append(each(item));
  return list;
}

/// Binds a method whose arguments are all handles. They may be None, which nanobind would refuse.
template <class Class, class Returned, class Self, class... Handles>
void bind_method(Class& bound, const char* name, Returned (*method)(Self, Handles...)) {
  bound.def(name, method, (static_cast<void>(sizeof(Handles)), nb::arg().none())...);
}

}  // namespace espalier::python
