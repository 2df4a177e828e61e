espalier_layer(engine SOURCES
  dictionary/dictionary.cpp dictionary/dictionary_tree.cpp dictionary/storage_advisor.cpp
  dictionary/storage_choice.cpp
  templates/gap_model.cpp templates/shape_model.cpp templates/spelling.cpp templates/storage_trial.cpp templates/template.cpp
  templates/template_miner.cpp templates/tokenizer.cpp templates/word_finder.cpp
  query/template_match.cpp query/template_search.cpp
  row/template_encoder.cpp row/template_reader.cpp
  dictionary/value_cache.cpp dictionary/value_finder.cpp
  catalog/catalog.cpp catalog/definition.cpp
  concurrency/fast_path_table_locks.cpp concurrency/lock_manager.cpp
  concurrency/lock_range_set.cpp concurrency/transaction_table.cpp concurrency/tree_locker.cpp
  concurrency/escalation_plan.cpp concurrency/locked_keys.cpp concurrency/snapshot_start.cpp
  concurrency/local_holdings.cpp concurrency/lock_owner.cpp
  storage/checkpoint_schedule.cpp storage/data_file.cpp storage/disk_reserve.cpp
  storage/free_disk_space.cpp storage/location.cpp storage/log_file.cpp storage/log_finder.cpp
  storage/log_label.cpp storage/recovery.cpp storage/storage_manager.cpp
  gc/committed_dictionaries.cpp gc/garbage_collector.cpp
  health/monitor.cpp health/notifier.cpp
  core/engine.cpp
  transaction/buffer_drain.cpp transaction/transaction_impl.cpp
  row/row_decoder.cpp row/row_encoder.cpp row/table_scan.cpp
  index/external_sorter.cpp index/index_builder.cpp index/index_key.cpp index/index_writer.cpp
  table/row_source.cpp table/schema_changes.cpp table/table_rewrite.cpp table/table_writer.cpp
  table/shared_dictionaries.cpp
  query/access_path.cpp query/accumulator.cpp query/cell_reader.cpp
  query/column_filter.cpp query/condition.cpp query/group_table.cpp query/index_ranges.cpp
  query/interner.cpp query/kernels.cpp query/number_cache.cpp query/parallel_scan.cpp
  query/page_scan.cpp query/row_finder.cpp query/scans.cpp
  query/clause.cpp query/clause_filter.cpp query/distinct_counter.cpp query/grouping.cpp
  query/key_reader.cpp query/number_bag.cpp query/number_set.cpp query/percentile_finder.cpp
  query/latest.cpp query/row_sorter.cpp query/sortable_value.cpp query/sorting.cpp
  query/spilled_groups.cpp
  query/bound_query.cpp query/leaf_planner.cpp query/text_pattern.cpp query/text_search.cpp
  query/value_counts.cpp
  retention/expiry.cpp retention/rules.cpp retention/sweeper.cpp retention/table_sweep.cpp
  api/retention.cpp api/time_doubts.cpp
  check/inspector.cpp check/table_check.cpp check/table_stats.cpp
  compact/defragmenter.cpp compact/file_compactor.cpp compact/space_budget.cpp
  api/database.cpp api/database_impl.cpp api/key.cpp api/table.cpp api/transaction.cpp
  api/tree.cpp api/value.cpp
  upgrade/summary_filler.cpp upgrade/upgrader.cpp
  copy/copier.cpp copy/entry_points.cpp copy/merger.cpp copy/mover.cpp copy/source_readers.cpp)

espalier_layer(arrow SOURCES
  arrow/scan_plan.cpp arrow/utf8_repair.cpp arrow/record_batch.cpp arrow/abi_export.cpp
  arrow/string_pool.cpp arrow/string_builder.cpp arrow/number_builder.cpp arrow/batch_builder.cpp
  arrow/scan_batches.cpp arrow/sort_batches.cpp arrow/export_stream.cpp
  arrow/input_type.cpp arrow/input_array.cpp arrow/exact_number.cpp arrow/column_importer.cpp
  arrow/append.cpp)
