espalier_test(formats SOURCES values_test.cpp LIBS espalier_formats NO_THREADS)
espalier_test(importer
  SOURCES csv_test.cpp decoding_test.cpp input_format_test.cpp logs_test.cpp repeat_test.cpp
    raw_export_test.cpp text_log_test.cpp follow_test.cpp
    compression_test.cpp inference_test.cpp json_test.cpp structured_logs_test.cpp
  LIBS espalier_importer
  THREADED Compression.* Csv.* Follow.* ImportTest.* Logs.* Repeat.* Types.*)
