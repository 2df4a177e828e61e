espalier_layer(btree SOURCES
  page/overflow_decoder.cpp
  page/key_leaf.cpp page/node.cpp page/node_codec.cpp page/page_codec.cpp page/page_ops.cpp
  page/row_codec.cpp page/row_page.cpp page/row_page_variables.cpp page/row_page_builder.cpp
  page/page_summary.cpp page/summary_column.cpp page/summary_list.cpp tree/leaf_summaries.cpp
  log/apply.cpp log/dead_ranges.cpp log/garbage_list.cpp log/key_batch.cpp log/log_record.cpp
  log/ref_count_deltas.cpp log/row_splice.cpp
  tree/bulk_loader.cpp tree/delete_mark_skipper.cpp tree/descent.cpp tree/key_cursor.cpp
  tree/key_tree.cpp tree/large_value.cpp tree/row_tree.cpp tree/split_merge.cpp
  tree/stored_leaves.cpp tree/buffered_tree.cpp tree/change_buffer.cpp
  tree/tree_store.cpp tree/undo.cpp
  tree/row_rewind.cpp tree/snapshot.cpp tree/version_index.cpp tree/version_store.cpp
  maintenance/leaf_reader.cpp maintenance/repack.cpp maintenance/siblings.cpp
  maintenance/tree_verifier.cpp)
