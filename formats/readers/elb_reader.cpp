// The access logs of AWS Elastic Load Balancing: those of Application, Classic and Network Load
// Balancers. A line is a fixed list of fields between spaces, some of them quoted.
//
// AWS adds fields at the end of a line from time to time. An older line therefore leaves the later
// columns NULL, and fields that this file does not know are kept together in `extra`. Columns have
// AWS's names, except that an address is split from its port and a request into its three parts.
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <expected>
#include <string>
#include <vector>

#include "formats/readers/access_fields.h"
#include "formats/readers/format.h"
#include "formats/readers/line_parser.h"
#include "formats/values/parse_value.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {
namespace elb_log {

enum class Shape : std::uint8_t {
  text,
  integer,
  seconds,
  timestamp,
  endpoint,  ///< "address:port", which gives two columns.
  request,   ///< "GET url HTTP/1.1", which gives three.
  list,      ///< As in "h2","http/1.1".
};

struct Part {
  std::string_view name;
  Shape shape = Shape::text;
};

struct Dialect {
  std::span<const Part> parts;
  std::size_t required;  ///< The fields of the oldest lines.
};

constexpr auto application_parts =
    std::to_array<Part>({{"type"},
                         {"time", Shape::timestamp},
                         {"elb"},
                         {"client", Shape::endpoint},
                         {"target", Shape::endpoint},
                         {"request_processing_time", Shape::seconds},
                         {"target_processing_time", Shape::seconds},
                         {"response_processing_time", Shape::seconds},
                         {"elb_status_code", Shape::integer},
                         {"target_status_code", Shape::integer},
                         {"received_bytes", Shape::integer},
                         {"sent_bytes", Shape::integer},
                         {"request", Shape::request},
                         {"user_agent"},
                         {"ssl_cipher"},
                         {"ssl_protocol"},
                         {"target_group_arn"},
                         {"trace_id"},
                         {"domain_name"},
                         {"chosen_cert_arn"},
                         {"matched_rule_priority", Shape::integer},
                         {"request_creation_time", Shape::timestamp},
                         {"actions_executed"},
                         {"redirect_url"},
                         {"error_reason"},
                         {"target_port_list"},
                         {"target_status_code_list"},
                         {"classification"},
                         {"classification_reason"},
                         {"conn_trace_id"},
                         {"transformed_host"},
                         {"transformed_uri"},
                         {"request_transform_status"}});

constexpr auto classic_parts = std::to_array<Part>({{"time", Shape::timestamp},
                                                    {"elb"},
                                                    {"client", Shape::endpoint},
                                                    {"backend", Shape::endpoint},
                                                    {"request_processing_time", Shape::seconds},
                                                    {"backend_processing_time", Shape::seconds},
                                                    {"response_processing_time", Shape::seconds},
                                                    {"elb_status_code", Shape::integer},
                                                    {"backend_status_code", Shape::integer},
                                                    {"received_bytes", Shape::integer},
                                                    {"sent_bytes", Shape::integer},
                                                    {"request", Shape::request},
                                                    {"user_agent"},
                                                    {"ssl_cipher"},
                                                    {"ssl_protocol"}});

constexpr auto network_parts =
    std::to_array<Part>({{"type"},
                         {"version"},
                         {"time", Shape::timestamp},
                         {"elb"},
                         {"listener"},
                         {"client", Shape::endpoint},
                         {"destination", Shape::endpoint},
                         {"connection_time", Shape::integer},
                         {"tls_handshake_time", Shape::integer},
                         {"received_bytes", Shape::integer},
                         {"sent_bytes", Shape::integer},
                         {"incoming_tls_alert"},
                         {"chosen_cert_arn"},
                         {"chosen_cert_serial"},
                         {"tls_cipher"},
                         {"tls_protocol_version"},
                         {"tls_named_group"},
                         {"domain_name"},
                         {"alpn_fe_protocol"},
                         {"alpn_be_protocol"},
                         {"alpn_client_preference_list", Shape::list},
                         {"tls_connection_creation_time", Shape::timestamp}});

constexpr Dialect application{application_parts, 13};
constexpr Dialect classic{classic_parts, 12};
constexpr Dialect network{network_parts, 18};

Type type_of(Shape shape) {
  switch (shape) {
    case Shape::integer: return Type::int64;
    case Shape::seconds: return Type::float64;
    case Shape::timestamp: return Type::timestamp;
    default: return Type::text;
  }
}

Layout layout_for(const Dialect& dialect) {
  Layout layout;
  for (const Part& part : dialect.parts) {
    const std::string name(part.name);
    if (part.shape == Shape::request) {
      for (const char* piece : {"method", "url", "protocol"})
        layout.fields.push_back({piece, Type::text});
      continue;
    }
    layout.fields.push_back({name, type_of(part.shape)});
    if (part.shape == Shape::endpoint) layout.fields.push_back({name + "_port", Type::int64});
  }
  layout.fields.push_back({"extra", Type::text, true});
  return layout;
}

/// Returns false if the field is neither "-" nor an address with a port.
bool add_endpoint(Cell field, std::vector<Cell>& cells) {
  const std::size_t colon = field.rfind(':');
  if (colon == std::string_view::npos) {
    cells.insert(cells.end(), 2, Cell{});
    return field == "-";
  }
  Cell address = field.substr(0, colon);
  if (address.starts_with('[') && address.ends_with(']'))
    address = address.substr(1, address.size() - 2);
  cells.insert(cells.end(), {address, field.substr(colon + 1)});
  return true;
}

/// What is not a whole request has hyphens for its missing parts, as in "- - - " for plain TCP.
void add_request(Cell field, std::vector<Cell>& cells) {
  RequestLine parts = split_request(field);
  if (is_null(parts.protocol)) {
    parts.target = trimmed(parts.target);
    if (parts.target.ends_with(" -")) parts.target.remove_suffix(2);
  }
  cells.insert(cells.end(), {parts.method, parts.target, parts.protocol});
}

Cell without_quotes(Cell field, Arena& arena) {
  if (!field.contains('"')) return field;
  std::string list(field);
  std::erase(list, '"');
  return arena.keep(list);
}

/// Puts the cells of a line in `cells`, as far as the line goes, or says what is wrong.
std::expected<void, std::string> split_line(std::string_view line, const Dialect& dialect,
                                            Arena& arena, std::vector<Cell>& cells) {
  cells.clear();
  std::size_t found = 0;
  for (; found < dialect.parts.size() && !line.empty(); ++found) {
    const Part& part = dialect.parts[found];
    const Cell raw = line.starts_with('"') ? take_quoted_field(line) : take_plain_field(line);
    if (is_null(raw)) return std::unexpected("a quote is never closed");
    const Cell field = without_log_escapes(raw, arena);
    if (part.shape == Shape::request) {
      add_request(field, cells);
    } else if (part.shape != Shape::endpoint) {
      cells.push_back(part.shape == Shape::list ? without_quotes(field, arena) : field);
    } else if (!add_endpoint(field, cells)) {
      return std::unexpected(fmt::format("the {} {} has no port", part.name, excerpt(field)));
    }
  }
  if (found < dialect.required) {
    return std::unexpected(
        fmt::format("{} fields where at least {} are expected", found, dialect.required));
  }
  if (!line.empty()) cells.push_back(line);
  for (Cell& cell : cells) cell = unless_hyphen(cell);
  return {};
}

class Parser final : public LineParser {
 public:
  explicit Parser(const Dialect& dialect)
      : dialect_(dialect), layout_(std::make_shared<const Layout>(layout_for(dialect))) {}

  void begin_batch(Records& out, bool /*last*/) override { out.set_layout(layout_); }

  void parse(std::string_view line, Records& out) override {
    auto split = split_line(without_debris(line), dialect_, out.arena(), cells_);
    if (!split) return out.reject(line, std::move(split).error());
    cells_.resize(layout_->fields.size());
    out.add_row(line, cells_);
  }

 private:
  Dialect dialect_;
  std::shared_ptr<const Layout> layout_;
  std::vector<Cell> cells_;
};

/// Whether the line splits, has a time, and has a number in every field that should be one.
template <const Dialect& Kind>
bool is_convincing(std::string_view line) {
  Arena arena;
  std::vector<Cell> cells;
  if (!split_line(line, Kind, arena, cells)) return false;
  const Layout layout = layout_for(Kind);
  for (std::size_t at = 0; at < cells.size(); ++at) {
    const Field& field = layout.fields[at];
    if (is_null(cells[at])) {
      if (field.name == "time" || field.name == "client") return false;
    } else if (const Type type = field.type.value_or(Type::text);
               type != Type::text && !parse_number(type, cells[at], {.declared = true})) {
      return false;
    }
  }
  return true;
}

template <const Dialect& Kind>
Result<bool> detect(const Sample& sample) {
  return sample.many_lines(is_convincing<Kind>);
}

Result<bool> prepare(const Sample& sample, const FormatOptions& /*options*/, Format& format) {
  // Bytes that are not UTF-8 are what some client sent, and in no known code page.
  if (!sample.encoding_known) format.stray_bytes = StrayBytes::keep_and_count;
  return true;
}

template <const Dialect& Kind>
Result<std::unique_ptr<Reader>> make(const Format& format, const FormatOptions& /*options*/) {
  return make_line_parser_reader(std::make_unique<Parser>(Kind), format.newline);
}

}  // namespace elb_log
}  // namespace

const InputFormat alb_format{
    .name = "alb",
    .detect = elb_log::detect<elb_log::application>,
    .prepare = elb_log::prepare,
    .make_reader = elb_log::make<elb_log::application>,
    .example =
        "http 2024-03-01T10:00:00.186641Z app/shop/50dc 192.0.2.1:2817 10.0.0.1:80 0.000 0.001 "
        "0.000 200 200 34 366 \"GET http://shop.example:80/ HTTP/1.1\" \"curl/8\" - -\n",
};

const InputFormat elb_format{
    .name = "elb",
    .detect = elb_log::detect<elb_log::classic>,
    .prepare = elb_log::prepare,
    .make_reader = elb_log::make<elb_log::classic>,
    .example =
        "2024-03-01T10:00:00.186641Z shop 192.0.2.1:2817 10.0.0.1:80 0.000073 0.001048 0.000057 "
        "200 200 0 29 \"GET http://shop.example:80/ HTTP/1.1\" \"curl/8\" - -\n",
};

const InputFormat nlb_format{
    .name = "nlb",
    .detect = elb_log::detect<elb_log::network>,
    .prepare = elb_log::prepare,
    .make_reader = elb_log::make<elb_log::network>,
    .example =
        "tls 2.0 2024-03-01T10:00:00 net/shop/c6e7 g3d4 192.0.2.1:51341 10.0.0.1:443 5 2 98 246 - "
        "- - ECDHE-RSA-AES128-SHA tlsv12 - shop.example - - - 2024-03-01T09:59:59\n",
};

}  // namespace espalier::formats
