cmake_minimum_required(VERSION 3.20)
project(engine LANGUAGES CXX)

# Either an installed package, or the sources: -DRISKALLOC_SOURCE=<checkout>.
if(RISKALLOC_SOURCE)
  add_subdirectory("${RISKALLOC_SOURCE}" riskalloc)
else()
  find_package(riskalloc REQUIRED)
endif()

add_executable(engine engine.cpp)
target_link_libraries(engine PRIVATE riskalloc::riskalloc)
