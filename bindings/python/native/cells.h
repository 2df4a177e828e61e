// The values of rows as Python objects, and back. `Value` in espalier/_row.py has the rules.
#pragma once

#include <espalier/value.h>

#include "bindings/python/native/convert.h"

namespace espalier::python {

/// Must be called once before the others.
void import_datetime();

/// Adds the object's value to the end of the row.
void append_cell(Row& row, nb::handle cell);
[[nodiscard]] Row row_from(nb::handle cells);

[[nodiscard]] nb::object to_cell(const Value& value);
[[nodiscard]] nb::object to_tuple(const Row& row);

}  // namespace espalier::python
