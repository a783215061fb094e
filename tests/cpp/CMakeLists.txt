file(GLOB test_sources CONFIGURE_DEPENDS *.cpp)
add_executable(riskalloc_tests ${test_sources})
set_target_properties(riskalloc_tests PROPERTIES UNITY_BUILD ${RISKALLOC_UNITY})
set_source_files_properties(main.cpp PROPERTIES COMPILE_OPTIONS -O0)
target_link_libraries(riskalloc_tests PRIVATE riskalloc riskalloc_private)
target_compile_options(riskalloc_tests PRIVATE $<$<CONFIG:Release>:-O1>)

# The same tests once per instruction set; one that the CPU lacks is skipped.
foreach(isa IN LISTS riskalloc_isas)
  add_test(NAME cpp_${isa} COMMAND riskalloc_tests)
  set_tests_properties(cpp_${isa} PROPERTIES
    ENVIRONMENT RISKALLOC_ISA=${isa} SKIP_REGULAR_EXPRESSION "this CPU offers only")
endforeach()
