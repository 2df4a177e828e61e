#include <espalier/version.h>

#include "bindings/python/native/bindings.h"
#include "bindings/python/native/cells.h"

NB_MODULE(_native, module) {
  using namespace espalier::python;
  nb::set_leak_warnings(false);  // Daemon threads and other libraries rightly keep objects at exit.
  import_exceptions();
  import_datetime();
  module.def("version", [] { return to_str(espalier::version()); });

  SessionClass session(module, "Session");
  bind_database(module);
  bind_import(module);
  bind_transaction(module, session);
  bind_definitions(session);
  bind_rows(session);
  bind_trees(session);
  bind_queries(module, session);
  bind_streams(module, session);
}
