# Defines latchkey::latchkey, the shared library, and latchkey::static.

include(CMakeFindDependencyMacro)
find_dependency(Threads)
include("${CMAKE_CURRENT_LIST_DIR}/latchkey-targets.cmake")
