#pragma once

#include "formats/result.h"

namespace espalier::bench {

using formats::fail;

}  // namespace espalier::bench
