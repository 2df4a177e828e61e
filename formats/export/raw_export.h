// Writes a text log back as the bytes that it was imported from.
#pragma once

#include <espalier/transaction.h>

#include <string>

#include "formats/export/row_writer.h"

namespace espalier::formats {

/// Writes each row by its layout (text_log/line_layout.h), in the order of the row ids. A row that
/// has no layout, since it was inserted by other means, gets a line with its values. Fails, with
/// the reason, if the table holds anything but text logs.
[[nodiscard]] Status export_raw(Transaction& txn, const std::string& table, const Sink& sink);

}  // namespace espalier::formats
