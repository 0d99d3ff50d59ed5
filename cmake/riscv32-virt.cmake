# A CMake toolchain for QEMU's RISC-V virt board with 32 bits, with no C library. Linking
# latchkey::latchkey adds the instruction set and the linker script.

set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR riscv32)
set(CMAKE_C_COMPILER riscv64-unknown-elf-gcc)
set(CMAKE_CXX_COMPILER riscv64-unknown-elf-g++)
set(CMAKE_ASM_COMPILER riscv64-unknown-elf-gcc)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)

# Version 2.2 of the ISA includes the CSR instructions, and so matches the names of gcc's libraries.
set(machine_flags "-misa-spec=2.2 -march=rv32imac -mabi=ilp32 -mcmodel=medany")
set(CMAKE_ASM_FLAGS_INIT "${machine_flags}")
set(CMAKE_C_FLAGS_INIT
  "${machine_flags} -ffreestanding -ftls-model=local-exec -ffunction-sections -fdata-sections")
set(CMAKE_CXX_FLAGS_INIT "${CMAKE_C_FLAGS_INIT} -fno-exceptions -fno-rtti")
set(CMAKE_EXE_LINKER_FLAGS_INIT "-nostdlib -Wl,--gc-sections")
