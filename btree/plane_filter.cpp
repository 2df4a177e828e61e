#include "btree/plane_filter.h"

#include "btree/plane_bits.h"
#include "btree/plane_differences.h"
#include "btree/plane_palette.h"
#include "btree/plane_repeats.h"

namespace espalier::btree {
namespace {

constexpr std::uint8_t repeats_dropped = 1;
constexpr std::uint8_t differenced = 2;
constexpr std::uint8_t as_palette = 4;

/// Room for the rows that are kept of a run.
class KeptRows {
 public:
  [[nodiscard]] Planes planes(std::size_t width, std::size_t rows) {
    return {&bytes_[1], width, rows};
  }

 private:
  std::array<char, 1 + page_size + repeats_margin> bytes_;
};

/// The fewer bits a row takes, the more of them must go to pay for the bitmap.
bool pays_to_drop_repeats(PlanesView planes, std::size_t kept) {
  const std::size_t bits = planes.width() == 1 ? bits_needed(planes.view()) : 8;
  return 8 * kept <= planes.rows() * std::min<std::size_t>(bits, 6);
}

/// Returns the flag of the form that it chose, or zero. It may change the planes.
std::uint8_t pack_kept(Planes kept, std::size_t period, buffer::PackedPage& out) {
  const std::optional<Palette> palette = Palette::of(kept);
  const std::size_t lag = choose_lag(kept, period);
  const std::uint64_t first = lag > 0 ? take_differences(kept, lag) : 0;
  if (palette && palette->beats(kept)) {
    palette->pack(out);
    return as_palette;
  }
  if (lag > 0) {
    append_varint(out.bytes, lag);
    append_varint(out.bytes, first);
  }
  pack_bits(kept, out);
  return lag > 0 ? differenced : 0;
}

}  // namespace

void filter_planes(PlanesView planes, std::size_t period, buffer::PackedPage& out) {
  const std::size_t flags_at = out.bytes.size();
  out.bytes += '\0';
  const ChangedRows changed(planes);
  const bool drops = pays_to_drop_repeats(planes, changed.count());
  KeptRows room;  // NOLINT(*-member-init): filled as far as it is used.
  const Planes kept = room.planes(planes.width(), drops ? changed.count() : planes.rows());
  if (drops) {
    changed.append_bitmap(out.bytes);
    out.add_break();
    changed.copy_to(kept);
  } else {
    copy_bytes(kept.plane(0), planes.view());
  }
  const std::uint8_t form = pack_kept(kept, drops ? 0 : period, out);
  out.bytes[flags_at] = static_cast<char>(form | (drops ? repeats_dropped : 0));
}

void unfilter_planes(ByteReader& in, Planes planes) {
  const auto flags = in.fixed<std::uint8_t>();
  const bool dropped = (flags & repeats_dropped) != 0;
  const bool differences = (flags & differenced) != 0;
  const std::string_view bitmap = in.bytes(dropped ? divide_up(planes.rows(), 8) : 0);
  const std::size_t rows = dropped ? count_kept(bitmap, planes.rows()) : planes.rows();
  const std::uint64_t lag = differences ? in.varint() : 1;
  const std::uint64_t first = differences ? in.varint() : 0;
  in.require(rows > 0 && lag > 0 && flags <= (repeats_dropped | as_palette));
  if (!in.ok()) return;

  KeptRows room;  // NOLINT(*-member-init): filled as far as it is used.
  const Planes kept = dropped ? room.planes(planes.width(), rows) : planes;
  ((flags & as_palette) != 0 ? unpack_palette : unpack_bits)(in, kept);
  if (!in.ok()) return;
  if (differences) add_up_differences(kept, lag, first);
  if (dropped) restore_repeats(bitmap, kept, planes);
}

}  // namespace espalier::btree
