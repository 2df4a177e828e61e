// Gives base's fail() the name by which some users of this folder call it.
#pragma once

#include "base/result.h"

namespace espalier::formats {

using espalier::fail;

}  // namespace espalier::formats
