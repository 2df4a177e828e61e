espalier_layer(base SOURCES
  processors.cpp ring_thread.cpp
  biased_latch.cpp checksum.cpp latch.cpp mapped_memory.cpp ring_pool.cpp system_file.cpp system_files.cpp
  file.cpp permissions.cpp private_descriptor.cpp)
