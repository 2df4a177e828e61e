#include "btree/page/overflow_decoder.h"

#include <espalier/limits.h>

#include <algorithm>

#include "base/out_of_memory.h"
#include "base/result.h"

namespace espalier::btree {

Status OverflowDecoder::start() const {
  if (value_.length > limits::value_bytes) {
    return fail(ErrorCode::corrupt, "page {} starts a value of {} bytes, and the limit is {}",
                value_.first, value_.length, limits::value_bytes);
  }
  if (value_.first != no_page) return {};
  return fail(ErrorCode::corrupt, "a large value of {} bytes has no first page", value_.length);
}

Status OverflowDecoder::add(const char* page, std::string& out) {
  const PageHeader& header = header_of(page);
  if (piece_coding(header) >= PieceCoding::frame_part) {
    TRY(add_compressed(page, out));
  } else if (coder_) {
    return damaged("is not compressed, but follows an unfinished frame");
  } else {
    out += overflow_piece(page);
    decoded_ += header.count;
  }
  const bool ends_here = header.right == no_page;
  if (ends_here ? decoded_ != value_.length : decoded_ >= value_.length) {
    return fail(ErrorCode::corrupt,
                "page {} starts a value of the wrong length: it should have {} bytes, but has {} "
                "at page {}, where it {}",
                value_.first, value_.length, decoded_, next_, ends_here ? "ends" : "goes on");
  }
  next_ = header.right;
  return {};
}

Status OverflowDecoder::add_compressed(const char* page, std::string& out) {
  if (!coder_) coder_.emplace(coders_.borrow())->buffer().clear();
  buffer::FrameCoder& coder = **coder_;
  const std::size_t length = std::min(overflow_frame_bytes, value_.length - decoded_);
  const bool is_last = piece_coding(header_of(page)) == PieceCoding::frame_end;
  std::string_view frame = overflow_piece(page);
  if (coder.buffer().size() + frame.size() >= length) {
    return damaged(fmt::format("makes a frame no shorter than the {} bytes it holds", length));
  }
  if (!is_last || !coder.buffer().empty()) frame = coder.buffer().append(frame);
  if (!is_last) return {};

  const std::size_t start = out.size();
  Status read;
  // This saves filling the string with zeros. The callback must not throw.
  out.resize_and_overwrite(start + length, [&](char* bytes, std::size_t /*size*/) {
    read = or_out_of_memory([&] { return coder.decompress(frame, {bytes + start, length}); });
    return read ? start + length : start;
  });
  if (!read && read.error().code() == ErrorCode::corrupt) {
    return damaged("ends a frame that is damaged: " + read.error().message());
  }
  TRY(read);
  decoded_ += length;
  coder_.reset();
  return {};
}

std::unexpected<Error> OverflowDecoder::damaged(std::string_view cause) const {
  return fail(ErrorCode::corrupt, "page {}, in the value that starts at page {}, {}", next_,
              value_.first, cause);
}

}  // namespace espalier::btree
