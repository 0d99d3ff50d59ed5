#!/bin/bash
# What the compilers make of the headers and of the core.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"

headers_compile_alone() {
    local cc=$1 cxx=g++ header name
    local flags=(-fsyntax-only -I "$INSTALLED/include" -Werror -Wall -Wextra -Wpedantic -Wshadow
        -Wconversion -Wundef -Wcast-qual)
    if [[ $cc == clang ]]; then
        cxx=clang++
        flags+=(-Wthread-safety)
    fi
    need "$cc" "$cxx"
    while read -r header; do
        name=${header//[\/.]/_}
        # Twice, for the include guard; and C forbids a file with no declaration.
        printf '#include <%s>\n#include <%s>\nextern int unused;\n' "$header" "$header" >"$name.cpp"
        [[ $header == *.hpp ]] || cp "$name.cpp" "$name.c"
    done < <(find "$INSTALLED/include" -type f -printf '%P\n')
    "$cc" -std=c11 "${flags[@]}" -Wstrict-prototypes ./*.c
    "$cxx" -std=c++17 "${flags[@]}" -Wold-style-cast ./*.cpp
    "$cxx" -std=c++20 "${flags[@]}" -fno-exceptions -fno-rtti latchkey_hpp.cpp
}

intel_syntax_gives_the_same_code() {
    local cc=$1 syntax
    need "$cc" objdump
    [[ $("$cc" -dumpmachine) == x86_64* ]] || return 0
    cat >inline.c <<'END'
#include <latchkey.h>
void use(lk_mutex *mutex, int level)
{
    int old = lk_spl_raise(level);
    lk_mutex_lock(mutex);
    lk_mutex_unlock(mutex);
    lk_splx(lk_spl_raise(3));
    lk_splx(old);
}
END
    for syntax in att intel; do
        "$cc" -O2 -masm=$syntax -I "$INSTALLED/include" -c inline.c
        objdump -dr inline.o >$syntax
    done
    expect_in att %fs:
    diff att intel
}

# -verify demands each warning that a comment in the file expects, and allows no other.
thread_safety_analysis_finds_only_the_mistakes() {
    need clang clang++
    local flags=(-fsyntax-only -I "$INSTALLED/include" -Wthread-safety)
    clang -std=c11 "${flags[@]}" -Xclang -verify "$here/annotated.c"
    clang++ -std=c++17 "${flags[@]}" -Xclang -verify "$here/annotated.cpp"
    clang "${flags[@]}" -Werror "$root"/examples/*.c
    awk '/^```/ { inside = /cpp/; next } inside' "$root/docs/cpp.md" >manual.cpp
    expect_in manual.cpp LK_GUARDED_BY
    clang++ -std=c++17 "${flags[@]}" -Werror manual.cpp
}

core_is_freestanding() {
    local cc=$1 sources source
    need "$cc"
    read -ra sources <<<"$CORE_SOURCES"
    local flags=(-std=c11 -O1 -Werror -ffreestanding -nostdinc -fno-stack-protector
        -isystem "$("$cc" -print-file-name=include)")
    [[ $cc != clang ]] || flags+=(-fno-integrated-as)
    # A port supplies the error numbers. These stand in for the C library's, which are out of reach.
    echo '#include <errno.h>' | "$cc" -E -dM - | grep '^#define E[A-Z]* ' >errno.h
    for source in "${sources[@]}"; do
        CPATH=$CORE_INCLUDES:. "$cc" "${flags[@]}" -c "$root/src/$source" -o "${source//\//_}.o"
    done
    ld -r ./*.o -o core
    nm --undefined-only --just-symbols core >wanted
    expect_in wanted lk_
    if grep -vxE 'lk_.*|memcpy|memset|_GLOBAL_OFFSET_TABLE_|__aarch64_.*' wanted; then
        fail "the core uses those symbols, which a port does not provide"
    fi
}

"$@"
