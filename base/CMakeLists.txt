espalier_layer(base SOURCES
  checksum.cpp mapped_memory.cpp
  thread/biased_latch.cpp thread/helper_thread.cpp thread/latch.cpp thread/processors.cpp
  io/file.cpp io/permissions.cpp io/private_descriptor.cpp io/ring_pool.cpp io/ring_thread.cpp
  io/system_file.cpp io/system_files.cpp)
