espalier_layer(engine SOURCES
  api/database.cpp api/home.cpp
  api/key.cpp api/table.cpp api/transaction.cpp api/tree.cpp api/value.cpp
  health/monitor.cpp health/notifier.cpp
  catalog/catalog.cpp catalog/definition.cpp dictionary/dictionary.cpp
  dictionary/dictionary_tree.cpp dictionary/storage_advisor.cpp dictionary/value_cache.cpp
  dictionary/value_finder.cpp
  engine.cpp index/external_sorter.cpp index/index_builder.cpp index/index_key.cpp
  index/index_writer.cpp maintenance/copier.cpp maintenance/source_readers.cpp
  maintenance/arranger.cpp maintenance/defragmenter.cpp maintenance/merger.cpp
  maintenance/mover.cpp maintenance/inspector.cpp maintenance/reclaimer.cpp
  maintenance/spare_room.cpp
  storage/location.cpp storage/log_file.cpp storage/log_finder.cpp storage/log_label.cpp
  maintenance/dictionary_roster.cpp
  maintenance/table_check.cpp maintenance/table_stats.cpp storage/data_file.cpp
  storage/checkpoint_schedule.cpp storage/disk_reserve.cpp storage/space_recovery.cpp
  storage/recovery.cpp storage/volume.cpp table/row_decoder.cpp table/row_encoder.cpp
  table/row_source.cpp table/schema_changes.cpp table/table_rewrite.cpp table/table_scan.cpp
  table/table_writer.cpp transaction/name_set.cpp transaction/name_shares.cpp
  transaction/lock_manager.cpp transaction/session.cpp
  transaction/transaction_table.cpp transaction/tree_locker.cpp
  query/access_path.cpp query/accumulator.cpp query/answers.cpp query/cell_reader.cpp
  query/column_filter.cpp query/condition.cpp query/crew.cpp query/group_table.cpp
  query/index_ranges.cpp query/interner.cpp query/kernels.cpp query/number_cache.cpp
  query/ranking.cpp query/row_finder.cpp query/scans.cpp)
