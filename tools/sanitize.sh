#!/usr/bin/env bash
# Runs the C++ tests under AddressSanitizer and UBSan ("address"), or the threaded ones under
# ThreadSanitizer ("thread"). With QUICK=1 the vector kernels, which are slow to instrument,
# skip UBSan and the use-after-scope check, and only the widest instruction set runs.
set -euo pipefail
kind=$1
build=build/$kind
[ "$kind" = address ] && checks=address,undefined || checks=thread

cmake -S . -B "$build" -G Ninja -DRISKALLOC_TESTS=ON -DCMAKE_BUILD_TYPE=Sanitize \
  -DCMAKE_CXX_FLAGS="-fsanitize=$checks -fno-sanitize-recover=all" \
  -DRISKALLOC_KERNEL_OPTIONS="${QUICK:+-fno-sanitize=undefined;-fno-sanitize-address-use-after-scope}" \
  -DPython_EXECUTABLE="$(command -v python)" >/dev/null
cmake --build "$build" --target riskalloc_tests
if [ "$kind" = address ] && [ -n "${QUICK:-}" ]; then
  "$build/tests/cpp/riskalloc_tests"
elif [ "$kind" = address ]; then
  ctest --test-dir "$build" --output-on-failure --parallel 2
else
  # Recent kernels randomise addresses more than ThreadSanitizer can map.
  setarch "$(uname -m)" -R "$build/tests/cpp/riskalloc_tests" --run_test=threads,desks
fi
