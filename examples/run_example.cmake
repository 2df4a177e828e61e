# Runs `command` in the new, empty `folder`. It must succeed, and print exactly `expected`.
file(REMOVE_RECURSE ${folder})
file(MAKE_DIRECTORY ${folder})
execute_process(COMMAND ${command} WORKING_DIRECTORY ${folder} OUTPUT_VARIABLE printed
                COMMAND_ERROR_IS_FATAL ANY)
if(NOT printed STREQUAL "${expected}\n")
  message(FATAL_ERROR "It printed:\n${printed}It should have printed:\n${expected}")
endif()
