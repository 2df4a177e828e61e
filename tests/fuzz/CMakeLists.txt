# run.sh builds and runs these. They need clang, and all code compiled with fuzzer-no-link.
option(ESPALIER_FUZZ "Build the libFuzzer targets" OFF)

# Without that option, each harness is a test that reads the seeds once, so that it cannot rot.
# That needs a header which comes with clang's sanitizers.
if(NOT ESPALIER_FUZZ)
  include(CheckIncludeFileCXX)
  check_include_file_cxx(fuzzer/FuzzedDataProvider.h ESPALIER_HAS_FUZZER_HEADER)
  if(NOT ESPALIER_HAS_FUZZER_HEADER OR ESPALIER_SANITIZE STREQUAL "thread")
    return()
  endif()
  espalier_library(fuzz_replay SOURCES replay.cpp)
endif()

# The program NAME_fuzz, from NAME_fuzz.cpp. It starts from the files in seeds/NAME/, if any.
function(espalier_fuzzer name)
  espalier_program(${name}_fuzz SOURCES ${name}_fuzz.cpp LIBS ${ARGN})
  if(ESPALIER_FUZZ)
    target_link_options(${name}_fuzz PRIVATE -fsanitize=fuzzer)
  else()
    target_link_libraries(${name}_fuzz PRIVATE espalier_fuzz_replay)
    espalier_seldom_hot(${name}_fuzz)
    file(GLOB seeds CONFIGURE_DEPENDS seeds/${name}/*)
    if(NOT seeds) # Any bytes will do for a harness that has none of its own.
      file(GLOB seeds CONFIGURE_DEPENDS seeds/readers/*)
    endif()
    add_test(NAME ${name}_fuzz COMMAND ${name}_fuzz ${seeds})
  endif()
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
