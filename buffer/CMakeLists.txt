espalier_layer(buffer SOURCES
  store/byte_counts.cpp store/compression.cpp store/extent_file.cpp store/file_header.cpp
  store/free_space.cpp store/page_map.cpp store/page_store.cpp store/page_store_checkpoint.cpp
  store/page_store_moves.cpp store/page_store_space.cpp store/retired_space.cpp
  cache/buffer_pool.cpp cache/frame_table.cpp cache/write_back.cpp)
