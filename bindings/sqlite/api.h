// Every file of this binding includes SQLite through this header. A loadable extension does not
// link SQLite, but calls it through the table of function pointers, `sqlite3_api`, that the host
// supplies.

#pragma once

#include <sqlite3ext.h>

#include "base/result.h"

SQLITE_EXTENSION_INIT3
