// The parts of the module `espalier._native`, whose signatures are in espalier/_native.pyi.
//
// Each bound function first converts its arguments, then calls the library without the GIL, and
// then converts the result. No Python object is touched in the middle step.
#pragma once

#include "bindings/python/native/connection.h"

namespace espalier::python {

using SessionClass = nb::class_<SessionRef>;

void bind_database(nb::module_& module);
void bind_import(nb::module_& module);
void bind_transaction(nb::module_& module, SessionClass& session);
void bind_definitions(SessionClass& session);
void bind_rows(SessionClass& session);
void bind_trees(SessionClass& session);
void bind_queries(nb::module_& module, SessionClass& session);
void bind_streams(nb::module_& module, SessionClass& session);

[[nodiscard]] inline std::string name_from(nb::handle name) { return text_from(name, "a name"); }

}  // namespace espalier::python
