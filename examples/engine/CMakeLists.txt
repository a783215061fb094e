cmake_minimum_required(VERSION 3.20)
project(engine LANGUAGES CXX)

# Either an installed package, or the sources: -DRISKALLOC_SOURCE=<checkout>.
if(RISKALLOC_SOURCE)
  add_subdirectory("${RISKALLOC_SOURCE}" riskalloc)
else()
  find_package(riskalloc REQUIRED)
endif()

foreach(program engine host templates)
  add_executable(${program} ${program}.cpp)
  target_link_libraries(${program} PRIVATE riskalloc::riskalloc)
endforeach()
