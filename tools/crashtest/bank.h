// The workload for crash tests with real threads, whose interleaving no seed can reproduce.
//
// Each thread is a "teller" that runs numbered transactions. A transaction's effect depends only on
// its teller and number, and commutes with those of the other tellers. Every transaction also
// stores its number, so the stored numbers determine exactly what the rest of the database must
// hold.

#pragma once

#include <espalier/database.h>

#include <array>
#include <cstdint>

namespace espalier::crashtest::bank {

inline constexpr std::size_t tellers = 3;
/// The number of each teller's last committed transaction.
using Progress = std::array<std::uint64_t, tellers>;

[[nodiscard]] Status create(Database& database);
[[nodiscard]] Result<Progress> read_progress(Database& database);
[[nodiscard]] Durability durability_of(std::uint64_t number);
/// Runs one transaction, which moves money, adds receipt rows and erases old ones. Every fifth is
/// first run once and rolled back.
[[nodiscard]] Status transact(Database& database, std::size_t teller, std::uint64_t number);
/// Fails unless the database passes check() and holds exactly what its stored progress implies.
[[nodiscard]] Result<Progress> audit(Database& database);

}  // namespace espalier::crashtest::bank
