espalier_layer(btree SOURCES
  dead_ranges.cpp mark_walk.cpp
  apply.cpp backlog.cpp bulk_loader.cpp change.cpp descent.cpp forest.cpp
  key_cursor.cpp key_leaf.cpp key_tree.cpp large_value.cpp layout.cpp leaf_reader.cpp
  neighbours.cpp node.cpp node_codec.cpp page_codec.cpp pending_counts.cpp
  repack.cpp reshape.cpp row_codec.cpp row_page.cpp row_splice.cpp
  row_tree.cpp row_writer.cpp siblings.cpp survey.cpp undo.cpp)
