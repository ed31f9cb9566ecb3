# shellcheck shell=bash
# What the scripts in tools/ share. Progress goes to standard error.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
# The interpreter that sees Debian's python3-* packages, whatever is first on PATH.
# shellcheck disable=SC2034
python=/usr/bin/python3

say() { printf '%s: %s\n' "${0##*/}" "$*" >&2; }

die() {
  say "$@"
  exit 1
}

# Prints the comment at the top of the running script.
usage() { sed -n '2,/^[^#]/s/^# \?//p' "$0"; }

# as_root COMMAND...: fails if that takes a sudo that is not there.
as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# install_packages LIST...: installs what is missing from tools/setup/LIST-packages.txt.
# A package that starts a system service, as redis-server does, must not be listed there.
install_packages() {
  local list package installed wanted=() missing=()
  for list; do
    mapfile -t -O "${#wanted[@]}" wanted <"$root/tools/setup/$list-packages.txt"
  done
  if ! command -v apt-get >/dev/null; then
    say "there is no apt-get, so the equivalents of these must be installed: ${wanted[*]}"
    return
  fi
  installed=$(dpkg-query --show --showformat '${db:Status-Status} ${Package}\n')
  for package in "${wanted[@]}"; do
    grep -qxF "installed $package" <<<"$installed" || missing+=("$package")
  done
  ((${#missing[@]})) || return 0

  ((EUID == 0)) || command -v sudo >/dev/null ||
    die "packages are missing and there is no sudo. As root: apt-get install ${missing[*]}"
  say "installing ${missing[*]}"
  as_root apt-get update -qq >&2 || say "could not update the package index"
  as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq --yes --no-install-recommends "${missing[@]}" >&2 ||
    die "could not install these packages: ${missing[*]}"
}

# download_first PACKAGE...: the first that apt can fetch, into the current folder.
download_first() {
  local package
  for package; do apt-get download -qq "$package" && return; done
}

# Unpacks under build/unpacked the packages of unpacked-packages.txt, which would start a service
# if they were installed. Of the names on a line, it takes the first that this system has.
unpack_packages() (
  local names package
  mkdir -p "$root/build/unpacked" && cd "$root/build/unpacked" || exit
  while read -ra names; do
    for package in "${names[@]}"; do [[ -d usr/share/doc/$package ]] && continue 2; done
    say "unpacking ${names[0]}"
    download_first "${names[@]}" 2>/dev/null ||
      { as_root apt-get update -qq && download_first "${names[@]}"; } >&2 ||
      die "could not download the package ${names[0]}"
    dpkg-deb --extract ./*.deb . && rm ./*.deb || exit
  done <"$root/tools/setup/unpacked-packages.txt"
)

# install_node_modules FOLDER: installs what its package-lock.json names, unless that is in place.
install_node_modules() (
  local stamp=node_modules/.installed-from wanted
  # Debian's packages conflict with other builds of Node, and apt would remove those.
  { command -v node && command -v npm; } >/dev/null || install_packages node
  cd "$root/$1" || exit
  wanted=$(sha256sum package.json package-lock.json)
  [[ -f $stamp && $(<"$stamp") == "$wanted" ]] && return
  say "installing the npm packages of $1"
  npm ci --no-audit --no-fund --no-update-notifier >&2 ||
    die "could not install the npm packages of $1; they need Node 18.19 or later"
  echo "$wanted" >"$stamp"
)

# configure PRESET [CMAKE-OPTION...]: silent unless it fails. CMakePresets.json has the folders.
configure() {
  local output
  output=$(cmake -S "$root" --preset "$1" "${@:2}" 2>&1) ||
    die "could not configure $1:"$'\n'"$output"
}

# build FOLDER [TARGET...]: one job a core, or CMAKE_BUILD_PARALLEL_LEVEL of them.
build() {
  ninja -C "$root/$1" -j "${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}" "${@:2}" >&2 ||
    die "the build in $1 failed; the cause is above"
}

# targets FOLDER REGEX: prints the targets whose whole name matches.
targets() {
  ninja -C "$root/$1" -t targets all | sed -nE "s#^($2): .*#\1#p" | sort -u
}

# build_programs FOLDER: builds larder-server and the tools, without the unit tests.
build_programs() {
  local programs
  mapfile -t programs < <(targets "$1" 'larder-[a-z]+')
  build "$1" "${programs[@]}"
}

is_tested_system() {
  [[ $(c++ -dumpversion) =~ ^(12|14)$ ]] && grep -qsE '^1[23]\b' /etc/debian_version
}

# Installs what the programs need, and builds them in build/.
build_release() {
  local werror=OFF
  install_packages run
  # So that nothing is built twice, the systems where the source is free of warnings get the flags
  # that tools/test gives, and a folder that tools/test has configured keeps its settings.
  ! is_tested_system || werror=ON
  [[ -f $root/build/build.ninja ]] ||
    configure release -DBUILD_TESTING=OFF -DLARDER_WERROR="$werror"
  build_programs build
}
