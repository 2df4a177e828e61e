espalier_layer(buffer SOURCES
  store/common_segments.cpp store/frame_coder.cpp store/saved_zstd_dictionaries.cpp
  store/frame_plan.cpp store/image_contents.cpp store/zstd_dictionary.cpp store/zstd_trainer.cpp
  store/byte_counts.cpp store/compression.cpp store/extent_file.cpp store/file_header.cpp
  store/free_space.cpp store/page_map.cpp store/page_mover.cpp store/page_reader.cpp
  store/page_store.cpp store/page_writer.cpp store/retired_space.cpp store/space_audit.cpp
  store/page_packer.cpp store/saved_summaries.cpp store/stored_checkpoint.cpp
  cache/buffer_pool.cpp cache/frame_table.cpp cache/page_loader.cpp cache/write_back.cpp)
