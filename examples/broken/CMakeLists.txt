# Each lesson must show its fault, and with -DREPAIRED must be searched to the end and found clean.

function(add_lesson lesson fault)
  latchkey_add_exploration(gallery.${lesson}.is_caught
    SOURCES ${lesson}.c OPTIONS ${ARGN} EXPECT FAULT "${fault}")
  latchkey_add_exploration(gallery.${lesson}.is_repaired SOURCES ${lesson}.c FLAGS -DREPAIRED)
  set_tests_properties(gallery.${lesson}.is_caught gallery.${lesson}.is_repaired
    PROPERTIES LABELS gallery TIMEOUT 60)
  target_sources(gallery_broken PRIVATE ${lesson}.c)
  target_sources(gallery_repaired PRIVATE ${lesson}.c)
endfunction()

# These only put both forms before the compiler's warnings and clang-tidy.
add_library(gallery_broken OBJECT)
add_library(gallery_repaired OBJECT)
target_compile_options(gallery_broken PRIVATE -UNDEBUG)
target_compile_options(gallery_repaired PRIVATE -UNDEBUG -DREPAIRED)

add_lesson(01_test_then_set "data race")
add_lesson(02a_split_increment "data race")
add_lesson(02b_read_then_increment "data race")
add_lesson(03_unguarded_queue "data race")
add_lesson(04_lost_wakeup "deadlock or lost wake-up")
add_lesson(05_sleep_with_guard "endless spin")
add_lesson(06_interrupts_off "endless spin")
add_lesson(07_relaxed_release "data race")
# It is wrong even where no wake-up is spurious.
add_lesson(08_if_not_while "assertion failed: items > 0" --spurious 0)
add_lesson(09a_lock_per_operation "data race")
add_lesson(09b_opposite_orders "deadlock:")
add_lesson(10_overtaking "assertion failed: overtaken <= 1")
