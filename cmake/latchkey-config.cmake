# Defines latchkey::latchkey, the shared library, latchkey::static, latchkey::lkey if it was built,
# and latchkey_add_exploration().

include(CMakeFindDependencyMacro)
find_dependency(Threads)
include("${CMAKE_CURRENT_LIST_DIR}/latchkey-targets.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/latchkey-explore.cmake")
