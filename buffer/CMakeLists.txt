espalier_layer(buffer SOURCES
  buffer_pool.cpp byte_counts.cpp compression.cpp extent_file.cpp file_header.cpp frame_table.cpp free_space.cpp
  page_map.cpp page_store.cpp page_store_checkpoint.cpp page_store_moves.cpp page_store_space.cpp retired_space.cpp write_back.cpp)
