#include "formats/input/decoders.h"

#define ZLIB_CONST
#include <bzlib.h>
#include <iconv.h>
#include <lzma.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cerrno>

#include "base/result.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

using namespace std::string_view_literals;

/// A stream whose next bytes can be looked at before they are read.
class Lookahead final : public ByteStream {
 public:
  explicit Lookahead(ByteStream& borrowed) : upstream_(&borrowed) {}
  explicit Lookahead(std::unique_ptr<ByteStream> owned)
      : owned_(std::move(owned)), upstream_(owned_.get()) {}

  [[nodiscard]] std::string_view pending() const { return std::string_view(bytes_).substr(start_); }
  void drop(std::size_t count) { start_ += count; }

  Result<Piece> extend() {
    constexpr std::size_t step = std::size_t{64} << 10;
    bytes_.erase(0, std::exchange(start_, 0));
    const std::size_t had = bytes_.size();
    bytes_.resize(had + step);
    Result<Piece> piece = upstream_->read(std::span(bytes_).subspan(had));
    bytes_.resize(had + (piece ? piece->size : 0));
    return piece;
  }

  /// Returns enough of the next bytes to show any magic number. It does not wait for bytes beyond
  /// the first line, which a live pipe may be slow to send.
  Result<std::string_view> signature() {
    while (pending().size() < 8 && !pending().contains('\n')) {
      if (TRY(extend()).ended) break;
    }
    return pending();
  }

  Result<Piece> read(std::span<char> into) override {
    if (pending().empty()) return upstream_->read(into);
    const std::size_t size = pending().copy(into.data(), into.size());
    drop(size);
    return Piece{size};
  }

 private:
  std::unique_ptr<ByteStream> owned_;
  ByteStream* upstream_;
  std::string bytes_;
  std::size_t start_ = 0;
};

/// Feeds a stream through a codec. An error is reported only once all the output before it has
/// been read, so that the good part of a damaged file is imported.
class Decoder : public ByteStream {
 public:
  Result<Piece> read(std::span<char> into) final {
    while (fault_.empty()) {
      const Step step = advance(input_->pending(), into);
      input_->drop(step.used);
      fault_ = step.fault;
      if (step.made > 0) return Piece{step.made};
      if (step.used > 0 || !fault_.empty()) continue;
      const Piece piece = TRY(input_->extend());
      if (piece.ended) {
        if (unfinished() || !input_->pending().empty()) fault_ = "it ends too soon";
        if (const std::size_t made = flush(into); made > 0) return Piece{made};
      }
      if (piece.size == 0 && fault_.empty()) return piece;
    }
    if (const std::size_t made = flush(into); made > 0) return Piece{made};
    return fail(ErrorCode::corrupt, "cannot read further as {}: {}", name_, fault_);
  }

 protected:
  struct Step {
    std::size_t used = 0;      ///< Bytes of input consumed.
    std::size_t made = 0;      ///< Bytes of output written.
    std::string_view fault{};  ///< Why decoding cannot go on, or empty.
  };

  Decoder(std::unique_ptr<Lookahead> input, std::string name)
      : input_(std::move(input)), name_(std::move(name)) {}

  /// Passes over the zeros with which a tape or an archiver may pad a compressed stream.
  static Step skip_padding(std::string_view input) {
    return {.used = std::min(input.find_first_not_of('\0'), input.size())};
  }

 private:
  /// Runs the codec once. It is also called with no input, to drain the output that it holds.
  virtual Step advance(std::string_view input, std::span<char> output) = 0;
  /// Whether the input would be truncated if it ended here.
  [[nodiscard]] virtual bool unfinished() const = 0;
  /// Gives the output that was held back to see what follows, once it is known that nothing does.
  virtual std::size_t flush(std::span<char> /*output*/) { return 0; }

  std::unique_ptr<Lookahead> input_;
  std::string name_;
  std::string fault_;
};

class GzipDecoder final : public Decoder {
 public:
  explicit GzipDecoder(std::unique_ptr<Lookahead> input) : Decoder(std::move(input), "gzip") {
    constexpr int gzip_wrapper = 16;
    inflateInit2(&stream_, MAX_WBITS + gzip_wrapper);  // If it fails, so does inflate().
  }

 private:
  Step advance(std::string_view input, std::span<char> output) override {
    if (!in_member_ && (input.empty() || input[0] == '\0')) return skip_padding(input);
    stream_.next_in = std::bit_cast<const Bytef*>(input.data());
    stream_.avail_in = static_cast<uInt>(input.size());
    stream_.next_out = std::bit_cast<Bytef*>(output.data());
    stream_.avail_out = static_cast<uInt>(output.size());
    const int status = inflate(&stream_, Z_NO_FLUSH);
    Step step{input.size() - stream_.avail_in, output.size() - stream_.avail_out};
    in_member_ = status != Z_STREAM_END;
    if (!in_member_) {
      inflateReset(&stream_);
    } else if (status != Z_OK && status != Z_BUF_ERROR) {
      step.fault = stream_.msg != nullptr ? stream_.msg : zError(status);
    }
    return step;
  }
  [[nodiscard]] bool unfinished() const override { return in_member_; }

  z_stream stream_{};
  std::unique_ptr<z_stream, int (*)(z_stream*)> release_{&stream_, inflateEnd};
  bool in_member_ = false;
};

class ZstdDecoder final : public Decoder {
 public:
  explicit ZstdDecoder(std::unique_ptr<Lookahead> input) : Decoder(std::move(input), "zstd") {
    if (context_) ZSTD_DCtx_setParameter(context_.get(), ZSTD_d_windowLogMax, largest_window_log);
  }

 private:
  /// The base-2 logarithm of the largest window that zstd can write, with `--long=31`. By default
  /// the library accepts only 27. A window takes memory only as far as the frame's text fills it.
  static constexpr int largest_window_log = 31;

  static std::string_view fault_of(std::size_t result) {
    switch (ZSTD_getErrorCode(result)) {
      case ZSTD_error_no_error: return {};
      case ZSTD_error_frameParameter_windowTooLarge:
        return "a frame needs a window larger than the limit of 2 GiB";
      case ZSTD_error_memory_allocation:
        return "there is no memory for a frame's window, which may take up to 2 GiB; compress the "
               "file with a smaller --long";
      default: return ZSTD_getErrorName(result);
    }
  }

  Step advance(std::string_view input, std::span<char> output) override {
    if (!context_) return {.fault = "out of memory"};
    if (input.empty() && !output_waits_) return {};
    ZSTD_inBuffer in{input.data(), input.size(), 0};
    ZSTD_outBuffer out{output.data(), output.size(), 0};
    const std::size_t hint = ZSTD_decompressStream(context_.get(), &out, &in);
    in_frame_ = hint != 0;
    output_waits_ = in_frame_ && out.pos == out.size;
    return {in.pos, out.pos, fault_of(hint)};
  }
  [[nodiscard]] bool unfinished() const override { return in_frame_; }

  std::unique_ptr<ZSTD_DCtx, std::size_t (*)(ZSTD_DCtx*)> context_{ZSTD_createDCtx(),
                                                                   ZSTD_freeDCtx};
  bool in_frame_ = false;
  bool output_waits_ = false;
};

/// Reads any number of xz streams, which zeros may separate.
class XzDecoder final : public Decoder {
 public:
  explicit XzDecoder(std::unique_ptr<Lookahead> input) : Decoder(std::move(input), "xz") {}

 private:
  /// Enough for the largest dictionary that xz can write, 1.5 GiB. `xz -9` needs 65 MiB.
  static constexpr std::uint64_t memory_limit = std::uint64_t{2} << 30;

  static std::string_view fault_of(lzma_ret status) {
    switch (status) {
      case LZMA_OK:
      case LZMA_STREAM_END:
      case LZMA_BUF_ERROR: return {};  // It needs more input.
      case LZMA_MEMLIMIT_ERROR: return "a stream needs more memory than the limit of 2 GiB";
      case LZMA_MEM_ERROR: return "there is no memory for a stream's dictionary";
      case LZMA_FORMAT_ERROR: return "what follows the last stream is not xz";
      case LZMA_OPTIONS_ERROR: return "a stream uses a filter that this liblzma lacks";
      default: return "the data is damaged";
    }
  }

  Step advance(std::string_view input, std::span<char> output) override {
    if (!in_stream_) {
      if (input.empty() || input[0] == '\0') return skip_padding(input);
      const lzma_ret started = lzma_stream_decoder(&stream_, memory_limit, 0);
      if (started != LZMA_OK) return {.fault = fault_of(started)};
    }
    stream_.next_in = std::bit_cast<const std::uint8_t*>(input.data());
    stream_.avail_in = input.size();
    stream_.next_out = std::bit_cast<std::uint8_t*>(output.data());
    stream_.avail_out = output.size();
    const lzma_ret status = lzma_code(&stream_, LZMA_RUN);
    in_stream_ = status != LZMA_STREAM_END;
    return {input.size() - stream_.avail_in, output.size() - stream_.avail_out, fault_of(status)};
  }
  [[nodiscard]] bool unfinished() const override { return in_stream_; }

  lzma_stream stream_{};
  std::unique_ptr<lzma_stream, void (*)(lzma_stream*)> release_{&stream_, lzma_end};
  bool in_stream_ = false;
};

/// Reads any number of bzip2 streams, as pbzip2 writes them. A stream needs at most 4 MB.
class Bzip2Decoder final : public Decoder {
 public:
  explicit Bzip2Decoder(std::unique_ptr<Lookahead> input) : Decoder(std::move(input), "bzip2") {}

 private:
  static std::string_view fault_of(int status) {
    switch (status) {
      case BZ_OK:
      case BZ_STREAM_END: return {};
      case BZ_MEM_ERROR: return "out of memory";
      case BZ_DATA_ERROR_MAGIC: return "what follows the last stream is not bzip2";
      default: return "the data is damaged";
    }
  }

  Step advance(std::string_view input, std::span<char> output) override {
    if (!open_) {
      if (input.empty() || input[0] == '\0') return skip_padding(input);
      const int started = BZ2_bzDecompressInit(&stream_, 0, 0);
      if (started != BZ_OK) return {.fault = fault_of(started)};
      open_.reset(&stream_);
    }
    stream_.next_in = std::bit_cast<char*>(input.data());  // libbz2 lacks a const.
    stream_.avail_in = static_cast<unsigned>(input.size());
    stream_.next_out = output.data();
    stream_.avail_out = static_cast<unsigned>(output.size());
    const int status = BZ2_bzDecompress(&stream_);
    const Step step{input.size() - stream_.avail_in, output.size() - stream_.avail_out,
                    fault_of(status)};
    if (status == BZ_STREAM_END) open_.reset();
    return step;
  }
  [[nodiscard]] bool unfinished() const override { return open_ != nullptr; }

  bz_stream stream_{};
  std::unique_ptr<bz_stream, int (*)(bz_stream*)> open_{nullptr, BZ2_bzDecompressEnd};
};

using Converter = std::unique_ptr<void, int (*)(iconv_t)>;

Result<Converter> open_converter(const std::string& encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding.c_str());
  if (std::bit_cast<std::intptr_t>(converter) == -1) {
    return fail(ErrorCode::invalid_argument, "unknown encoding {}; `iconv --list` has the names",
                excerpt(encoding));
  }
  return Converter(converter, iconv_close);
}

class Transcoder final : public Decoder {
 public:
  Transcoder(std::unique_ptr<Lookahead> input, const std::string& encoding, Converter converter)
      : Decoder(std::move(input), printable(encoding)), converter_(std::move(converter)) {}

 private:
  Step advance(std::string_view input, std::span<char> output) override {
    if (input.empty()) return {};
    auto* in = std::bit_cast<char*>(input.data());  // iconv() lacks a const.
    char* out = output.data();
    std::size_t in_left = input.size();
    std::size_t out_left = output.size();
    const bool stopped = iconv(converter_.get(), &in, &in_left, &out, &out_left) == SIZE_MAX;
    return {input.size() - in_left, output.size() - out_left,
            stopped && errno == EILSEQ ? "a character is not valid; check --encoding" : ""};
  }
  [[nodiscard]] bool unfinished() const override { return false; }

  /// Some encodings, such as CP1258, hold back each letter in case a combining mark follows it.
  std::size_t flush(std::span<char> output) override {
    char* out = output.data();
    std::size_t out_left = output.size();
    iconv(converter_.get(), nullptr, nullptr, &out, &out_left);
    return output.size() - out_left;
  }

  Converter converter_;
};

struct Signature {
  std::string_view bytes;
  std::string_view meaning;
};

constexpr std::array<Signature, 5> encoding_marks = {{{byte_order_mark, "UTF-8"},
                                                      {"\xFF\xFE\0\0"sv, "UTF-32LE"},
                                                      {"\0\0\xFE\xFF"sv, "UTF-32BE"},
                                                      {"\xFF\xFE", "UTF-16LE"},
                                                      {"\xFE\xFF", "UTF-16BE"}}};

constexpr std::array<Signature, 6> foreign_kinds = {
    {{"PK\x03\x04", "a zip archive or an Excel workbook; unpack it, or save it as CSV"},
     {"\xD0\xCF\x11\xE0", "an Excel workbook or other Office file; save it as CSV"},
     {"\x04\x22\x4D\x18", "compressed with lz4; pipe it through lz4cat"},
     {"PAR1\x15", "a Parquet file; convert it to CSV"},
     {"Espalier\r\n\x1A\n", "an Espalier database; 'dbtool copy --merge' adds one to another"},
     {"SQLite format 3\0"sv, "an SQLite database; export a table as CSV"}}};

Status refuse_foreign(std::string_view start) {
  std::string_view kind;
  for (const Signature& signature : foreign_kinds) {
    if (start.starts_with(signature.bytes)) kind = signature.meaning;
  }
  if (start.size() > 263 && start.substr(257, 5) == "ustar" && start[99] == '\0' &&
      !start.substr(0, 257).contains('\n')) {
    kind = "a tar archive; unpack it";
  }
  if (kind.empty()) return {};
  return fail(ErrorCode::unsupported_format, "this is {}", kind);
}

/// In unmarked UTF-16 that starts with ASCII, every other byte is zero.
std::string_view unmarked_encoding(std::string_view start) {
  if (start.size() < 6) return {};
  const auto zeros_at = [&](std::size_t parity) {
    return std::ranges::all_of(std::array<std::size_t, 3>{0, 2, 4}, [&](std::size_t at) {
      return start[at + parity] == '\0' && start[at + 1 - parity] != '\0';
    });
  };
  if (zeros_at(1)) return "UTF-16LE";
  return zeros_at(0) ? "UTF-16BE" : "";
}

/// A file may start with a skippable frame, which has one of 16 magic numbers.
bool starts_with_zstd_frame(std::string_view start) {
  if (start.starts_with("\x28\xB5\x2F\xFD")) return true;
  return start.size() >= 4 && (start[0] & 0xF0) == 0x50 && start.substr(1, 3) == "\x2A\x4D\x18";
}

/// "BZh" and a block size, then the magic number of a block or of the end of an empty stream.
bool starts_with_bzip2_stream(std::string_view start) {
  return start.size() >= 8 && start.starts_with("BZh") && is_digit(start[3]) &&
         (start.substr(4, 4) == "1AY&" || start.substr(4, 4) == "\x17rE8");
}

template <class Codec>
std::unique_ptr<Lookahead> through(std::unique_ptr<Lookahead> input) {
  return std::make_unique<Lookahead>(std::make_unique<Codec>(std::move(input)));
}

Result<std::unique_ptr<Lookahead>> decompress(ByteStream& raw) {
  auto input = std::make_unique<Lookahead>(raw);
  const std::string_view start = TRY(input->signature());
  if (start.starts_with("\x1F\x8B")) return through<GzipDecoder>(std::move(input));
  if (starts_with_zstd_frame(start)) return through<ZstdDecoder>(std::move(input));
  if (start.starts_with("\xFD\x37zXZ")) return through<XzDecoder>(std::move(input));
  if (starts_with_bzip2_stream(start)) return through<Bzip2Decoder>(std::move(input));
  return input;
}

}  // namespace

Result<DecodedStream> decode(ByteStream& raw, const std::string& encoding) {
  std::unique_ptr<Lookahead> input = TRY(decompress(raw));
  if (encoding == verbatim_encoding) return DecodedStream{std::move(input), true};
  const std::string_view start = TRY(input->signature());
  TRY(refuse_foreign(start));
  std::string name = encoding.empty() ? std::string(unmarked_encoding(start)) : encoding;
  const auto* mark = std::ranges::find_if(encoding_marks, [&](const Signature& signature) {
    return start.starts_with(signature.bytes);
  });
  if (mark != encoding_marks.end()) {
    name = mark->meaning;
    input->drop(mark->bytes.size());
  }
  if (name.empty() || equal_ignoring_case(name, "utf-8") || equal_ignoring_case(name, "utf8")) {
    return DecodedStream{std::move(input), !name.empty(), "", mark != encoding_marks.end()};
  }
  Converter converter = TRY(open_converter(name));
  return DecodedStream{std::make_unique<Transcoder>(std::move(input), name, std::move(converter)),
                       true, name, mark != encoding_marks.end()};
}

Status check_encoding_name(const std::string& encoding) {
  if (!encoding.empty()) std::ignore = TRY(open_converter(encoding));
  return {};
}

}  // namespace espalier::formats
