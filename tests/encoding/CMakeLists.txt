espalier_test(encoding SOURCES column_codec_test.cpp column_encoder_test.cpp decimal_test.cpp
              LIBS espalier_encoding espalier_buffer espalier_base NO_THREADS)
