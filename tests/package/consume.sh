#!/bin/bash
# Each way for an outside project to get the library.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"

# The other cases use this tree. Moving it shows that nothing in it depends on the prefix.
installs() {
    rm -rf "$INSTALLED"
    DESTDIR='' cmake --install "$BUILD_DIR" --prefix "$work/first"
    mv "$work/first" "$INSTALLED"
    if grep -rIF -e "$work" -e "$root" -e "$BUILD_DIR" "$INSTALLED"; then
        fail "installed files name a directory of this machine"
    fi
}

# runs shared|static PROGRAM
runs() {
    local linked=static
    [[ $(dynamic_entries "$2" NEEDED) != *liblatchkey* ]] || linked=shared
    expect_same "the library in $2" "$linked" "$1"
    expect_same "the output of $2" "$("$2")" "Latchkey $VERSION counted to 200000"
}

pkg_config_shared() {
    link_with shared cc "$here/consumer/main.c" -o main
    runs shared ./main
    expect_same "the version" "$(pkg-config --modversion latchkey)" "$VERSION"
}

pkg_config_static() {
    link_with static cc "$here/consumer/main.c" -o main
    runs static ./main
    # shellcheck disable=SC2046 # the flags are separate words
    cc -static -O2 "$here/consumer/main.c" $(pkg-config --static --cflags --libs latchkey) -o whole
    runs static ./whole
}

cmake_consumer() {
    cmake -S "$here/consumer" -B consumer -DEXPLORE="$HAS_LKEY" "$@"
    cmake --build consumer --parallel 2
    runs shared consumer/with_shared
    runs static consumer/with_static
    objdump -T consumer/with_static >exported
    expect_in exported lk_mutex_lock_slow
    if ((HAS_LKEY)); then
        ctest --test-dir consumer --output-on-failure --no-tests=error
    fi
}

find_package() {
    cmake_consumer -DCMAKE_PREFIX_PATH="$INSTALLED" -DWANTED_VERSION="$VERSION"
    expect_in consumer/CMakeCache.txt "latchkey_DIR:PATH=$LIBDIR/cmake/latchkey"
}

fetch_content() {
    need git
    unset "${!GIT_@}"
    export GIT_CONFIG_GLOBAL=/dev/null
    git init -q -b main origin
    cp -r "$root"/{CMakeLists.txt,cmake,include,src,tools} origin
    git -C origin add .
    git -C origin -c user.name=test -c user.email= commit -qm "The working tree"
    cmake_consumer -DREPOSITORY="file://$work/origin"
    # The parent project keeps its own settings, and installs nothing of ours.
    grep -qx 'CMAKE_BUILD_TYPE:STRING=' consumer/CMakeCache.txt || fail "we set the build type"
    cmake --install consumer --prefix "$work/parent"
    [[ ! -e parent ]] || fail "the parent project installed $(find parent -type f)"
}

deb() {
    need dpkg-deb dpkg-shlibdeps file
    make -C "$root" deb BUILD="$work/build"
    local package
    package=$(echo build/deb/latchkey_"$VERSION"_*.deb)
    dpkg-deb --raw-extract "$package" unpacked
    expect_in unpacked/DEBIAN/control "Depends: libc6 (>="
    expect_in unpacked/DEBIAN/triggers "activate-noawait ldconfig"
    expect_in unpacked/DEBIAN/shlibs "liblatchkey ${VERSION%%.*} latchkey"
    expect_same "the files' owner" "$(dpkg-deb -c "$package" | cut -d' ' -f2 | sort -u)" root/root

    INSTALLED=$work/unpacked/usr
    LIBDIR=$(dirname "$(find "$INSTALLED" -name liblatchkey.so)")
    pkg_config_shared
    find_package
    if ((HAS_LKEY)); then
        expect_in unpacked/DEBIAN/control "libdw1"
        expect_in "$INSTALLED/share/man/man1/lkey.1" ".TH LKEY 1"
        explores_latchkey
    fi
}

"$@"
