// Espalier: an embedded transactional store that keeps each repeated value once.
//
// This header includes the whole C++ API. Start reading at database.h. These rules hold throughout:
//
// Errors. A call that can fail returns a Result. Besides the errors that its comment names, it may
// give invalid_argument, limit_exceeded, closed, disk_full, io and corrupt. A call within a
// transaction may also give deadlock, lock_timeout, not_found if there is no table or tree of that
// name, and read_only for a write to a read-only database.
//
// Exceptions. When memory or threads run out, a call gives out_of_memory or throws. The only other
// exceptions are those of your own callbacks. They pass through the call, which is cancelled as if
// it had failed.
//
// Threads. Unless a class says otherwise, the standard library's rule applies: any number of
// threads may call an object's const members at once, or one thread may call any member.
//
// Lifetimes. Unless a comment says otherwise, arguments are needed only during the call, and
// results own their data. Handles may be destroyed in any order. A handle that was moved from, or
// whose transaction or database has ended, gives ErrorCode::closed.
//
// Later releases may add error codes, and members at the end of a struct.
#pragma once

#include <espalier/arrow.h>
#include <espalier/arrow_memory.h>
#include <espalier/copy.h>
#include <espalier/database.h>
#include <espalier/error.h>
#include <espalier/health.h>
#include <espalier/interrupt.h>
#include <espalier/key.h>
#include <espalier/limits.h>
#include <espalier/maintenance.h>
#include <espalier/query.h>
#include <espalier/retention.h>
#include <espalier/schema.h>
#include <espalier/stats.h>
#include <espalier/table.h>
#include <espalier/time_doubts.h>
#include <espalier/transaction.h>
#include <espalier/tree.h>
#include <espalier/upgrade.h>
#include <espalier/value.h>
#include <espalier/version.h>
