#include "bindings/python/native/convert.h"

#include "formats/schema_json.h"
#include "formats/values/text.h"

namespace espalier::python {
namespace {

// It is never released, so that errors can be raised while the interpreter shuts down.
nb::handle exception_classes;

}  // namespace

void import_exceptions() {
  exception_classes =
      nb::object(nb::module_::import_("espalier.errors").attr("_BY_CODE")).release();
}

nb::object exception_for(const Error& error) {
  const std::string& message = error.message();
  const nb::object text =
      checked(PyUnicode_DecodeUTF8(message.data(), std::ssize(message), "backslashreplace"));
  return exception_classes[nb::int_(static_cast<int>(error.code()))](text);
}

void throw_error(const Error& error) {
  const nb::object exception = exception_for(error);
  PyErr_SetObject(exception.type().ptr(), exception.ptr());
  throw nb::python_error();
}

void throw_type_error(std::string_view what, std::string_view wanted, nb::handle given) {
  const char* const type = Py_TYPE(given.ptr())->tp_name;
  throw nb::type_error(fmt::format("{} must be {}, not {}", what, wanted, type).c_str());
}

nb::object checked(PyObject* made) {
  if (made == nullptr) throw nb::python_error();
  return nb::steal(made);
}

std::string text_from(nb::handle text, std::string_view what) {
  if (!PyUnicode_Check(text.ptr())) throw_type_error(what, "a str", text);
  return bytes_from(checked(PyUnicode_AsEncodedString(text.ptr(), "utf-8", "surrogateescape")));
}

std::string bytes_from(nb::handle bytes) {
  char* data = nullptr;
  Py_ssize_t size = 0;
  if (PyBytes_AsStringAndSize(bytes.ptr(), &data, &size) != 0) throw nb::python_error();
  return {data, static_cast<std::size_t>(size)};
}

std::vector<std::string> texts_from(nb::handle texts, std::string_view what) {
  std::vector<std::string> converted;
  for (const nb::handle text : texts) converted.push_back(text_from(text, what));
  return converted;
}

bool flag_from(nb::handle flag) {
  const int truth = PyObject_IsTrue(flag.ptr());
  if (truth < 0) throw nb::python_error();
  return truth != 0;
}

std::int64_t integer_from(nb::handle number, std::string_view what, std::int64_t least,
                          std::int64_t most) {
  if (PyIndex_Check(number.ptr()) == 0) throw_type_error(what, "an int", number);
  int overflow = 0;
  const std::int64_t value = PyLong_AsLongLongAndOverflow(number.ptr(), &overflow);
  if (value == -1 && PyErr_Occurred() != nullptr) throw nb::python_error();
  if (overflow != 0 || value < least || value > most) {
    throw_error(
        {ErrorCode::invalid_argument, fmt::format("{} must be from {} to {}, but is {}", what,
                                                  least, most, nb::str(number).c_str())});
  }
  return value;
}

std::uint64_t count_from(nb::handle number, std::string_view what, std::uint64_t otherwise) {
  return number.is_none() ? otherwise : static_cast<std::uint64_t>(integer_from(number, what));
}

ColumnSpec column_from(nb::handle column) {
  if (!nb::hasattr(column, "storage")) throw_type_error("a column", "a Column", column);
  const std::string name = text_from(column.attr("name"), "the name of a column");
  const std::string type_word = text_from(column.attr("type"), "the type of a column");
  const std::string storage_word = text_from(column.attr("storage"), "the storage of a column");
  const std::optional<Type> type = type_named(type_word);
  const std::optional<Storage> storage = formats::storage_named(storage_word);
  if (!type || !storage) {
    throw_error({ErrorCode::invalid_argument,
                 fmt::format("column {}: {} is not one of {}", formats::excerpt(name),
                             formats::excerpt(type ? storage_word : type_word),
                             type ? "automatic, dictionary, inline and template"
                                  : "bool, int64, float64, text, blob, date, time and timestamp")});
  }
  ColumnSpec spec{{name, *type, *storage}, {}};
  if (const nb::object dictionary = column.attr("dictionary"); !dictionary.is_none()) {
    spec.dictionary = text_from(dictionary, "the name of a dictionary");
  }
  if (!spec.dictionary.empty()) spec.column.storage = formats::storage_for_sharing(spec.column);
  return spec;
}

TableSpec columns_from(nb::handle columns) {
  TableSpec table;
  for (const nb::handle column : columns) {
    const ColumnSpec spec = column_from(column);
    table.columns.push_back(spec.column);
    formats::assign_dictionary(table.dictionaries, spec.column.name, spec.dictionary);
  }
  return table;
}

nb::object to_str(std::string_view text) {
  return checked(
      PyUnicode_DecodeUTF8(text.data(), static_cast<Py_ssize_t>(text.size()), "surrogateescape"));
}

nb::object to_bytes(std::string_view bytes) {
  return checked(PyBytes_FromStringAndSize(bytes.data(), static_cast<Py_ssize_t>(bytes.size())));
}

nb::list to_strs(const std::vector<std::string>& texts) { return to_list(texts, to_str); }

}  // namespace espalier::python
