# The Go peer, a program of its own. Built offline by Debian's toolchain from the standard library,
# with the cache and the output in the build directory.

find_program(BENCH_GO go PATHS /usr/bin NO_DEFAULT_PATH REQUIRED)

set(here ${CMAKE_CURRENT_BINARY_DIR})
add_custom_target(go_peer ALL
  COMMAND ${CMAKE_COMMAND} -E env --unset=GOROOT GOENV=off GOFLAGS= GOWORK=off GOPROXY=off
          CGO_ENABLED=0 GOCACHE=${here}/cache GOPATH=${here}/path
          ${BENCH_GO} build -buildvcs=false -o ${here}/measure .
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
  BYPRODUCTS ${here}/measure
  COMMENT "Building the Go peer"
  VERBATIM)
