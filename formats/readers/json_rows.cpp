#include "formats/readers/json_rows.h"

#include <algorithm>
#include <any>
#include <string>
#include <vector>

#include "formats/input/code_page.h"
#include "formats/readers/json_tokens.h"
#include "formats/readers/json_wide_objects.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

/// Returns the bytes of an array such as [104,105], or NULL if it holds anything else.
Cell bytes_of_json_array(std::string_view array, Arena& arena) {
  std::string decoded;
  for (array.remove_prefix(1); !array.empty();) {
    const std::string_view item = array.substr(0, array.find_first_of(",]"));
    const std::optional<unsigned char> byte = whole_text_as<unsigned char>(trimmed(item));
    if (!byte) return {};
    decoded += static_cast<char>(*byte);
    array.remove_prefix(std::min(item.size() + 1, array.size()));
  }
  return arena.keep(decoded);
}

/// journalctl writes a message as an array of bytes if it has a control character, as a colored
/// one has.
void decode_journal_message(std::span<KeyedValue> values, Arena& arena) {
  for (KeyedValue& value : values) {
    if (value.kind != KeyedValue::Kind::json || value.name != "MESSAGE") continue;
    if (std::ranges::count(values, "__REALTIME_TIMESTAMP", &KeyedValue::name) == 0) return;
    if (const Cell message = bytes_of_json_array(value.value, arena); !is_null(message)) {
      value = {value.name, message, KeyedValue::Kind::string};
    }
  }
}

}  // namespace

void prepare_json_rows(std::span<const std::string_view> objects, Format& format) {
  WideObjects wide = survey_objects(objects);
  for (const std::string& object : wide.certain) {
    format.notes.push_back("the object " + excerpt(object) +
                           " has too many different keys for a column each, so it stays JSON text");
  }
  format.details = std::move(wide);
}

JsonRows::JsonRows(const Format& format, std::size_t rows_in_batch)
    : rows_in_batch_(rows_in_batch),
      guess_code_page_(format.stray_bytes != StrayBytes::keep),
      fields_(Origin::json, format.table_columns) {
  if (const auto* wide = std::any_cast<WideObjects>(&format.details)) {
    folded_ = wide->for_table(format.table_columns);
  }
}

void JsonRows::begin_batch(Records& out, bool /*last*/) {
  out.set_layout(fields_.layout(), rows_in_batch_);
}

void JsonRows::parse(std::string_view line, Records& out) {
  const std::string_view text = as_utf8(without_debris(line), out);
  bool valid = false;
  do {
    valid = flattener_.flatten(text, folded_, out.arena());
    if (valid) decode_journal_message(flattener_.values(), out.arena());
    if (valid && fields_.try_add_row(line, flattener_.values(), out)) return;
  } while ((valid || flattener_.had_too_many_keys()) && fold_widest_object());
  if (!valid) return out.reject(line, flattener_.reason());
  fields_.add_row_with_other(line, flattener_.values(), out);
}

/// Folds the object that is most to blame for the new keys of the record in hand, if one is.
bool JsonRows::fold_widest_object() {
  std::vector<std::string_view> added;
  for (const KeyedValue& value : flattener_.values()) {
    if (value.name.contains('.') &&
        (flattener_.had_too_many_keys() || !fields_.columns().contains(std::string(value.name)))) {
      added.push_back(value.name);
    }
  }
  if (added.empty()) return false;
  const std::vector<std::string_view> known(fields_.columns().begin(), fields_.columns().end());
  const std::optional<std::string> object = widest_object(known, added, folded_);
  if (object) folded_.insert(*object);
  return object.has_value();
}

/// simdjson refuses bytes that are not UTF-8, so they are converted or escaped in a copy.
std::string_view JsonRows::as_utf8(std::string_view line, Records& out) const {
  if (is_utf8(line)) return line;
  const bool convert = guess_code_page_ && looks_like_windows_1252(line);
  std::string valid = convert ? from_windows_1252(line) : with_stray_bytes_escaped(line);
  if (convert) out.note_converted();
  if (!convert && guess_code_page_) out.note_undecoded();
  const std::size_t size = valid.size();
  valid.append(TextBuffer::margin, ' ');
  return out.arena().keep(valid).substr(0, size);
}

}  // namespace espalier::formats
