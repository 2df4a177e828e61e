espalier_layer(encoding SOURCES
  bit_packing.cpp column_encoder.cpp decimal.cpp packed_column.cpp predictor.cpp
  reference_column.cpp row_set.cpp run_length.cpp
  codecs/delta.cpp
  codecs/page_dictionary.cpp
)
