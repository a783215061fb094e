#!/usr/bin/env bash
# Slow checks on other compilers, processors and ways of installing.
set -euo pipefail
source=$PWD
python=$(command -v python)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

clang() {
  cmake -S . -B build/clang -G Ninja -DRISKALLOC_TESTS=ON -DCMAKE_CXX_COMPILER="${CLANG:-clang++-16}" \
    -DPython_EXECUTABLE="$python" >/dev/null
  cmake --build build/clang
  ctest --test-dir build/clang --output-on-failure --parallel 2
}

arm64() {
  cmake -S . -B build/arm64 -G Ninja -DRISKALLOC_TESTS=ON -DPython_EXECUTABLE="$python" \
    -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
    -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ \
    "-DCMAKE_CROSSCOMPILING_EMULATOR=qemu-aarch64;-L;/usr/aarch64-linux-gnu" >/dev/null
  cmake --build build/arm64
  ctest --test-dir build/arm64 --output-on-failure
}

subdirectory() {
  cmake -S examples/engine -B "$work/sub" -G Ninja -DRISKALLOC_SOURCE="$source" \
    -DPython_EXECUTABLE="$python" >/dev/null
  cmake --build "$work/sub"
  "$work/sub/engine"
}

# Installs into a new environment, and uses the result from outside the checkout.
try_install() (
  cd "$work"
  rm -rf env engine
  python -m venv env
  env/bin/pip install --quiet "$1"
  # The demo's last line is a command, which needs the page's template, style and script.
  command=$(env/bin/riskalloc demo 2>&1 | tail -n 1)
  PATH="$PWD/env/bin:$PATH" bash -c "$command"
  cmake -S "$source/examples/engine" -B engine -G Ninja \
    -Driskalloc_DIR="$(env/bin/riskalloc --cmake-dir)" >/dev/null
  cmake --build engine
  env/bin/python "$source/examples/engine/same_in_python.py" engine/engine
)

wheel() {
  python -m pip install --quiet build
  python -m build --outdir "$work/dist" . >/dev/null # the sdist, then the wheel from the sdist
  try_install "$work"/dist/*.whl
}

git_url() { try_install "git+file://$source"; }

for check in ${@:-clang arm64 subdirectory wheel git_url}; do
  echo "== $check"
  "$check"
done
