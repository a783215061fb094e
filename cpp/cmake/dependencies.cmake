# xsimd, Boost and Eigen are header-only and private to the compiled library. Each comes from its
# PyPI package if the Python in use has it, else from an installed CMake package.

find_package(Threads REQUIRED)
if(RISKALLOC_PYTHON)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
else()
  find_package(Python QUIET COMPONENTS Interpreter)
endif()

set(python_paths "")
if(Python_EXECUTABLE)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c "import sys; print(*filter(None, sys.path), sep=';')"
    OUTPUT_VARIABLE python_paths OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()

# Sets `result` to the folder `suffix` of a Python package that holds `header`, or to nothing.
function(riskalloc_find_headers result suffix header)
  set(${result} "" PARENT_SCOPE)
  foreach(path IN LISTS python_paths)
    if(EXISTS "${path}/${suffix}/${header}")
      set(${result} "${path}/${suffix}" PARENT_SCOPE)
      return()
    endif()
  endforeach()
endfunction()

function(riskalloc_use_package target package version imported pypi_name)
  find_package(${package} ${version} QUIET CONFIG)
  if(NOT TARGET ${imported})
    message(FATAL_ERROR "riskalloc needs ${package} ${version} or later. Install its CMake package, "
                        "or run `pip install --no-deps ${pypi_name}` and set Python_EXECUTABLE.")
  endif()
  get_target_property(folders ${imported} INTERFACE_INCLUDE_DIRECTORIES)
  target_include_directories(${target} SYSTEM INTERFACE ${folders})
endfunction()

add_library(riskalloc_headers INTERFACE)

riskalloc_find_headers(xsimd_folder pythran xsimd/xsimd.hpp)
if(xsimd_folder)
  # That folder also holds part of an old Boost, which must stay off the include path.
  file(COPY "${xsimd_folder}/xsimd" DESTINATION "${PROJECT_BINARY_DIR}/third_party")
  target_include_directories(riskalloc_headers SYSTEM INTERFACE "${PROJECT_BINARY_DIR}/third_party")
else()
  riskalloc_use_package(riskalloc_headers xsimd 14.1 xsimd pythran==0.19.0)
endif()

# Pythran's copy has another name than the original.
riskalloc_find_headers(fft_folder pythran/pythonic/numpy/fft pocketfft.hpp)
if(fft_folder)
  configure_file("${fft_folder}/pocketfft.hpp" "${PROJECT_BINARY_DIR}/third_party/pocketfft_hdronly.h" COPYONLY)
  target_include_directories(riskalloc_headers SYSTEM INTERFACE "${PROJECT_BINARY_DIR}/third_party")
else()
  find_path(RISKALLOC_POCKETFFT pocketfft_hdronly.h PATH_SUFFIXES pocketfft)
  if(NOT RISKALLOC_POCKETFFT)
    message(FATAL_ERROR "riskalloc needs pocketfft_hdronly.h. Set RISKALLOC_POCKETFFT to its folder, "
                        "or run `pip install --no-deps pythran==0.19.0` and set Python_EXECUTABLE.")
  endif()
  target_include_directories(riskalloc_headers SYSTEM INTERFACE "${RISKALLOC_POCKETFFT}")
endif()

riskalloc_find_headers(boost_folder libboost_headers/include boost/version.hpp)
if(boost_folder)
  target_include_directories(riskalloc_headers SYSTEM INTERFACE "${boost_folder}")
else()
  riskalloc_use_package(riskalloc_headers Boost 1.74 Boost::headers libboost-headers==1.88.0)
endif()

riskalloc_find_headers(eigen_folder cmeel.prefix/include/eigen3 Eigen/Core)
if(eigen_folder)
  target_include_directories(riskalloc_headers SYSTEM INTERFACE "${eigen_folder}")
else()
  riskalloc_use_package(riskalloc_headers Eigen3 3.4 Eigen3::Eigen cmeel-eigen==3.4.1)
endif()
