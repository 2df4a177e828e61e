# A project such as a user would write. check.sh copies it and its sources out of the checkout.
cmake_minimum_required(VERSION 3.25)
project(user LANGUAGES ${LANGUAGES})

if(URL)
  include(FetchContent)
  FetchContent_Declare(espalier GIT_REPOSITORY ${URL} GIT_TAG main)
  FetchContent_MakeAvailable(espalier)
else()
  find_package(espalier 1.0 REQUIRED)
endif()

add_executable(app ${SOURCE})
target_link_libraries(app PRIVATE espalier::espalier)
if(NOT URL)
  add_executable(app-static ${SOURCE})
  target_link_libraries(app-static PRIVATE espalier::static)
endif()
