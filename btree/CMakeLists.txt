espalier_layer(btree SOURCES
  apply.cpp backlog.cpp bulk_loader.cpp change.cpp decimal_planes.cpp descent.cpp forest.cpp
  key_cursor.cpp key_leaf.cpp key_tree.cpp large_value.cpp layout.cpp leaf_reader.cpp
  neighbours.cpp node.cpp node_codec.cpp page_codec.cpp pending_counts.cpp plane_bits.cpp
  plane_differences.cpp plane_filter.cpp plane_guess.cpp plane_leaders.cpp plane_palette.cpp
  plane_repeats.cpp repack.cpp reshape.cpp row_codec.cpp row_page.cpp row_set.cpp row_splice.cpp
  row_tree.cpp row_writer.cpp run.cpp siblings.cpp survey.cpp undo.cpp)
