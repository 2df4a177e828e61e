// Leaves out the rows of a run that can be guessed. A guess is that each row repeats
//  - the row before, as in a sorted or bursty column;
//  - one usual number, as in a column that is mostly zero or NULL; or
//  - the first row that is like it in another run, the leader, as a country follows a city.
//
// The form is the usual number, if that is the guess, and the set of rows where the guess is wrong.
// What is kept is the leader's first rows, if there is a leader, and then that set.
#pragma once

#include <optional>
#include <vector>

#include "encoding/byte_planes.h"
#include "encoding/row_set.h"

namespace espalier::encoding {

/// For each row, the first that is like it, which may be itself. Rows count as alike if their
/// lowest 14 bits are the same.
[[nodiscard]] std::vector<std::uint16_t> find_models(PlanesView leader);

struct ReferenceColumn {
  explicit ReferenceColumn(PlanesView planes);

  std::vector<std::uint16_t> models;
  RowSet firsts;  ///< The rows that are their own models.
};

/// Roughly what some rows of a run take once they are compressed, in bits.
class SizeEstimate {
 public:
  SizeEstimate(PlanesView planes, std::size_t rows);

  [[nodiscard]] std::size_t unguessed() const { return rows_ * row_bits_; }
  [[nodiscard]] std::size_t guessed(std::size_t wrong, std::size_t firsts = 0) const {
    return std::min(rows_, 8 * wrong) + ((wrong + firsts) * row_bits_);
  }

 private:
  std::size_t rows_;
  std::size_t row_bits_;
};

/// One that follows a leader needs it to last.
class Predictor {
 public:
  /// The numbers are stored, and never change.
  enum class Kind : std::uint8_t {
    row_before = 1,
    usual = 2,
    leader = 3,
  };

  /// Nothing if none pays. There may be no leader.
  [[nodiscard]] static std::optional<Predictor> best_for(PlanesView planes,
                                                         const ReferenceColumn* leader);
  /// If the bytes make no sense, it fails the reader.
  [[nodiscard]] static Predictor unpack(ByteReader& in, Kind kind, std::size_t rows,
                                        const ReferenceColumn* leader);

  [[nodiscard]] Kind kind() const { return kind_; }
  [[nodiscard]] std::size_t kept_rows() const { return first_rows() + wrong_.size(); }
  void pack(buffer::PackedPage& out) const;

  /// `kept` has kept_rows() rows.
  void keep(PlanesView planes, Planes kept) const;
  /// `kept` has the margins of restore_repeats().
  void restore(PlanesView kept, Planes planes) const;

 private:
  Predictor(Kind kind, const RowSet& wrong, std::uint64_t usual = 0,
            const ReferenceColumn* leader = nullptr)
      : kind_(kind), wrong_(wrong), usual_(usual), leader_(leader) {}
  [[nodiscard]] static Predictor by_row_before(PlanesView planes);
  [[nodiscard]] static Predictor by_usual(PlanesView planes);
  [[nodiscard]] static Predictor by_leader(PlanesView planes, const ReferenceColumn& leader);
  [[nodiscard]] std::size_t first_rows() const {
    return leader_ != nullptr ? leader_->firsts.size() : 0;
  }

  Kind kind_;
  RowSet wrong_;
  std::uint64_t usual_;
  const ReferenceColumn* leader_;
};

}  // namespace espalier::encoding
