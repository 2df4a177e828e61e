// Stopping a long call part of the way through, as on Ctrl-C.
#pragma once

#include <espalier/error.h>
#include <espalier/transaction.h>

#include <functional>

namespace espalier {

/// Sets a function that the transaction's calls ask whether to go on: between the pages of a scan,
/// aggregate, sort, index build or table rewrite, before each batch of an Arrow stream, and about
/// every 50 ms while they wait for a lock. An error that it returns ends the call like any other,
/// so nothing is changed and the transaction stays usable. It should go on returning that error
/// until the call has returned.
///
/// It runs often, on the thread that made the call, and must not use the transaction. An empty
/// function removes the check. It fails as Transaction::status() does.
[[nodiscard]] Status set_interrupt_check(Transaction& txn, std::function<Status()> check);

}  // namespace espalier
