espalier_layer(wal SOURCES log.cpp log_shrink.cpp slot_table.cpp log_format.cpp record_reader.cpp recovered_log.cpp)
