espalier_layer(btree SOURCES
  page/key_leaf.cpp page/layout.cpp page/node.cpp page/node_codec.cpp page/page_codec.cpp
  page/row_codec.cpp page/row_page.cpp page/row_writer.cpp
  log/apply.cpp log/backlog.cpp log/change.cpp log/dead_ranges.cpp log/neighbours.cpp
  log/pending_counts.cpp log/row_splice.cpp
  tree/bulk_loader.cpp tree/descent.cpp tree/forest.cpp tree/key_cursor.cpp tree/key_tree.cpp
  tree/large_value.cpp tree/mark_walk.cpp tree/reshape.cpp tree/row_tree.cpp tree/undo.cpp
  maintenance/leaf_reader.cpp maintenance/repack.cpp maintenance/siblings.cpp
  maintenance/survey.cpp)
