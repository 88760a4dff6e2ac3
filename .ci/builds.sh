# Sourced by the stages that use the library as a user installs it. Each build is made once, in a
# folder that all stages of one `.ci/run` share.
source .ci/packages.sh
root=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
builds=${SQRTK_CI_BUILDS:-$scratch}

# Installs the C library under $prefix, with the feature named, if any.
need_c_library() {
    need_packages gcc g++ gfortran libc6-dev make pkg-config
    prefix=$builds/c${1:-}
    export PKG_CONFIG_PATH=$prefix/lib/pkgconfig
    [ -e "$prefix/lib/pkgconfig/sqrtk.pc" ] ||
        make -sC "$root/bindings/c" PROFILE=dev FEATURES="${1:-}" install PREFIX="$prefix"
    read -ra with_sqrtk <<< "$(pkg-config --cflags --libs sqrtk) -lm -Wl,-rpath,$prefix/lib"
}

need_mpi() {
    need_packages libopenmpi-dev openmpi-bin libclang-dev
    # Shared memory and loopback only.
    export OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader OMPI_MCA_oob_tcp_if_include=lo
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_mpi_yield_when_idle=1
}

# on_ranks COUNT COMMAND...
on_ranks() {
    timeout 300 mpirun --oversubscribe -np "$@"
}

# Puts an environment with the Python package and its test tools on the PATH.
need_python_package() {
    PATH=$builds/venv/bin:$PATH
    [ ! -e "$builds/venv" ] || return 0
    python3 -c 'import ensurepip' 2> /dev/null || need_packages python3 python3-venv
    # The wheel alone must bring what it needs, in a new environment outside the checkout.
    python3 -m venv "$builds/venv"
    pip wheel --quiet --no-deps --wheel-dir "$builds" "$root"
    local wheel=("$builds"/sqrtk-*.whl)
    pip install --quiet "${wheel[0]}"
    (cd "$builds" && python -c 'import sqrtk; assert sqrtk.solve([[4]], [2]).x[0] == 0.5')
    pip install --quiet "${wheel[0]}[test]"
}
