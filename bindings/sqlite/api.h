// SQLite's functions, called through the table of pointers that a host gives its extensions.
#pragma once

#include <sqlite3ext.h>

#include "formats/result.h"

SQLITE_EXTENSION_INIT3

namespace espalier::sqlite {

using formats::fail;

}  // namespace espalier::sqlite
