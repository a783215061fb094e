#!/usr/bin/env bash
# Checks what a user of the C++ package gets, from a finished build.
set -euo pipefail
build=$1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

cmake --install "$build" --prefix "$work/prefix" >/dev/null
echo "Each installed header compiles alone, with only the standard library"
find "$work/prefix/include" -name '*.hpp' -print0 |
  xargs -0 -n 1 -P 2 "${CXX:-c++}" -std=c++20 -fsyntax-only -Wall -Wextra -Werror -x c++ \
    -Wno-pragma-once-outside-header -I "$work/prefix/include" /dev/null -include

echo "The example engine builds against the package and agrees with Python"
cmake -S examples/engine -B "$work/engine" -G Ninja -DCMAKE_PREFIX_PATH="$work/prefix" >/dev/null
cmake --build "$work/engine"
python examples/engine/same_in_python.py "$work/engine/engine"

# Valgrind hides AVX-512, so a wide instruction that leaked out of its kernels would crash here.
echo "It runs with AVX-512 hidden"
valgrind --tool=none --quiet "$work/engine/engine"
