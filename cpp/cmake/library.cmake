# Settings for all of the project's own code. Without contraction, a loop gives the same bits at any
# vector width; the other two flags let loops with square roots and selections vectorise. Such loops
# join conditions with & and |, which do not branch.
add_library(riskalloc_private INTERFACE)
target_link_libraries(riskalloc_private INTERFACE riskalloc_headers)
target_compile_features(riskalloc_private INTERFACE cxx_std_20)
target_include_directories(riskalloc_private INTERFACE cpp/include cpp/src)
target_compile_options(riskalloc_private INTERFACE
  -Wall -Wextra -Wno-missing-field-initializers -fopenmp-simd
  -ffp-contract=off -fno-math-errno -fno-trapping-math
  $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized -Wno-psabi --param=ggc-min-heapsize=800000>
  $<$<CXX_COMPILER_ID:Clang,AppleClang>:-Wno-pass-failed -Wno-bitwise-instead-of-logical>)

# The inline functions of a static library merge with the host's, which may come from another version
# or other flags. So the libraries that we compile in get namespaces of our own. Boost's user
# configuration is empty, and the macro that names it would be renamed too.
set(private_namespaces Eigen=riskalloc_algebra boost=riskalloc_special pocketfft=riskalloc_fourier
  BOOST_NO_USER_CONFIG)
# Boost also builds some of its include paths with macros, so they must exist under the new name.
get_target_property(header_folders riskalloc_headers INTERFACE_INCLUDE_DIRECTORIES)
foreach(folder IN LISTS header_folders)
  if(EXISTS "${folder}/boost/version.hpp")
    file(MAKE_DIRECTORY "${PROJECT_BINARY_DIR}/renamed")
    file(CREATE_LINK "${folder}/boost" "${PROJECT_BINARY_DIR}/renamed/riskalloc_special" SYMBOLIC)
    break()
  endif()
endforeach()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS cpp/src/*.cpp)
file(GLOB kernel_sources CONFIGURE_DEPENDS cpp/src/kernels/*.cpp)
list(REMOVE_ITEM sources ${kernel_sources})

add_library(riskalloc STATIC)
add_library(riskalloc::riskalloc ALIAS riskalloc)
target_compile_features(riskalloc PUBLIC cxx_std_20)
target_include_directories(riskalloc PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include> $<INSTALL_INTERFACE:include>)
target_link_libraries(riskalloc PUBLIC Threads::Threads PRIVATE $<BUILD_INTERFACE:riskalloc_private>)
set_source_files_properties(cpp/src/core/dispatch.cpp PROPERTIES COMPILE_DEFINITIONS
  "RISKALLOC_VERSION=\"${PROJECT_VERSION}\";RISKALLOC_COMPILER=\"${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}\"")

# Most of the time to compile a small file goes on the standard headers and their templates, so
# related folders are compiled as one.
set(law_folders compound copulas marginals measures models random)
set(simulation_folders conditional ibp importance mcmc simulation)
set(transform_folders convolution inversion)
set(table_folders accumulator closed_form core estimators exposures factors files scenarios series shapley
  tables tree)
# Outside the tables' passes, the hot loops are in kernels or marked for vectorising. The rest gains
# nothing from these steps, which take GCC a quarter of its time.
set(brief_options -O2)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  list(APPEND brief_options --param=vect-epilogues-nomask=0 -fno-code-hoisting
    -fno-devirtualize-speculatively -fno-expensive-optimizations -fno-gcse -fno-inline-functions
    -fno-ipa-icf -fno-schedule-insns2 -fno-thread-jumps -fno-tree-pre -fno-tree-vrp)
endif()
add_library(riskalloc_models OBJECT)
foreach(source IN LISTS sources)
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(GET folder FILENAME group)
  foreach(kind law simulation transform table)
    if(group IN_LIST ${kind}_folders)
      set(group ${kind}s_together)
    endif()
  endforeach()
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  if(group STREQUAL tables_together)
    target_sources(riskalloc PRIVATE ${source})
  else()
    target_sources(riskalloc_models PRIVATE ${source})
  endif()
endforeach()
set_source_files_properties(cpp/src/core/fourier.cpp cpp/src/core/linear_algebra.cpp cpp/src/core/special.cpp
  PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O2>)
target_compile_options(riskalloc_models PRIVATE "$<$<CONFIG:Release>:${brief_options}>")
target_link_libraries(riskalloc_models PRIVATE riskalloc_private)
target_sources(riskalloc PRIVATE $<TARGET_OBJECTS:riskalloc_models>)
foreach(target riskalloc riskalloc_models)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden
    UNITY_BUILD ${RISKALLOC_UNITY} UNITY_BUILD_MODE GROUP)
  target_compile_definitions(${target} PRIVATE ${private_namespaces})
  target_include_directories(${target} SYSTEM PRIVATE "${PROJECT_BINARY_DIR}/renamed")
endforeach()

# Always optimised: what is not inlined here could be shared with another instruction set. GCC
# interleaves independent chains of instructions only when it is asked to schedule them.
function(riskalloc_add_kernels isa)
  add_library(riskalloc_${isa} OBJECT ${kernel_sources})
  set_target_properties(riskalloc_${isa} PROPERTIES
    POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden UNITY_BUILD ${RISKALLOC_UNITY})
  target_link_libraries(riskalloc_${isa} PRIVATE riskalloc_private)
  target_compile_definitions(riskalloc_${isa} PRIVATE RISKALLOC_ISA=${isa} xsimd=riskalloc_${isa} NDEBUG)
  target_compile_options(riskalloc_${isa} PRIVATE $<IF:$<CONFIG:Release>,-O3,-O1> ${ARGN}
    ${RISKALLOC_KERNEL_OPTIONS}
    $<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized -fschedule-insns -fsched-pressure>)
  target_sources(riskalloc PRIVATE $<TARGET_OBJECTS:riskalloc_${isa}>)
  set(riskalloc_isas ${riskalloc_isas} ${isa} PARENT_SCOPE)
endfunction()

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  riskalloc_add_kernels(sse2)
  riskalloc_add_kernels(avx2 -mavx2 -mfma)
  riskalloc_add_kernels(avx512 -mavx512f -mavx512dq -mavx512cd -mavx512bw -mavx512vl -mfma)
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  riskalloc_add_kernels(neon)
else()
  message(FATAL_ERROR "riskalloc has kernels for x86-64 and arm64, not ${CMAKE_SYSTEM_PROCESSOR}")
endif()
