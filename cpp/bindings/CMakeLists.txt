find_package(pybind11 3.0 REQUIRED CONFIG HINTS ${python_paths})

file(GLOB binding_sources CONFIGURE_DEPENDS *.cpp)
pybind11_add_module(_core NO_EXTRAS ${binding_sources})
target_link_libraries(_core PRIVATE riskalloc riskalloc_private)
# Nothing here is hot, and pybind11 is slow to parse and to optimise.
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(_core PRIVATE $<$<CONFIG:Release>:-O1>)
install(TARGETS _core LIBRARY DESTINATION .)
