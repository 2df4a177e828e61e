#include "bindings/python/native/cells.h"

#include <datetime.h>

namespace espalier::python {
namespace {

using std::chrono::days;
using std::chrono::hours;
using std::chrono::microseconds;
using std::chrono::minutes;
using std::chrono::seconds;

// The days that Python can represent.
constexpr Date first_python_day = std::chrono::year(1) / 1 / 1;
constexpr Date last_python_day = std::chrono::year(9999) / 12 / 31;

Date date_from(PyObject* date) {
  return std::chrono::year(PyDateTime_GET_YEAR(date)) / PyDateTime_GET_MONTH(date) /
         PyDateTime_GET_DAY(date);
}

Value time_from(PyObject* time) {
  if (PyDateTime_TIME_GET_TZINFO(time) != Py_None) {
    throw_error({ErrorCode::invalid_argument, "a time of day cannot have a time zone"});
  }
  return Time{hours(PyDateTime_TIME_GET_HOUR(time)) + minutes(PyDateTime_TIME_GET_MINUTE(time)) +
              seconds(PyDateTime_TIME_GET_SECOND(time)) +
              microseconds(PyDateTime_TIME_GET_MICROSECOND(time))};
}

Value timestamp_from(nb::handle datetime) {
  PyObject* const at = datetime.ptr();
  if (!PyDateTime_CheckExact(at)) {  // Such as those of pandas, whose NaT is unequal to itself.
    if (flag_from(checked(PyObject_RichCompare(at, at, Py_NE)))) return {};
    if (flag_from(nb::getattr(datetime, "nanosecond", nb::none()))) {
      throw_error({ErrorCode::invalid_argument,
                   "a timestamp holds microseconds, but this one has nanoseconds"});
    }
    if (!datetime.attr("year").equal(nb::int_(PyDateTime_GET_YEAR(at)))) {
      throw_error({ErrorCode::invalid_argument, "a datetime must be in the years 1 to 9999"});
    }
  }
  Timestamp stamp = date_from(at) + hours(PyDateTime_DATE_GET_HOUR(at)) +
                    minutes(PyDateTime_DATE_GET_MINUTE(at)) +
                    seconds(PyDateTime_DATE_GET_SECOND(at)) +
                    microseconds(PyDateTime_DATE_GET_MICROSECOND(at));
  const nb::object offset = datetime.attr("utcoffset")();
  if (PyObject* const delta = offset.ptr(); PyDelta_Check(delta)) {
    stamp -= days(PyDateTime_DELTA_GET_DAYS(delta)) + seconds(PyDateTime_DELTA_GET_SECONDS(delta)) +
             microseconds(PyDateTime_DELTA_GET_MICROSECONDS(delta));
  }
  return stamp;
}

/// Returns nothing unless the object is one of Python's own values that fit in 64 bits.
std::optional<Value> fixed_value_from(nb::handle cell) {
  PyObject* const object = cell.ptr();
  if (cell.is_none()) return Value();
  if (PyBool_Check(object)) return Value(object == Py_True);
  if (PyLong_Check(object))
    return Value(integer_from(cell, "an integer", std::numeric_limits<std::int64_t>::min()));
  if (PyFloat_Check(object)) return Value(PyFloat_AS_DOUBLE(object));
  if (PyDateTime_Check(object)) return timestamp_from(cell);
  if (PyDate_Check(object)) return Value(date_from(object));
  if (PyTime_Check(object)) return time_from(object);
  return std::nullopt;
}

/// NumPy's times are left out, because some of them give a bare int as their item.
bool is_numpy_number(nb::handle cell) {
  const nb::object kind = nb::getattr(nb::getattr(cell, "dtype", nb::none()), "kind", nb::none());
  return nb::isinstance<nb::str>(kind) &&
         std::string_view("biuf").contains(text_from(kind, "a kind")) &&
         nb::getattr(cell, "ndim", nb::none()).equal(nb::int_(0));
}

/// Returns null for a time that Python cannot represent.
nb::object to_python_time(Type type, std::int64_t number) {
  const Date day = type == Type::date ? Date(days(number))
                                      : std::chrono::floor<days>(Timestamp(microseconds(number)));
  if (day < first_python_day || day > last_python_day || (type == Type::time && day != Date()))
    return {};
  const std::chrono::year_month_day civil(day);
  const int year = static_cast<int>(civil.year());
  const auto month = static_cast<int>(static_cast<unsigned>(civil.month()));
  const auto of_month = static_cast<int>(static_cast<unsigned>(civil.day()));
  if (type == Type::date) return checked(PyDate_FromDate(year, month, of_month));

  const std::chrono::hh_mm_ss clock(microseconds(number) - day.time_since_epoch());
  const auto hour = static_cast<int>(clock.hours().count());
  const auto minute = static_cast<int>(clock.minutes().count());
  const auto second = static_cast<int>(clock.seconds().count());
  const auto micros = static_cast<int>(clock.subseconds().count());
  if (type == Type::time) return checked(PyTime_FromTime(hour, minute, second, micros));
  return checked(PyDateTimeAPI->DateTime_FromDateAndTime(year, month, of_month, hour, minute,
                                                         second, micros, PyDateTime_TimeZone_UTC,
                                                         PyDateTimeAPI->DateTimeType));
}

}  // namespace

void import_datetime() {
  PyDateTime_IMPORT;
  if (PyDateTimeAPI == nullptr) throw nb::python_error();
}

void append_cell(Row& row, nb::handle cell) {
  PyObject* const object = cell.ptr();
  if (PyUnicode_Check(object)) return row.push_back(text_from(cell, "a text"));
  if (PyBytes_Check(object) || PyByteArray_Check(object) || PyMemoryView_Check(object)) {
    return row.push_back(Blob{bytes_from(nb::bytes(cell))});
  }
  std::optional<Value> value = fixed_value_from(cell);
  if (!value && is_numpy_number(cell)) value = fixed_value_from(cell.attr("item")());
  if (!value)
    throw_type_error("a value", "None, bool, int, float, str, bytes, date, time or datetime", cell);
  row.push_back(*value);
}

Row row_from(nb::handle cells) {
  Row row;
  for (const nb::handle cell : cells) append_cell(row, cell);
  return row;
}

nb::object to_cell(const Value& value) {
  if (value.is_null()) return nb::none();
  switch (*value.type()) {
    case Type::boolean: return nb::bool_(value.number() != 0);
    case Type::int64: return checked(PyLong_FromLongLong(value.number()));
    case Type::float64: return checked(PyFloat_FromDouble(value.real()));
    case Type::text: return to_str(value.bytes());
    case Type::blob: return to_bytes(value.bytes());
    case Type::date:
    case Type::time:
    case Type::timestamp: break;
  }
  nb::object time = to_python_time(*value.type(), value.number());
  return time.is_valid() ? time : to_str(to_text(value));
}

nb::object to_tuple(const Row& row) {
  nb::object tuple = checked(PyTuple_New(static_cast<Py_ssize_t>(row.size())));
  for (std::size_t i = 0; i < row.size(); ++i) {
    PyTuple_SET_ITEM(tuple.ptr(), static_cast<Py_ssize_t>(i), to_cell(row[i]).release().ptr());
  }
  return tuple;
}

}  // namespace espalier::python
