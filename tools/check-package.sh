#!/usr/bin/env bash
# Checks what a user of the C++ package gets, from a finished build.
set -euo pipefail
build=$1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export cxx=${CXX:-c++} include=$work/prefix/include
archive=$work/prefix/lib/libriskalloc.a

cmake --install "$build" --prefix "$work/prefix" >/dev/null

check_header() {
  "$cxx" -std=c++20 -fsyntax-only -Wall -Wextra -Werror -I "$include" -x c++ - <<<"#include \"$1\"" || return
  errors=$("$cxx" -std=c++17 -fsyntax-only -I "$include" -x c++ - <<<"#include \"$1\"" 2>&1 | grep 'error')
  [[ $errors == *"needs C++20"* && $errors != *$'\n'* ]] || { echo "$1 under C++17: $errors" && false; }
}
export -f check_header
echo "Each header compiles alone with the standard library, and gives one error under C++17"
find "$include" -name '*.hpp' -print0 | xargs -0 -n 1 -P 2 bash -c 'check_header "$0"'

echo "The archive shares no symbol with Eigen, Boost, xsimd or pocketfft"
nm --demangle "$archive" >"$work/symbols"
grep -q 'riskalloc::allocate' "$work/symbols"
if grep -E '\b(Eigen|boost|xsimd|pocketfft)::' "$work/symbols"; then exit 1; fi

echo "A host with its own Eigen and wider vectors runs, also as a shared library"
eigen=$(python -c "import site; print(site.getsitepackages()[0])")/cmeel.prefix/include/eigen3
wide=$([ "$(uname -m)" = x86_64 ] && grep -qw avx2 /proc/cpuinfo && echo "-mavx2 -mfma" || true)
"$cxx" -std=c++20 -O2 $wide -fPIC -I "$include" -isystem "$eigen" -c tests/package/eigen_host.cpp -o "$work/host.o"
"$cxx" tests/package/host_main.cpp "$work/host.o" "$archive" -pthread -o "$work/host"
"$cxx" -shared "$work/host.o" "$archive" -pthread -o "$work/libhost.so"
"$cxx" tests/package/host_main.cpp "$work/libhost.so" -o "$work/shared_host"
"$work/host"
"$work/shared_host"

echo "The example engine builds against the package and agrees with Python"
cmake -S examples/engine -B "$work/engine" -G Ninja -DCMAKE_PREFIX_PATH="$work/prefix" >/dev/null
cmake --build "$work/engine"
python examples/engine/same_in_python.py "$work/engine/engine"
"$work/engine/host"
"$work/engine/templates"

echo "So does the first release's"
"$cxx" -std=c++20 -I "$include" tests/package/first_engine.cpp "$archive" -pthread -o "$work/first"
python examples/engine/same_in_python.py "$work/first"

# Valgrind hides AVX-512, so a wide instruction that leaked out of its kernels would crash here.
echo "It runs with AVX-512 hidden"
valgrind --tool=none --quiet "$work/engine/engine"
