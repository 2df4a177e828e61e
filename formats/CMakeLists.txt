# Values as text: what every command needs.
espalier_library(formats
  SOURCES export/row_writer.cpp schema_json.cpp
    values/parse_serial.cpp
    values/parse_numeric.cpp values/parse_time.cpp values/parse_value.cpp values/text.cpp
    follow/writer_turns.cpp
  LIBS espalier nlohmann_json::nlohmann_json)

# re2.pc asks for an older C++ standard than ours.
set_target_properties(PkgConfig::re2 PROPERTIES INTERFACE_COMPILE_OPTIONS "")

# From the bytes of a file to typed columns.
espalier_library(readers
  SOURCES
    input/code_page.cpp input/decoders.cpp input/holes.cpp input/source.cpp input/text_window.cpp
    readers/access_fields.cpp readers/access_prefix.cpp readers/line_parser.cpp
    readers/cri_reader.cpp readers/csv_backslashes.cpp readers/docker_reader.cpp
    readers/elb_reader.cpp readers/json_document_reader.cpp readers/json_flattener.cpp
    readers/json_rows.cpp readers/json_wide_objects.cpp readers/keyed_fields.cpp readers/logfmt_reader.cpp
    readers/access_reader.cpp readers/byte_finder.cpp readers/csv_dialect.cpp
    readers/csv_header.cpp readers/csv_reader.cpp readers/format.cpp readers/json_reader.cpp
    readers/json_tokens.cpp readers/pattern_reader.cpp readers/reader.cpp
    readers/record_stream.cpp readers/records.cpp readers/w3c_reader.cpp
    readers/input_format.cpp
    readers/csv_evidence.cpp text_log/line_layout.cpp text_log/log_clock.cpp text_log/log_level.cpp
    text_log/log_style.cpp text_log/record_header.cpp text_log/text_log_reader.cpp
    text_log/time_matcher.cpp text_log/time_spellings.cpp text_log/time_writer.cpp
    text_log/time_zone.cpp
    typing/schema_inference.cpp typing/convert.cpp typing/type_candidates.cpp typing/cardinality_sample.cpp
  LIBS espalier_formats simdjson::simdjson ZLIB::ZLIB PkgConfig::re2 PkgConfig::libxxhash
       PkgConfig::libzstd LibLZMA::LibLZMA BZip2::BZip2)

# From there into a table.
espalier_library(importer
  SOURCES
    importer/import.cpp importer/import_history.cpp
    importer/history_merge.cpp importer/read_ahead.cpp importer/recognition.cpp
    importer/rejects.cpp importer/source_loader.cpp importer/table_binding.cpp
    export/raw_export.cpp importer/input_files.cpp importer/overlap.cpp importer/zoneless_times.cpp
    importer/text_log_merge.cpp export/line_printer.cpp
    importer/rotated_files.cpp importer/rotated_pieces.cpp importer/source_reader.cpp
    follow/file_import.cpp follow/folder_watch.cpp follow/followed_files.cpp
    follow/followed_names.cpp follow/follower.cpp
  LIBS espalier_readers PkgConfig::re2)
espalier_seldom_hot(espalier_importer)

# From the words of a question to filters and rules, for dbtool and Python alike.
espalier_library(questions
  SOURCES query/column_names.cpp query/revised_rule.cpp query/searched_text.cpp
    query/text_filters.cpp query/times.cpp
  LIBS espalier_importer PkgConfig::re2)
