# shellcheck shell=bash disable=SC2034
# The Debian 12 packages that the project needs, and their installation. For sourcing.

# To build the programs.
PRODUCT_PACKAGES=(
  cmake g++ ninja-build pkg-config
  libabsl-dev libboost-dev libbrotli-dev libcli11-dev libcsv-dev libfmt-dev libgrpc++-dev
  libgeos++-dev libhwy-dev libnats-dev libprotobuf-dev libspdlog-dev libsqlite3-dev libssl-dev
  libtbb-dev libxxhash-dev nlohmann-json3-dev prometheus-cpp-dev protobuf-compiler
  protobuf-compiler-grpc libgrpc-dev zlib1g-dev
)
# To run them.
RUNTIME_PACKAGES=(
  ca-certificates libabsl20220623 libbrotli1 libcsv3 libfmt9 libgeos-c1v5 libgrpc++1.51
  libhwy1 libnats3.4 libprometheus-cpp-core1.0 libprotobuf32 libspdlog1.10 libsqlite3-0 libssl3
  libtbb12 libxxhash0 zlib1g
)
# To build the tests too.
BUILD_PACKAGES=(
  "${PRODUCT_PACKAGES[@]}" ccache libboost-context-dev libcpp-httplib-dev libgmock-dev libgtest-dev
)
# The benchmark's peers. The last two are for redis-server.
BENCHMARK_PACKAGES=(
  libfaiss-dev libhiredis-dev libnanoflann-dev libopenblas-openmp-dev libjemalloc2 liblzf1
)
# From version 22, clang-tidy passes over system headers, which makes it six times as fast here.
LINT_PACKAGES=(clang-format-19 clang-tidy-22 git shellcheck)
TEST_PACKAGES=(chromium fonts-dejavu-core openssl)
PACKAGING_PACKAGES=(dpkg-dev file git)
DEPLOY_PACKAGES=(systemd)
FUZZ_PACKAGES=(clang-22 libclang-rt-22-dev llvm-22)

is_installed() {
  [[ $(dpkg-query --show --showformat='${db:Status-Status}' "$1" 2>/dev/null) == installed ]]
}

as_root() {
  if ((EUID == 0)); then
    "$@"
  elif command -v sudo >/dev/null; then
    sudo "$@"
  else
    echo "There is no sudo here. As root, run: $*" >&2
    return 1
  fi
}

# Installs those of the named packages that are missing.
install_packages() {
  if ! command -v apt-get >/dev/null; then
    echo "This is not Debian, so nothing is installed. You need the equivalents of: $*" >&2
    return
  fi
  local package missing=()
  for package; do
    is_installed "$package" || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0
  echo "Installing ${missing[*]}" >&2
  as_root apt-get update -qq >&2
  as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# Usage: provide_program NAME [MORE_PACKAGES...]
# Puts the program of a server's package on PATH. The package is unpacked under build/ and not
# installed, since that would start a service.
provide_program() {
  local name=$1 package root=$PWD/build/tools
  PATH=$PATH:$root/usr/bin:$root/usr/sbin
  if command -v "$name" >/dev/null; then return; fi
  if ! command -v apt-get >/dev/null; then
    echo "This is not Debian, so nothing is installed. You need $name on PATH." >&2
    return
  fi
  echo "Unpacking $name into $root" >&2
  mkdir -p "$root"
  as_root apt-get update -qq >&2
  for package; do
    (cd "$root" && apt-get download -qq "$package" && dpkg-deb --extract ./*.deb . && rm ./*.deb)
  done
}

# Puts a Python with the packages of scripts/requirements.txt first on PATH.
provide_python() {
  local root=$PWD/build/tools/python
  PATH=$root/bin:$PATH
  if cmp -s scripts/requirements.txt "$root/requirements.txt"; then return; fi
  install_packages python3-venv
  /usr/bin/python3 -m venv "$root"
  pip install --quiet --requirement scripts/requirements.txt
  cp scripts/requirements.txt "$root"
}

# Usage: provide_from_conda PROGRAM[:PACKAGE]...
# Puts those that are missing on PATH, from conda-forge. Debian 12 has none that are new enough.
provide_from_conda() {
  local word package root
  for word; do
    package=${word#*:}
    root=$PWD/build/tools/conda/${word%%:*}
    # The wrapper of a Node program works only in an activated environment.
    PATH=$PATH:$root/lib/node_modules/${package%%=*}/bin:$root/bin
    if command -v "${word%%:*}" >/dev/null; then continue; fi
    if ! command -v micromamba >/dev/null; then
      echo "You need ${word%%:*} on PATH, or micromamba to install it." >&2
      return 1
    fi
    micromamba create --quiet --yes --prefix "$root" -c conda-forge "$package" >&2
  done
}
