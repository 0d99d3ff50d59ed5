/* Annotations for Clang's -Wthread-safety. Other compilers see nothing. */
#ifndef LATCHKEY_ANNOTATIONS_H
#define LATCHKEY_ANNOTATIONS_H

#ifdef __clang__
#define LK_ANNOTATE(annotation) __attribute__((annotation))
#else
#define LK_ANNOTATE(annotation)
#endif

/* On data. */
#define LK_GUARDED_BY(lock) LK_ANNOTATE(guarded_by(lock))
#define LK_PT_GUARDED_BY(lock) LK_ANNOTATE(pt_guarded_by(lock))

/* On functions. */
#define LK_REQUIRES(...) LK_ANNOTATE(requires_capability(__VA_ARGS__))
#define LK_REQUIRES_SHARED(...) LK_ANNOTATE(requires_shared_capability(__VA_ARGS__))
#define LK_EXCLUDES(...) LK_ANNOTATE(locks_excluded(__VA_ARGS__))
#define LK_ACQUIRES(...) LK_ANNOTATE(acquire_capability(__VA_ARGS__))
#define LK_ACQUIRES_SHARED(...) LK_ANNOTATE(acquire_shared_capability(__VA_ARGS__))
#define LK_RELEASES(...) LK_ANNOTATE(release_capability(__VA_ARGS__))
#define LK_RELEASES_SHARED(...) LK_ANNOTATE(release_shared_capability(__VA_ARGS__))
#define LK_TRY_ACQUIRES(...) LK_ANNOTATE(try_acquire_capability(__VA_ARGS__))
#define LK_TRY_ACQUIRES_SHARED(...) LK_ANNOTATE(try_acquire_shared_capability(__VA_ARGS__))
#define LK_ASSERTS(...) LK_ANNOTATE(assert_capability(__VA_ARGS__))
#define LK_ASSERTS_SHARED(...) LK_ANNOTATE(assert_shared_capability(__VA_ARGS__))
#define LK_NO_ANALYSIS LK_ANNOTATE(no_thread_safety_analysis)

/* On types. */
#define LK_CAPABILITY(kind) LK_ANNOTATE(capability(kind))
#define LK_SCOPED_CAPABILITY LK_ANNOTATE(scoped_lockable)

#endif
