// What the C++ headers declared in release 1.0.0. Never edit this list.

RELEASED_NUMBER(sizeof(ErrorCode), 1);
RELEASED_NUMBER(ErrorCode::invalid_argument, 1);
RELEASED_NUMBER(ErrorCode::not_found, 2);
RELEASED_NUMBER(ErrorCode::already_exists, 3);
RELEASED_NUMBER(ErrorCode::duplicate, 4);
RELEASED_NUMBER(ErrorCode::limit_exceeded, 5);
RELEASED_NUMBER(ErrorCode::deadlock, 6);
RELEASED_NUMBER(ErrorCode::lock_timeout, 7);
RELEASED_NUMBER(ErrorCode::busy, 8);
RELEASED_NUMBER(ErrorCode::read_only, 9);
RELEASED_NUMBER(ErrorCode::closed, 10);
RELEASED_NUMBER(ErrorCode::disk_full, 11);
RELEASED_NUMBER(ErrorCode::io, 12);
RELEASED_NUMBER(ErrorCode::corrupt, 13);
RELEASED_NUMBER(ErrorCode::unsupported_format, 14);
RELEASED_NUMBER(ErrorCode::outcome_unknown, 15);
RELEASED_NUMBER(ErrorCode::out_of_memory, 16);

RELEASED_CLASS(Error, 40, 8, false);
RELEASED_MEMBER(Error, code_, 0, ErrorCode);
RELEASED_MEMBER(Error, message_, 8, std::string);
RELEASED_METHOD(Error, code, ErrorCode() const);
RELEASED_METHOD(Error, message, const std::string&() const);
RELEASED_METHOD(Error, retryable, bool() const);
RELEASED_ALIAS(Status, Result<void>);
RELEASED_ALIAS(Progress, std::function<Status(std::uint64_t, std::uint64_t)>);

RELEASED_STRUCT(RearrangeOptions, 56, 8, false, fill, spare_bytes, patience, on_progress);
RELEASED_MEMBER(RearrangeOptions, fill, 0, double);
RELEASED_MEMBER(RearrangeOptions, spare_bytes, 8, std::uint64_t);
RELEASED_MEMBER(RearrangeOptions, patience, 16, std::chrono::milliseconds);
RELEASED_MEMBER(RearrangeOptions, on_progress, 24, Progress);

RELEASED_STRUCT(Footprint, 32, 8, true, file_bytes, free_bytes, pages, out_of_order);
RELEASED_MEMBER(Footprint, file_bytes, 0, std::uint64_t);
RELEASED_MEMBER(Footprint, free_bytes, 8, std::uint64_t);
RELEASED_MEMBER(Footprint, pages, 16, std::uint64_t);
RELEASED_MEMBER(Footprint, out_of_order, 24, double);

RELEASED_STRUCT(RearrangeReport, 72, 8, true, before, after, finished);
RELEASED_MEMBER(RearrangeReport, before, 0, Footprint);
RELEASED_MEMBER(RearrangeReport, after, 32, Footprint);
RELEASED_MEMBER(RearrangeReport, finished, 64, bool);

RELEASED_STRUCT(MoveOptions, 40, 8, false, patience, on_progress);
RELEASED_MEMBER(MoveOptions, patience, 0, std::chrono::milliseconds);
RELEASED_MEMBER(MoveOptions, on_progress, 8, Progress);

RELEASED_STRUCT(MoveReport, 24, 8, true, source_bytes, target_bytes, pause);
RELEASED_MEMBER(MoveReport, source_bytes, 0, std::uint64_t);
RELEASED_MEMBER(MoveReport, target_bytes, 8, std::uint64_t);
RELEASED_MEMBER(MoveReport, pause, 16, std::chrono::microseconds);

RELEASED_NUMBER(sizeof(Type), 1);
RELEASED_NUMBER(Type::boolean, 0);
RELEASED_NUMBER(Type::int64, 1);
RELEASED_NUMBER(Type::float64, 2);
RELEASED_NUMBER(Type::text, 3);
RELEASED_NUMBER(Type::blob, 4);
RELEASED_NUMBER(Type::date, 5);
RELEASED_NUMBER(Type::time, 6);
RELEASED_NUMBER(Type::timestamp, 7);
RELEASED_FUNCTION(type_name, std::string_view(Type));
RELEASED_FUNCTION(type_named, std::optional<Type>(std::string_view));
RELEASED_FUNCTION(holds_bytes, bool(Type));
RELEASED_ALIAS(Date, std::chrono::sys_days);
RELEASED_ALIAS(Timestamp, std::chrono::sys_time<std::chrono::microseconds>);

RELEASED_STRUCT(Time, 8, 8, true, since_midnight);
RELEASED_MEMBER(Time, since_midnight, 0, std::chrono::microseconds);

RELEASED_STRUCT(Blob, 16, 8, true, bytes);
RELEASED_MEMBER(Blob, bytes, 0, std::string_view);

RELEASED_CLASS(Value, 32, 8, true);
RELEASED_MEMBER(Value, type_, 0, std::optional<Type>);
RELEASED_MEMBER(Value, number_, 8, std::int64_t);
RELEASED_MEMBER(Value, bytes_, 16, std::string_view);
RELEASED_FUNCTION(Value::from_number, Value(Type, std::int64_t));
RELEASED_FUNCTION(Value::from_bytes, Value(Type, std::string_view));
RELEASED_METHOD(Value, is_null, bool() const);
RELEASED_METHOD(Value, type, std::optional<Type>() const);
RELEASED_METHOD(Value, as_bool, Result<bool>() const);
RELEASED_METHOD(Value, as_int64, Result<std::int64_t>() const);
RELEASED_METHOD(Value, as_float64, Result<double>() const);
RELEASED_METHOD(Value, as_text, Result<std::string_view>() const);
RELEASED_METHOD(Value, as_blob, Result<std::string_view>() const);
RELEASED_METHOD(Value, as_date, Result<Date>() const);
RELEASED_METHOD(Value, as_time, Result<Time>() const);
RELEASED_METHOD(Value, as_timestamp, Result<Timestamp>() const);
RELEASED_METHOD(Value, number, std::int64_t() const);
RELEASED_METHOD(Value, bytes, std::string_view() const);
RELEASED_METHOD(Value, real, double() const);
RELEASED_FUNCTION(append_text, void(std::string&, const Value&));
RELEASED_FUNCTION(to_text, std::string(const Value&));

RELEASED_CLASS(Row, 56, 8, false);
RELEASED_MEMBER(Row, cells_, 0, std::vector<Row::Cell>);
RELEASED_MEMBER(Row, bytes_, 24, std::string);
RELEASED_METHOD(Row, push_back, void(const Value&));
RELEASED_METHOD(Row, size, std::size_t() const);
RELEASED_METHOD(Row, operator[], Value(std::size_t) const);
RELEASED_METHOD(Row, values, std::vector<Value>() const);

RELEASED_STRUCT(Row::Cell, 24, 8, true, type, number, length);
RELEASED_MEMBER(Row::Cell, type, 0, std::optional<Type>);
RELEASED_MEMBER(Row::Cell, number, 8, std::int64_t);
RELEASED_MEMBER(Row::Cell, length, 16, std::size_t);

RELEASED_STRUCT(ColumnView, 56, 8, true, type, numbers, strings, nulls);
RELEASED_MEMBER(ColumnView, type, 0, Type);
RELEASED_MEMBER(ColumnView, numbers, 8, std::span<const std::int64_t>);
RELEASED_MEMBER(ColumnView, strings, 24, std::span<const std::string_view>);
RELEASED_MEMBER(ColumnView, nulls, 40, std::span<const std::uint8_t>);
RELEASED_METHOD(ColumnView, size, std::size_t() const);
RELEASED_METHOD(ColumnView, is_null, bool(std::size_t) const);
RELEASED_METHOD(ColumnView, operator[], Value(std::size_t) const);

RELEASED_CLASS(Key, 32, 8, false);
RELEASED_MEMBER(Key, bytes_, 0, std::string);
RELEASED_METHOD(Key, push_back, Key&(const Value&));
RELEASED_METHOD(Key, bytes, const std::string&() const);
RELEASED_FUNCTION(Key::decode, Result<Row>(std::string_view));
RELEASED_FUNCTION(Key::first_components, Result<std::string_view>(std::string_view, std::size_t));

RELEASED_STRUCT(KeyRange, 72, 8, false, from, to);
RELEASED_MEMBER(KeyRange, from, 0, std::string);
RELEASED_MEMBER(KeyRange, to, 32, std::optional<std::string>);
RELEASED_FUNCTION(KeyRange::prefix, KeyRange(std::string_view));
RELEASED_FUNCTION(KeyRange::between, KeyRange(std::string_view, std::string_view));
RELEASED_ALIAS(RowId, std::uint64_t);

RELEASED_STRUCT(RowRange, 16, 8, true, first, last);
RELEASED_MEMBER(RowRange, first, 0, RowId);
RELEASED_MEMBER(RowRange, last, 8, RowId);
RELEASED_FUNCTION(compare, std::weak_ordering(const Value&, const Value&));

RELEASED_NUMBER(sizeof(Operator), 1);
RELEASED_NUMBER(Operator::equal, 0);
RELEASED_NUMBER(Operator::not_equal, 1);
RELEASED_NUMBER(Operator::less, 2);
RELEASED_NUMBER(Operator::less_equal, 3);
RELEASED_NUMBER(Operator::greater, 4);
RELEASED_NUMBER(Operator::greater_equal, 5);
RELEASED_NUMBER(Operator::in, 6);
RELEASED_NUMBER(Operator::is_null, 7);
RELEASED_NUMBER(Operator::is_not_null, 8);
RELEASED_NUMBER(Operator::predicate, 9);

RELEASED_STRUCT(Filter, 128, 8, false, column, op, operands, predicate);
RELEASED_MEMBER(Filter, column, 0, std::string);
RELEASED_MEMBER(Filter, op, 32, Operator);
RELEASED_MEMBER(Filter, operands, 40, Row);
RELEASED_MEMBER(Filter, predicate, 96, Filter::Predicate);
RELEASED_ALIAS(Filter::Predicate, std::function<bool(const Value&)>);
RELEASED_FUNCTION(Filter::where, Filter(std::string, Operator, const Value&));
RELEASED_FUNCTION(Filter::in, Filter(std::string, std::span<const Value>));
RELEASED_FUNCTION(Filter::is_null, Filter(std::string));
RELEASED_FUNCTION(Filter::is_not_null, Filter(std::string));
RELEASED_FUNCTION(Filter::matching, Filter(std::string, Filter::Predicate));

RELEASED_STRUCT(Execution, 8, 4, true, threads, use_indexes, keep_pages);
RELEASED_MEMBER(Execution, threads, 0, unsigned int);
RELEASED_MEMBER(Execution, use_indexes, 4, bool);
RELEASED_MEMBER(Execution, keep_pages, 5, bool);

RELEASED_STRUCT(QueryReport, 48, 8, false, index, pages_read, pages_skipped);
RELEASED_MEMBER(QueryReport, index, 0, std::string);
RELEASED_MEMBER(QueryReport, pages_read, 32, std::uint64_t);
RELEASED_MEMBER(QueryReport, pages_skipped, 40, std::uint64_t);

RELEASED_STRUCT(Batch, 32, 8, true, ids, columns);
RELEASED_MEMBER(Batch, ids, 0, std::span<const RowId>);
RELEASED_MEMBER(Batch, columns, 16, std::span<const ColumnView>);
RELEASED_METHOD(Batch, size, std::size_t() const);
RELEASED_METHOD(Batch, value, Value(std::size_t, std::size_t) const);
RELEASED_METHOD(Batch, row, Row(std::size_t) const);

RELEASED_CLASS(Scan, 16, 8, false);
RELEASED_MEMBER(Scan, source_, 0, std::shared_ptr<engine::RowSource>);
RELEASED_METHOD(Scan, operator=, Scan&(Scan&&) noexcept);
RELEASED_METHOD(Scan, next, Result<std::optional<Batch>>());
RELEASED_METHOD(Scan, report, QueryReport() const);

RELEASED_STRUCT(ScanOptions, 80, 8, false, rows, columns, ids_only, filters, execution);
RELEASED_MEMBER(ScanOptions, rows, 0, RowRange);
RELEASED_MEMBER(ScanOptions, columns, 16, std::vector<std::string>);
RELEASED_MEMBER(ScanOptions, ids_only, 40, bool);
RELEASED_MEMBER(ScanOptions, filters, 48, std::vector<Filter>);
RELEASED_MEMBER(ScanOptions, execution, 72, Execution);

RELEASED_STRUCT(IndexScanOptions, 136, 8, false, keys, descending, columns, ids_only, filters);
RELEASED_MEMBER(IndexScanOptions, keys, 0, KeyRange);
RELEASED_MEMBER(IndexScanOptions, descending, 72, bool);
RELEASED_MEMBER(IndexScanOptions, columns, 80, std::vector<std::string>);
RELEASED_MEMBER(IndexScanOptions, ids_only, 104, bool);
RELEASED_MEMBER(IndexScanOptions, filters, 112, std::vector<Filter>);

RELEASED_STRUCT(Aggregate, 40, 8, false, function, column);
RELEASED_MEMBER(Aggregate, function, 0, Aggregate::Function);
RELEASED_MEMBER(Aggregate, column, 8, std::string);

RELEASED_NUMBER(sizeof(Aggregate::Function), 1);
RELEASED_NUMBER(Aggregate::Function::count, 0);
RELEASED_NUMBER(Aggregate::Function::sum, 1);
RELEASED_NUMBER(Aggregate::Function::min, 2);
RELEASED_NUMBER(Aggregate::Function::max, 3);
RELEASED_NUMBER(Aggregate::Function::avg, 4);

RELEASED_STRUCT(AggregateOptions, 136, 8, false, rows, filters, group_by, aggregates, order_by, descending, limit, memory_bytes, execution);
RELEASED_MEMBER(AggregateOptions, rows, 0, RowRange);
RELEASED_MEMBER(AggregateOptions, filters, 16, std::vector<Filter>);
RELEASED_MEMBER(AggregateOptions, group_by, 40, std::vector<std::string>);
RELEASED_MEMBER(AggregateOptions, aggregates, 64, std::vector<Aggregate>);
RELEASED_MEMBER(AggregateOptions, order_by, 88, std::optional<std::size_t>);
RELEASED_MEMBER(AggregateOptions, descending, 104, bool);
RELEASED_MEMBER(AggregateOptions, limit, 112, std::size_t);
RELEASED_MEMBER(AggregateOptions, memory_bytes, 120, std::uint64_t);
RELEASED_MEMBER(AggregateOptions, execution, 128, Execution);

RELEASED_STRUCT(SortOptions, 112, 8, false, scan, order_by, descending, limit, memory_bytes);
RELEASED_MEMBER(SortOptions, scan, 0, ScanOptions);
RELEASED_MEMBER(SortOptions, order_by, 80, std::size_t);
RELEASED_MEMBER(SortOptions, descending, 88, bool);
RELEASED_MEMBER(SortOptions, limit, 96, std::size_t);
RELEASED_MEMBER(SortOptions, memory_bytes, 104, std::uint64_t);

RELEASED_STRUCT(Answer, 72, 8, false, rows, report);
RELEASED_MEMBER(Answer, rows, 0, std::vector<Row>);
RELEASED_MEMBER(Answer, report, 24, QueryReport);

RELEASED_NUMBER(sizeof(Storage), 1);
RELEASED_NUMBER(Storage::automatic, 0);
RELEASED_NUMBER(Storage::dictionary, 1);
RELEASED_NUMBER(Storage::in_row, 2);

RELEASED_STRUCT(Column, 40, 8, false, name, type, storage);
RELEASED_MEMBER(Column, name, 0, std::string);
RELEASED_MEMBER(Column, type, 32, Type);
RELEASED_MEMBER(Column, storage, 33, Storage);

RELEASED_STRUCT(Index, 64, 8, false, name, columns, unique);
RELEASED_MEMBER(Index, name, 0, std::string);
RELEASED_MEMBER(Index, columns, 32, std::vector<std::string>);
RELEASED_MEMBER(Index, unique, 56, bool);

RELEASED_STRUCT(Schema, 48, 8, false, columns, indexes);
RELEASED_MEMBER(Schema, columns, 0, std::vector<Column>);
RELEASED_MEMBER(Schema, indexes, 24, std::vector<Index>);
RELEASED_METHOD(Schema, find_column, std::optional<std::size_t>(std::string_view) const);

RELEASED_NUMBER(sizeof(Isolation), 1);
RELEASED_NUMBER(Isolation::read_uncommitted, 0);
RELEASED_NUMBER(Isolation::read_committed, 1);
RELEASED_NUMBER(Isolation::repeatable_read, 2);
RELEASED_NUMBER(Isolation::serializable, 3);

RELEASED_NUMBER(sizeof(Durability), 1);
RELEASED_NUMBER(Durability::durable, 0);
RELEASED_NUMBER(Durability::relaxed, 1);

RELEASED_STRUCT(TransactionOptions, 16, 8, true, isolation, durability, lock_timeout);
RELEASED_MEMBER(TransactionOptions, isolation, 0, Isolation);
RELEASED_MEMBER(TransactionOptions, durability, 1, Durability);
RELEASED_MEMBER(TransactionOptions, lock_timeout, 8, std::chrono::milliseconds);

RELEASED_CLASS(Savepoint, 24, 8, false);
RELEASED_MEMBER(Savepoint, transaction_, 0, std::weak_ptr<engine::TransactionImpl>);
RELEASED_MEMBER(Savepoint, serial_, 16, std::uint64_t);

RELEASED_CLASS(Transaction, 16, 8, false);
RELEASED_MEMBER(Transaction, impl_, 0, std::shared_ptr<engine::TransactionImpl>);
RELEASED_METHOD(Transaction, operator=, Transaction&(Transaction&&) noexcept);
RELEASED_METHOD(Transaction, status, Status());
RELEASED_METHOD(Transaction, commit, Status() &&);
RELEASED_METHOD(Transaction, rollback, Status() &&);
RELEASED_METHOD(Transaction, savepoint, Result<Savepoint>());
RELEASED_METHOD(Transaction, rollback_to, Status(const Savepoint&));
RELEASED_METHOD(Transaction, create_table, Result<Table>(std::string_view, const std::vector<Column>&));
RELEASED_METHOD(Transaction, create_tree, Result<Tree>(std::string_view));
RELEASED_METHOD(Transaction, open_table, Result<Table>(std::string_view));
RELEASED_METHOD(Transaction, open_tree, Result<Tree>(std::string_view));
RELEASED_METHOD(Transaction, drop, Status(std::string_view));
RELEASED_METHOD(Transaction, truncate, Status(std::string_view));
RELEASED_METHOD(Transaction, table_names, Result<std::vector<std::string>>());
RELEASED_METHOD(Transaction, tree_names, Result<std::vector<std::string>>());

RELEASED_CLASS(Table, 32, 8, false);
RELEASED_MEMBER(Table, name_, 0, std::string);
RELEASED_METHOD(Table, name, const std::string&() const);
RELEASED_METHOD(Table, schema, Result<Schema>(Transaction&) const);
RELEASED_METHOD(Table, insert, Result<RowId>(Transaction&, std::span<const Value>) const);
RELEASED_METHOD(Table, insert, Result<RowId>(Transaction&, std::initializer_list<Value>) const);
RELEASED_METHOD(Table, insert_batch, Result<std::vector<RowRange>>(Transaction&, std::span<const ColumnView>) const);
RELEASED_METHOD(Table, get, Result<std::optional<Row>>(Transaction&, RowId) const);
RELEASED_METHOD(Table, scan, Result<Scan>(Transaction&, const ScanOptions&) const);
RELEASED_METHOD(Table, scan_index, Result<Scan>(Transaction&, std::string_view, const IndexScanOptions&) const);
RELEASED_METHOD(Table, aggregate, Result<Answer>(Transaction&, const AggregateOptions&) const);
RELEASED_METHOD(Table, sort, Result<Answer>(Transaction&, const SortOptions&) const);
RELEASED_METHOD(Table, estimate_rows, Result<std::uint64_t>(Transaction&) const);
RELEASED_METHOD(Table, update, Status(Transaction&, RowId, std::span<const Value>) const);
RELEASED_METHOD(Table, update, Status(Transaction&, RowId, std::initializer_list<Value>) const);
RELEASED_METHOD(Table, erase, Result<bool>(Transaction&, RowId) const);
RELEASED_METHOD(Table, erase_range, Result<std::uint64_t>(Transaction&, RowRange) const);
RELEASED_METHOD(Table, add_column, Status(Transaction&, const Column&) const);
RELEASED_METHOD(Table, alter_column, Status(Transaction&, std::string_view, const Column&) const);
RELEASED_METHOD(Table, create_index, Status(Transaction&, const Index&) const);
RELEASED_METHOD(Table, drop_index, Status(Transaction&, std::string_view) const);

RELEASED_STRUCT(CopyOptions, 64, 8, false, cache_bytes, compression_level, fill, threads, salvage, on_progress);
RELEASED_MEMBER(CopyOptions, cache_bytes, 0, std::uint64_t);
RELEASED_MEMBER(CopyOptions, compression_level, 8, int);
RELEASED_MEMBER(CopyOptions, fill, 16, double);
RELEASED_MEMBER(CopyOptions, threads, 24, unsigned int);
RELEASED_MEMBER(CopyOptions, salvage, 28, bool);
RELEASED_MEMBER(CopyOptions, on_progress, 32, Progress);

RELEASED_STRUCT(CopyReport, 56, 8, false, source_bytes, copy_bytes, rows, entries, losses);
RELEASED_MEMBER(CopyReport, source_bytes, 0, std::uint64_t);
RELEASED_MEMBER(CopyReport, copy_bytes, 8, std::uint64_t);
RELEASED_MEMBER(CopyReport, rows, 16, std::uint64_t);
RELEASED_MEMBER(CopyReport, entries, 24, std::uint64_t);
RELEASED_MEMBER(CopyReport, losses, 32, std::vector<std::string>);
RELEASED_FUNCTION(copy_database, Result<CopyReport>(const std::filesystem::path&, const std::filesystem::path&, const CopyOptions&));

RELEASED_NUMBER(sizeof(OnConflict), 1);
RELEASED_NUMBER(OnConflict::fail, 0);
RELEASED_NUMBER(OnConflict::keep, 1);
RELEASED_NUMBER(OnConflict::replace, 2);

RELEASED_STRUCT(MergeOptions, 96, 8, false, existing_keys, skip, on_rows, on_progress);
RELEASED_MEMBER(MergeOptions, existing_keys, 0, OnConflict);
RELEASED_MEMBER(MergeOptions, skip, 8, std::vector<std::string>);
RELEASED_MEMBER(MergeOptions, on_rows, 32, std::function<void(const std::string&, std::span<const RowId>, std::span<const RowId>)>);
RELEASED_MEMBER(MergeOptions, on_progress, 64, Progress);

RELEASED_STRUCT(MergeReport, 24, 8, true, rows, entries, existing_keys);
RELEASED_MEMBER(MergeReport, rows, 0, std::uint64_t);
RELEASED_MEMBER(MergeReport, entries, 8, std::uint64_t);
RELEASED_MEMBER(MergeReport, existing_keys, 16, std::uint64_t);

RELEASED_STRUCT(TreeShape, 64, 8, true, depth, pages, leaves, leaves_out_of_order, entries, deleted, disk_bytes, fill);
RELEASED_MEMBER(TreeShape, depth, 0, std::uint32_t);
RELEASED_MEMBER(TreeShape, pages, 8, std::uint64_t);
RELEASED_MEMBER(TreeShape, leaves, 16, std::uint64_t);
RELEASED_MEMBER(TreeShape, leaves_out_of_order, 24, std::uint64_t);
RELEASED_MEMBER(TreeShape, entries, 32, std::uint64_t);
RELEASED_MEMBER(TreeShape, deleted, 40, std::uint64_t);
RELEASED_MEMBER(TreeShape, disk_bytes, 48, std::uint64_t);
RELEASED_MEMBER(TreeShape, fill, 56, double);

RELEASED_STRUCT(ColumnStats, 152, 8, false, name, type, storage, nulls, distinct, plain_bytes, stored_bytes, converting_pays, dictionary);
RELEASED_MEMBER(ColumnStats, name, 0, std::string);
RELEASED_MEMBER(ColumnStats, type, 32, Type);
RELEASED_MEMBER(ColumnStats, storage, 33, Storage);
RELEASED_MEMBER(ColumnStats, nulls, 40, std::uint64_t);
RELEASED_MEMBER(ColumnStats, distinct, 48, std::uint64_t);
RELEASED_MEMBER(ColumnStats, plain_bytes, 56, std::uint64_t);
RELEASED_MEMBER(ColumnStats, stored_bytes, 64, std::uint64_t);
RELEASED_MEMBER(ColumnStats, converting_pays, 72, bool);
RELEASED_MEMBER(ColumnStats, dictionary, 80, std::optional<TreeShape>);

RELEASED_STRUCT(IndexStats, 128, 8, false, index, shape);
RELEASED_MEMBER(IndexStats, index, 0, Index);
RELEASED_MEMBER(IndexStats, shape, 64, TreeShape);

RELEASED_STRUCT(TableStats, 152, 8, false, name, rows, shape, columns, indexes);
RELEASED_MEMBER(TableStats, name, 0, std::string);
RELEASED_MEMBER(TableStats, rows, 32, std::uint64_t);
RELEASED_MEMBER(TableStats, shape, 40, TreeShape);
RELEASED_MEMBER(TableStats, columns, 104, std::vector<ColumnStats>);
RELEASED_MEMBER(TableStats, indexes, 128, std::vector<IndexStats>);

RELEASED_STRUCT(TreeStats, 96, 8, false, name, shape);
RELEASED_MEMBER(TreeStats, name, 0, std::string);
RELEASED_MEMBER(TreeStats, shape, 32, TreeShape);

RELEASED_STRUCT(SpaceUse, 24, 8, true, used_bytes, free_bytes, pinned_bytes);
RELEASED_MEMBER(SpaceUse, used_bytes, 0, std::uint64_t);
RELEASED_MEMBER(SpaceUse, free_bytes, 8, std::uint64_t);
RELEASED_MEMBER(SpaceUse, pinned_bytes, 16, std::uint64_t);

RELEASED_STRUCT(Stats, 136, 8, false, file_bytes, free_bytes, pinned_bytes, stretches, log_bytes, io_backend, tables, trees);
RELEASED_MEMBER(Stats, file_bytes, 0, std::uint64_t);
RELEASED_MEMBER(Stats, free_bytes, 8, std::uint64_t);
RELEASED_MEMBER(Stats, pinned_bytes, 16, std::uint64_t);
RELEASED_MEMBER(Stats, stretches, 24, std::vector<SpaceUse>);
RELEASED_MEMBER(Stats, log_bytes, 48, std::uint64_t);
RELEASED_MEMBER(Stats, io_backend, 56, std::string);
RELEASED_MEMBER(Stats, tables, 88, std::vector<TableStats>);
RELEASED_MEMBER(Stats, trees, 112, std::vector<TreeStats>);

RELEASED_STRUCT(CheckReport, 40, 8, false, problems, pages, rows);
RELEASED_MEMBER(CheckReport, problems, 0, std::vector<std::string>);
RELEASED_MEMBER(CheckReport, pages, 24, std::uint64_t);
RELEASED_MEMBER(CheckReport, rows, 32, std::uint64_t);

RELEASED_CLASS(Cursor, 8, 8, false);
RELEASED_MEMBER(Cursor, scan_, 0, std::unique_ptr<engine::TreeScan>);
RELEASED_METHOD(Cursor, operator=, Cursor&(Cursor&&) noexcept);
RELEASED_METHOD(Cursor, next, Result<bool>());
RELEASED_METHOD(Cursor, prev, Result<bool>());
RELEASED_METHOD(Cursor, first, Result<bool>());
RELEASED_METHOD(Cursor, last, Result<bool>());
RELEASED_METHOD(Cursor, seek, Result<bool>(std::string_view));
RELEASED_METHOD(Cursor, next_distinct, Result<bool>(std::size_t));
RELEASED_METHOD(Cursor, key, std::string_view() const);
RELEASED_METHOD(Cursor, value, std::string_view() const);

RELEASED_STRUCT(KeyValue, 32, 8, true, key, value);
RELEASED_MEMBER(KeyValue, key, 0, std::string_view);
RELEASED_MEMBER(KeyValue, value, 16, std::string_view);
RELEASED_ALIAS(EntrySource, std::function<Result<std::optional<KeyValue>>()>);

RELEASED_CLASS(Tree, 32, 8, false);
RELEASED_MEMBER(Tree, name_, 0, std::string);
RELEASED_METHOD(Tree, name, const std::string&() const);
RELEASED_METHOD(Tree, get, Result<std::optional<std::string>>(Transaction&, std::string_view) const);
RELEASED_METHOD(Tree, get, Result<bool>(Transaction&, std::string_view, std::string&) const);
RELEASED_METHOD(Tree, get_many, Result<std::vector<std::optional<std::string>>>(Transaction&, std::span<const std::string_view>) const);
RELEASED_METHOD(Tree, put, Status(Transaction&, std::string_view, std::string_view) const);
RELEASED_METHOD(Tree, put_many, Status(Transaction&, std::span<const KeyValue>) const);
RELEASED_METHOD(Tree, erase, Result<bool>(Transaction&, std::string_view) const);
RELEASED_METHOD(Tree, cursor, Result<Cursor>(Transaction&, KeyRange) const);
RELEASED_METHOD(Tree, bulk_load, Result<std::uint64_t>(Transaction&, const EntrySource&, double) const);

RELEASED_NUMBER(sizeof(OpenMode), 1);
RELEASED_NUMBER(OpenMode::create, 0);
RELEASED_NUMBER(OpenMode::read_write, 1);
RELEASED_NUMBER(OpenMode::read_only, 2);

RELEASED_NUMBER(sizeof(IoBackend), 1);
RELEASED_NUMBER(IoBackend::automatic, 0);
RELEASED_NUMBER(IoBackend::portable, 1);

RELEASED_STRUCT(Options, 128, 8, false, mode, cache_bytes, initial_bytes, growth_bytes, checkpoint_bytes, relaxed_window, compression_level, io_backend, direct_io, scratch_folder, on_recovery);
RELEASED_MEMBER(Options, mode, 0, OpenMode);
RELEASED_MEMBER(Options, cache_bytes, 8, std::uint64_t);
RELEASED_MEMBER(Options, initial_bytes, 16, std::uint64_t);
RELEASED_MEMBER(Options, growth_bytes, 24, std::uint64_t);
RELEASED_MEMBER(Options, checkpoint_bytes, 32, std::uint64_t);
RELEASED_MEMBER(Options, relaxed_window, 40, std::chrono::milliseconds);
RELEASED_MEMBER(Options, compression_level, 48, int);
RELEASED_MEMBER(Options, io_backend, 52, IoBackend);
RELEASED_MEMBER(Options, direct_io, 53, bool);
RELEASED_MEMBER(Options, scratch_folder, 56, std::filesystem::path);
RELEASED_MEMBER(Options, on_recovery, 96, std::function<void(std::uint64_t, std::uint64_t)>);

RELEASED_CLASS(Database, 16, 8, false);
RELEASED_MEMBER(Database, impl_, 0, std::shared_ptr<engine::DatabaseImpl>);
RELEASED_FUNCTION(Database::open, Result<Database>(const std::filesystem::path&, const Options&));
RELEASED_METHOD(Database, operator=, Database&(Database&&) noexcept);
RELEASED_METHOD(Database, close, Status());
RELEASED_METHOD(Database, begin, Transaction(const TransactionOptions&));
RELEASED_METHOD(Database, transact, Status(const std::function<Status(Transaction&)>&, const TransactionOptions&, int));
RELEASED_METHOD(Database, create_table, Result<Table>(std::string_view, const std::vector<Column>&));
RELEASED_METHOD(Database, create_tree, Result<Tree>(std::string_view));
RELEASED_METHOD(Database, open_table, Result<Table>(std::string_view));
RELEASED_METHOD(Database, open_tree, Result<Tree>(std::string_view));
RELEASED_METHOD(Database, refresh, Status());
RELEASED_METHOD(Database, sync, Status());
RELEASED_METHOD(Database, checkpoint, Status());
RELEASED_METHOD(Database, wait_for_reclaim, Status());
RELEASED_METHOD(Database, defragment, Result<RearrangeReport>(const RearrangeOptions&));
RELEASED_METHOD(Database, linearize, Result<RearrangeReport>(const RearrangeOptions&));
RELEASED_METHOD(Database, move_to, Result<MoveReport>(const std::filesystem::path&, const MoveOptions&));
RELEASED_METHOD(Database, merge_into, Result<MergeReport>(Transaction&, const MergeOptions&));
RELEASED_METHOD(Database, stats, Result<Stats>());
RELEASED_METHOD(Database, check, Result<CheckReport>());
RELEASED_NUMBER(limits::key_bytes, 3000);
RELEASED_NUMBER(limits::value_bytes, 1073741824);
RELEASED_NUMBER(limits::columns, 1024);
RELEASED_NUMBER(limits::name_bytes, 1000);
RELEASED_NUMBER(limits::min_cache_bytes, 524288);
RELEASED_FUNCTION(version, std::string_view());
