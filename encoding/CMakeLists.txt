espalier_layer(encoding SOURCES
  bit_packing.cpp column_codec.cpp column_encoder.cpp decimal.cpp packed_column.cpp period.cpp
  predictor.cpp reference_column.cpp row_set.cpp run_length.cpp
  variables/number_list.cpp variables/slot_families.cpp variables/variable_block.cpp
  variables/variable_codec.cpp variables/variable_writer.cpp
  # One file for each line of codecs.def.
  codecs/plain.cpp
  codecs/delta.cpp
  codecs/page_dictionary.cpp
)
