# run.sh builds and runs these. They need clang, and all code compiled with fuzzer-no-link.
option(ESPALIER_FUZZ "Build the libFuzzer targets" OFF)
if(NOT ESPALIER_FUZZ)
  return()
endif()

# The program NAME_fuzz, from NAME_fuzz.cpp. It starts from the files in seeds/NAME/, if any.
function(espalier_fuzzer name)
  espalier_program(${name}_fuzz SOURCES ${name}_fuzz.cpp LIBS ${ARGN})
  target_link_options(${name}_fuzz PRIVATE -fsanitize=fuzzer)
endfunction()

espalier_fuzzer(readers espalier_readers)
espalier_fuzzer(round_trip espalier_readers)
espalier_fuzzer(template espalier)
espalier_fuzzer(text_log espalier_readers)
foreach(name header large_value log_record page)
  espalier_fuzzer(${name} espalier_base espalier_wal espalier_buffer espalier_encoding
                  espalier_btree
                  espalier_simulated_disk)
endforeach()
