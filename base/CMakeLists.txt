espalier_layer(base SOURCES
  biased_latch.cpp checksum.cpp latch.cpp mapped_memory.cpp ring_pool.cpp system_file.cpp system_files.cpp)
