// Espalier: an embedded transactional store that keeps each repeated value once.
// This header is the whole C++ API. Start reading at database.h. These rules hold throughout:
//
// Errors      A call that can fail returns a Result. Besides the errors that it names, it may give
//             invalid_argument, limit_exceeded, closed, and those of the disk: disk_full, io and
//             corrupt. In a transaction, add not_found for a name that stands for nothing,
//             deadlock, lock_timeout, and read_only for a write.
// Exceptions  When memory or threads run out, a call gives out_of_memory or throws. Otherwise only
//             a callback's exception passes through a call, which is cancelled as if it had failed.
// Threads     As in the standard library, unless a class says more: any number of threads may
//             call an object's const members, or one thread any member.
// Lifetimes   Arguments are needed only during the call, and results own their data, unless they
//             say otherwise. Handles may be destroyed in any order. One that was moved from, or
//             whose transaction or database has ended, gives ErrorCode::closed.
// Growth      Later releases may add error codes, and members at the end of a struct.
#pragma once

#include <espalier/copy.h>
#include <espalier/database.h>
#include <espalier/error.h>
#include <espalier/health.h>
#include <espalier/key.h>
#include <espalier/limits.h>
#include <espalier/maintenance.h>
#include <espalier/query.h>
#include <espalier/schema.h>
#include <espalier/stats.h>
#include <espalier/table.h>
#include <espalier/transaction.h>
#include <espalier/tree.h>
#include <espalier/value.h>
#include <espalier/version.h>
