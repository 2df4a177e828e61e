// What c.h declared in release 1.0.0. Never edit this list.

RELEASED_ALIAS(espalier_status, int32_t);

RELEASED_NUMBER(ESPALIER_NONE, -1);
RELEASED_NUMBER(ESPALIER_OK, 0);
RELEASED_NUMBER(ESPALIER_INVALID_ARGUMENT, 1);
RELEASED_NUMBER(ESPALIER_NOT_FOUND, 2);
RELEASED_NUMBER(ESPALIER_ALREADY_EXISTS, 3);
RELEASED_NUMBER(ESPALIER_DUPLICATE, 4);
RELEASED_NUMBER(ESPALIER_LIMIT_EXCEEDED, 5);
RELEASED_NUMBER(ESPALIER_DEADLOCK, 6);
RELEASED_NUMBER(ESPALIER_LOCK_TIMEOUT, 7);
RELEASED_NUMBER(ESPALIER_BUSY, 8);
RELEASED_NUMBER(ESPALIER_READ_ONLY, 9);
RELEASED_NUMBER(ESPALIER_CLOSED, 10);
RELEASED_NUMBER(ESPALIER_DISK_FULL, 11);
RELEASED_NUMBER(ESPALIER_IO, 12);
RELEASED_NUMBER(ESPALIER_CORRUPT, 13);
RELEASED_NUMBER(ESPALIER_UNSUPPORTED_FORMAT, 14);
RELEASED_NUMBER(ESPALIER_OUTCOME_UNKNOWN, 15);
RELEASED_NUMBER(ESPALIER_OUT_OF_MEMORY, 16);
RELEASED_FUNCTION(espalier_message, const char*());
RELEASED_FUNCTION(espalier_version, const char*());

RELEASED_STRUCT(espalier_bytes, 16, 8, true, data, size);
RELEASED_MEMBER(espalier_bytes, data, 0, const char*);
RELEASED_MEMBER(espalier_bytes, size, 8, size_t);
RELEASED_FUNCTION(espalier_str, espalier_bytes(const char*));

RELEASED_NUMBER(ESPALIER_NULL, 0);
RELEASED_NUMBER(ESPALIER_BOOL, 1);
RELEASED_NUMBER(ESPALIER_INT64, 2);
RELEASED_NUMBER(ESPALIER_FLOAT64, 3);
RELEASED_NUMBER(ESPALIER_TEXT, 4);
RELEASED_NUMBER(ESPALIER_BLOB, 5);
RELEASED_NUMBER(ESPALIER_DATE, 6);
RELEASED_NUMBER(ESPALIER_TIME, 7);
RELEASED_NUMBER(ESPALIER_TIMESTAMP, 8);

RELEASED_STRUCT(espalier_value, 40, 8, true, type, integer, real, bytes);
RELEASED_MEMBER(espalier_value, type, 0, int32_t);
RELEASED_MEMBER(espalier_value, integer, 8, int64_t);
RELEASED_MEMBER(espalier_value, real, 16, double);
RELEASED_MEMBER(espalier_value, bytes, 24, espalier_bytes);

RELEASED_STRUCT(espalier_vector, 40, 8, true, type, integers, reals, bytes, nulls);
RELEASED_MEMBER(espalier_vector, type, 0, int32_t);
RELEASED_MEMBER(espalier_vector, integers, 8, const int64_t*);
RELEASED_MEMBER(espalier_vector, reals, 16, const double*);
RELEASED_MEMBER(espalier_vector, bytes, 24, const espalier_bytes*);
RELEASED_MEMBER(espalier_vector, nulls, 32, const uint8_t*);

RELEASED_NUMBER(ESPALIER_MAX_KEY_BYTES, 3000);
RELEASED_FUNCTION(espalier_key_encode, espalier_status(const espalier_value*, size_t, char*, size_t, espalier_bytes*));
RELEASED_FUNCTION(espalier_key_decode, espalier_status(espalier_bytes, char*, size_t, espalier_value*, size_t, size_t*));

RELEASED_STRUCT(espalier_range, 48, 8, true, from, to, prefix);
RELEASED_MEMBER(espalier_range, from, 0, espalier_bytes);
RELEASED_MEMBER(espalier_range, to, 16, espalier_bytes);
RELEASED_MEMBER(espalier_range, prefix, 32, espalier_bytes);

RELEASED_NUMBER(ESPALIER_OPEN_CREATE, 0);
RELEASED_NUMBER(ESPALIER_OPEN_READ_WRITE, 1);
RELEASED_NUMBER(ESPALIER_OPEN_READ_ONLY, 2);

RELEASED_GROWING_STRUCT(espalier_db_options, 72);
RELEASED_MEMBER(espalier_db_options, struct_size, 0, uint32_t);
RELEASED_MEMBER(espalier_db_options, mode, 4, int32_t);
RELEASED_MEMBER(espalier_db_options, cache_bytes, 8, uint64_t);
RELEASED_MEMBER(espalier_db_options, initial_bytes, 16, uint64_t);
RELEASED_MEMBER(espalier_db_options, growth_bytes, 24, uint64_t);
RELEASED_MEMBER(espalier_db_options, checkpoint_bytes, 32, uint64_t);
RELEASED_MEMBER(espalier_db_options, relaxed_window_ms, 40, uint32_t);
RELEASED_MEMBER(espalier_db_options, compression_level, 44, int32_t);
RELEASED_MEMBER(espalier_db_options, portable_io, 48, int32_t);
RELEASED_MEMBER(espalier_db_options, direct_io, 52, int32_t);
RELEASED_MEMBER(espalier_db_options, scratch_folder, 56, espalier_bytes);
RELEASED_FUNCTION(espalier_db_open, espalier_status(espalier_bytes, const espalier_db_options*, espalier_db**));
RELEASED_FUNCTION(espalier_db_close, espalier_status(espalier_db*));
RELEASED_FUNCTION(espalier_db_free, void(espalier_db*));
RELEASED_FUNCTION(espalier_db_refresh, espalier_status(espalier_db*));
RELEASED_FUNCTION(espalier_db_sync, espalier_status(espalier_db*));
RELEASED_FUNCTION(espalier_db_checkpoint, espalier_status(espalier_db*));
RELEASED_FUNCTION(espalier_db_check, espalier_status(espalier_db*));

RELEASED_GROWING_STRUCT(espalier_defragment_options, 24);
RELEASED_MEMBER(espalier_defragment_options, struct_size, 0, uint32_t);
RELEASED_MEMBER(espalier_defragment_options, patience_ms, 4, uint32_t);
RELEASED_MEMBER(espalier_defragment_options, fill, 8, double);
RELEASED_MEMBER(espalier_defragment_options, spare_bytes, 16, uint64_t);
RELEASED_FUNCTION(espalier_db_defragment, espalier_status(espalier_db*, const espalier_defragment_options*));

RELEASED_GROWING_STRUCT(espalier_backup_options, 32);
RELEASED_MEMBER(espalier_backup_options, struct_size, 0, uint32_t);
RELEASED_MEMBER(espalier_backup_options, compression_level, 4, int32_t);
RELEASED_MEMBER(espalier_backup_options, cache_bytes, 8, uint64_t);
RELEASED_MEMBER(espalier_backup_options, fill, 16, double);
RELEASED_MEMBER(espalier_backup_options, threads, 24, uint64_t);
RELEASED_FUNCTION(espalier_backup, espalier_status(espalier_bytes, espalier_bytes, const espalier_backup_options*));

RELEASED_NUMBER(ESPALIER_SERIALIZABLE, 0);
RELEASED_NUMBER(ESPALIER_REPEATABLE_READ, 1);
RELEASED_NUMBER(ESPALIER_READ_COMMITTED, 2);
RELEASED_NUMBER(ESPALIER_READ_UNCOMMITTED, 3);

RELEASED_NUMBER(ESPALIER_NO_WAIT, -1);

RELEASED_GROWING_STRUCT(espalier_txn_options, 16);
RELEASED_MEMBER(espalier_txn_options, struct_size, 0, uint32_t);
RELEASED_MEMBER(espalier_txn_options, isolation, 4, int32_t);
RELEASED_MEMBER(espalier_txn_options, relaxed, 8, int32_t);
RELEASED_MEMBER(espalier_txn_options, lock_timeout_ms, 12, int32_t);
RELEASED_FUNCTION(espalier_txn_begin, espalier_status(espalier_db*, const espalier_txn_options*, espalier_txn**));
RELEASED_FUNCTION(espalier_txn_commit, espalier_status(espalier_txn*));
RELEASED_FUNCTION(espalier_txn_rollback, espalier_status(espalier_txn*));
RELEASED_FUNCTION(espalier_txn_free, void(espalier_txn*));
RELEASED_FUNCTION(espalier_txn_savepoint, espalier_status(espalier_txn*, espalier_savepoint**));
RELEASED_FUNCTION(espalier_txn_rollback_to, espalier_status(espalier_txn*, const espalier_savepoint*));
RELEASED_FUNCTION(espalier_savepoint_free, void(espalier_savepoint*));
RELEASED_FUNCTION(espalier_txn_drop, espalier_status(espalier_txn*, espalier_bytes));
RELEASED_FUNCTION(espalier_txn_truncate, espalier_status(espalier_txn*, espalier_bytes));
RELEASED_FUNCTION(espalier_txn_table_names, espalier_status(espalier_txn*, const espalier_bytes**, size_t*));
RELEASED_FUNCTION(espalier_txn_tree_names, espalier_status(espalier_txn*, const espalier_bytes**, size_t*));

RELEASED_STRUCT(espalier_entry, 32, 8, true, key, value);
RELEASED_MEMBER(espalier_entry, key, 0, espalier_bytes);
RELEASED_MEMBER(espalier_entry, value, 16, espalier_bytes);
RELEASED_FUNCTION(espalier_tree_create, espalier_status(espalier_txn*, espalier_bytes, espalier_tree**));
RELEASED_FUNCTION(espalier_tree_open, espalier_status(espalier_txn*, espalier_bytes, espalier_tree**));
RELEASED_FUNCTION(espalier_tree_free, void(espalier_tree*));
RELEASED_FUNCTION(espalier_tree_get, espalier_status(espalier_txn*, const espalier_tree*, espalier_bytes, espalier_bytes*));
RELEASED_FUNCTION(espalier_tree_put, espalier_status(espalier_txn*, const espalier_tree*, espalier_bytes, espalier_bytes));
RELEASED_FUNCTION(espalier_tree_put_many, espalier_status(espalier_txn*, const espalier_tree*, const espalier_entry*, size_t));
RELEASED_FUNCTION(espalier_tree_erase, espalier_status(espalier_txn*, const espalier_tree*, espalier_bytes));
RELEASED_FUNCTION(espalier_cursor_open, espalier_status(espalier_txn*, const espalier_tree*, const espalier_range*, espalier_cursor**));
RELEASED_FUNCTION(espalier_cursor_free, void(espalier_cursor*));
RELEASED_FUNCTION(espalier_cursor_next, espalier_status(espalier_cursor*, espalier_entry*));
RELEASED_FUNCTION(espalier_cursor_prev, espalier_status(espalier_cursor*, espalier_entry*));
RELEASED_FUNCTION(espalier_cursor_first, espalier_status(espalier_cursor*, espalier_entry*));
RELEASED_FUNCTION(espalier_cursor_last, espalier_status(espalier_cursor*, espalier_entry*));
RELEASED_FUNCTION(espalier_cursor_seek, espalier_status(espalier_cursor*, espalier_bytes, espalier_entry*));
RELEASED_FUNCTION(espalier_cursor_next_distinct, espalier_status(espalier_cursor*, size_t, espalier_entry*));

RELEASED_NUMBER(ESPALIER_STORAGE_AUTOMATIC, 0);
RELEASED_NUMBER(ESPALIER_STORAGE_DICTIONARY, 1);
RELEASED_NUMBER(ESPALIER_STORAGE_IN_ROW, 2);

RELEASED_STRUCT(espalier_column, 24, 8, true, name, type, storage);
RELEASED_MEMBER(espalier_column, name, 0, espalier_bytes);
RELEASED_MEMBER(espalier_column, type, 16, int32_t);
RELEASED_MEMBER(espalier_column, storage, 20, int32_t);

RELEASED_STRUCT(espalier_index, 40, 8, true, name, columns, column_count, unique);
RELEASED_MEMBER(espalier_index, name, 0, espalier_bytes);
RELEASED_MEMBER(espalier_index, columns, 16, const espalier_bytes*);
RELEASED_MEMBER(espalier_index, column_count, 24, size_t);
RELEASED_MEMBER(espalier_index, unique, 32, int32_t);

RELEASED_STRUCT(espalier_schema, 32, 8, true, columns, column_count, indexes, index_count);
RELEASED_MEMBER(espalier_schema, columns, 0, const espalier_column*);
RELEASED_MEMBER(espalier_schema, column_count, 8, size_t);
RELEASED_MEMBER(espalier_schema, indexes, 16, const espalier_index*);
RELEASED_MEMBER(espalier_schema, index_count, 24, size_t);
RELEASED_FUNCTION(espalier_table_create, espalier_status(espalier_txn*, espalier_bytes, const espalier_column*, size_t, espalier_table**));
RELEASED_FUNCTION(espalier_table_open, espalier_status(espalier_txn*, espalier_bytes, espalier_table**));
RELEASED_FUNCTION(espalier_table_free, void(espalier_table*));
RELEASED_FUNCTION(espalier_table_schema, espalier_status(espalier_txn*, const espalier_table*, espalier_schema*));
RELEASED_FUNCTION(espalier_table_add_column, espalier_status(espalier_txn*, const espalier_table*, const espalier_column*));
RELEASED_FUNCTION(espalier_table_alter_column, espalier_status(espalier_txn*, const espalier_table*, espalier_bytes, const espalier_column*));
RELEASED_FUNCTION(espalier_table_create_index, espalier_status(espalier_txn*, const espalier_table*, const espalier_index*));
RELEASED_FUNCTION(espalier_table_drop_index, espalier_status(espalier_txn*, const espalier_table*, espalier_bytes));
RELEASED_FUNCTION(espalier_table_insert, espalier_status(espalier_txn*, const espalier_table*, const espalier_value*, size_t, uint64_t*));
RELEASED_FUNCTION(espalier_table_insert_batch, espalier_status(espalier_txn*, const espalier_table*, const espalier_vector*, size_t, size_t, uint64_t*));
RELEASED_FUNCTION(espalier_table_get, espalier_status(espalier_txn*, const espalier_table*, uint64_t, const espalier_value**, size_t*));
RELEASED_FUNCTION(espalier_table_update, espalier_status(espalier_txn*, const espalier_table*, uint64_t, const espalier_value*, size_t));
RELEASED_FUNCTION(espalier_table_erase, espalier_status(espalier_txn*, const espalier_table*, uint64_t));
RELEASED_FUNCTION(espalier_table_erase_range, espalier_status(espalier_txn*, const espalier_table*, uint64_t, uint64_t, uint64_t*));

RELEASED_NUMBER(ESPALIER_EQUAL, 0);
RELEASED_NUMBER(ESPALIER_NOT_EQUAL, 1);
RELEASED_NUMBER(ESPALIER_LESS, 2);
RELEASED_NUMBER(ESPALIER_LESS_EQUAL, 3);
RELEASED_NUMBER(ESPALIER_GREATER, 4);
RELEASED_NUMBER(ESPALIER_GREATER_EQUAL, 5);
RELEASED_NUMBER(ESPALIER_IN, 6);
RELEASED_NUMBER(ESPALIER_IS_NULL, 7);
RELEASED_NUMBER(ESPALIER_IS_NOT_NULL, 8);

RELEASED_STRUCT(espalier_filter, 40, 8, true, column, op, operands, operand_count);
RELEASED_MEMBER(espalier_filter, column, 0, espalier_bytes);
RELEASED_MEMBER(espalier_filter, op, 16, int32_t);
RELEASED_MEMBER(espalier_filter, operands, 24, const espalier_value*);
RELEASED_MEMBER(espalier_filter, operand_count, 32, size_t);

RELEASED_GROWING_STRUCT(espalier_scan_options, 128);
RELEASED_MEMBER(espalier_scan_options, struct_size, 0, uint32_t);
RELEASED_MEMBER(espalier_scan_options, ids_only, 4, int32_t);
RELEASED_MEMBER(espalier_scan_options, columns, 8, const espalier_bytes*);
RELEASED_MEMBER(espalier_scan_options, column_count, 16, size_t);
RELEASED_MEMBER(espalier_scan_options, filters, 24, const espalier_filter*);
RELEASED_MEMBER(espalier_scan_options, filter_count, 32, size_t);
RELEASED_MEMBER(espalier_scan_options, first_id, 40, uint64_t);
RELEASED_MEMBER(espalier_scan_options, last_id, 48, uint64_t);
RELEASED_MEMBER(espalier_scan_options, threads, 56, uint32_t);
RELEASED_MEMBER(espalier_scan_options, descending, 60, int32_t);
RELEASED_MEMBER(espalier_scan_options, index, 64, espalier_bytes);
RELEASED_MEMBER(espalier_scan_options, keys, 80, espalier_range);

RELEASED_STRUCT(espalier_batch, 32, 8, true, row_count, ids, columns, column_count);
RELEASED_MEMBER(espalier_batch, row_count, 0, size_t);
RELEASED_MEMBER(espalier_batch, ids, 8, const uint64_t*);
RELEASED_MEMBER(espalier_batch, columns, 16, const espalier_vector*);
RELEASED_MEMBER(espalier_batch, column_count, 24, size_t);
RELEASED_FUNCTION(espalier_scan_open, espalier_status(espalier_txn*, const espalier_table*, const espalier_scan_options*, espalier_scan**));
RELEASED_FUNCTION(espalier_scan_next, espalier_status(espalier_scan*, espalier_batch*));
RELEASED_FUNCTION(espalier_scan_free, void(espalier_scan*));
RELEASED_FUNCTION(espalier_batch_value, espalier_status(const espalier_batch*, size_t, size_t, espalier_value*));
