# Sourced by the other scripts: installs what is missing, builds, and sets the environment.
# Progress goes to stderr, so that a command's data can be piped even on the first run.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=$root/build
venv=$build/venv

say() { echo "gr-phasor: $*" >&2; }
die() { say "$*"; exit 1; }

# Where GNU Radio is, or where Debian would put it.
prefix=$(gnuradio-config-info --prefix 2>/dev/null || echo /usr)
prefix=${prefix%/}

# Debian's packages only suit Debian's GNU Radio, not one from conda or from source.
uses_apt() { command -v apt-get >/dev/null && [[ $prefix == /usr ]]; }
uses_conda() { [[ -d $prefix/conda-meta ]]; }

# packages_in FILE LIST...
packages_in() {
    local list
    for list in "${@:2}"; do sed -n "s/^$list //p" "$root/scripts/$1"; done
}

# Comes before anything is installed, so that a system that cannot run gr-phasor is left as it is.
check_python() {
    [[ -x $venv/bin/gr_phasor ]] && return
    local cause
    if cause=$("$root/scripts/find-python" --too-old); then die "$cause"; fi
}

# Installs what is missing of the named lists in scripts/debian-packages or scripts/conda-packages.
install_packages() {
    check_python
    if uses_conda; then
        install_with_conda $(packages_in conda-packages "$@")
    elif uses_apt; then
        install_with_apt $(packages_in debian-packages "$@")
    fi
}

install_with_conda() {
    local package missing=()
    for package in "$@"; do
        compgen -G "$prefix/conda-meta/$package-[0-9]*.json" >/dev/null || missing+=("$package")
    done
    if ((${#missing[@]})); then conda_install --freeze-installed "${missing[@]}"; fi
    # Conda may pair GNU Radio's Qt 5 plots with a Qwt for Qt 6, and then every window aborts.
    if grep -qs '"qt6-main' "$prefix"/conda-meta/qwt-6.3.0-*.json &&
        grep -qs '"qt-main' "$prefix"/conda-meta/gnuradio-qtgui-[0-9]*.json; then
        conda_install 'qwt=6.3.0=*_0' || say "GNU Radio's plots need a build of qwt for Qt 5"
    fi
}

conda_install() {
    local conda=${MAMBA_EXE:-${CONDA_EXE:-$(type -p micromamba mamba conda | sed 1q || true)}}
    [[ $conda ]] || die "run: conda install -c conda-forge $*"
    say "installing with ${conda##*/}, into $prefix: $*"
    "$conda" install -y -q -p "$prefix" -c conda-forge "$@" >&2 </dev/null
}

install_with_apt() {
    local installed package missing=() sudo=()
    installed=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n' "$@" 2>/dev/null || true)
    for package in "$@"; do
        grep -qxF "installed $package" <<<"$installed" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        command -v sudo >/dev/null ||
            die "as root, run: apt-get install --no-install-recommends ${missing[*]}"
        sudo=(sudo)
    fi
    say "installing with ${sudo[*]:+sudo }apt-get: ${missing[*]}"
    "${sudo[@]}" apt-get update -qq >&2 </dev/null || say "apt-get update failed; trying anyway"
    # Only now can apt tell which Python a system without one would get.
    check_python
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2 </dev/null
}

# The checkout may have moved, or the user may have turned to a conda environment.
venv_fits() {
    [[ -x $venv/bin/gr_phasor && $(cat "$venv/checkout" 2>/dev/null) == "$root" ]] &&
        { ! uses_conda || grep -qxF "home = $prefix/bin" "$venv/pyvenv.cfg"; }
}

site_packages() { "$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))'; }

make_venv() {
    venv_fits && return
    local python
    python=$("$root/scripts/find-python") && command -v cmake >/dev/null ||
        die "install GNU Radio 3.10 with its headers, the pybind11 that it was built with," \
            "CMake and a C++17 compiler. GR_PHASOR_PYTHON names its Python if that is not on PATH."
    say "making a Python environment in $venv"
    rm -rf "$build/cmake"
    "$python" -m venv --clear --system-site-packages "$venv" >&2
    echo "$build/cmake/stage" >"$(site_packages)/gr-phasor.pth"
    printf '#!/bin/sh\nexec "$(dirname "$0")/python" -P -m gnuradio.phasor "$@"\n' \
        >"$venv/bin/gr_phasor"
    chmod +x "$venv/bin/gr_phasor"
    echo "$root" >"$venv/checkout"
}

# Installs one list of pyproject.toml: "run" or the name of an extra.
install_requirements() {
    local list=$venv/$1.txt
    [[ $list -nt $root/pyproject.toml ]] && return
    say "installing the Python packages for '$1' that are missing, into $venv"
    "$venv/bin/python" - "$root/pyproject.toml" "$1" >"$list.new" <<'PYTHON'
import sys, tomllib, numpy
project = tomllib.load(open(sys.argv[1], "rb"))["project"]
lists = {"run": project["dependencies"], **project["optional-dependencies"]}
# GNU Radio's bindings break if pip replaces the NumPy that they were built against.
others = [each for each in lists[sys.argv[2]] if not each.startswith("numpy")]
print(*others, f"numpy=={numpy.__version__}", sep="\n")
PYTHON
    "$venv/bin/python" -m pip install -q --disable-pip-version-check --no-compile \
        -r "$list.new" >&2 </dev/null
    mv "$list.new" "$list"
}

compile() {
    local log=$build/build.log
    if [[ ! -f $build/cmake/configured ]]; then
        say "building; the first time takes a minute or two"
        command -v ninja >/dev/null && export CMAKE_GENERATOR=Ninja
        cmake -S "$root" -B "$build/cmake" -DPYTHON_EXECUTABLE="$venv/bin/python" \
            -DPHASOR_WERROR="${PHASOR_WERROR:-OFF}" >"$log" 2>&1 ||
            { cat "$log" >&2; die "CMake failed; its messages are above"; }
        touch "$build/cmake/configured"
    fi
    cmake --build "$build/cmake" --parallel "$(getconf _NPROCESSORS_ONLN)" >"$log" 2>&1 ||
        { cat "$log" >&2; die "the build failed; its messages are above"; }
}

# set_up [EXTRA...]: everything needed to run, and the named extras of pyproject.toml.
set_up() {
    mkdir -p "$build"
    (
        if command -v flock >/dev/null; then flock 9; fi
        install_packages run build
        make_venv
        for list in run "$@"; do install_requirements "$list"; done
        compile
    ) 9>"$build/lock"
    export PATH=$venv/bin:$PATH
    export GRC_BLOCKS_PATH=$root/grc${GRC_BLOCKS_PATH:+:$GRC_BLOCKS_PATH}
    # grcc and the flowgraphs that GRC starts run under GNU Radio's own Python. That needs the module,
    # and the libraries too unless apt has installed them.
    local paths=$build/cmake/stage
    uses_apt || paths+=:$(site_packages)
    export PYTHONPATH=$paths${PYTHONPATH:+:$PYTHONPATH}
}
