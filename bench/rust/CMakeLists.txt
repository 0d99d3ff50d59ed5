# The Rust peers, as one static library. Built offline by Debian's toolchain from Debian's crates,
# with the manifest, the lock file and the output all in the build directory.

find_program(BENCH_CARGO cargo PATHS /usr/bin NO_DEFAULT_PATH REQUIRED)
find_program(BENCH_RUSTC rustc PATHS /usr/bin NO_DEFAULT_PATH REQUIRED)
set(BENCH_CRATES /usr/share/cargo/registry CACHE PATH "Where the Rust peers' sources are")

set(here ${CMAKE_CURRENT_BINARY_DIR})
configure_file(Cargo.toml.in Cargo.toml @ONLY)
configure_file(config.toml.in home/config.toml @ONLY)

set(archive ${here}/target/release/librust_peers.a)
add_custom_target(rust_peers_build
  COMMAND ${CMAKE_COMMAND} -E env --unset=MAKEFLAGS CARGO_HOME=${here}/home RUSTC=${BENCH_RUSTC}
          ${BENCH_CARGO} build --quiet --release --offline --target-dir ${here}/target
  BYPRODUCTS ${archive}
  COMMENT "Building the Rust peers"
  VERBATIM)

add_library(rust_peers INTERFACE)
target_link_libraries(rust_peers INTERFACE ${archive} Threads::Threads ${CMAKE_DL_LIBS})
