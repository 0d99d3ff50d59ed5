/* Latchkey: locks, and the threads that wait on them.
 *
 * All zero bytes is a ready object, and none needs destroying. Calls that can fail return 0 or an
 * errno value, and only those that return a new object change errno. */
#ifndef LATCHKEY_H
#define LATCHKEY_H

#include "latchkey/address.h"
#include "latchkey/barrier.h"
#include "latchkey/cancel.h"
#include "latchkey/chan.h"
#include "latchkey/clock.h"
#include "latchkey/cond.h"
#include "latchkey/debug.h"
#include "latchkey/fiber.h"
#include "latchkey/io.h"
#include "latchkey/mutex.h"
#include "latchkey/nursery.h"
#include "latchkey/once.h"
#include "latchkey/pi_mutex.h"
#include "latchkey/pipe.h"
#include "latchkey/recursive_mutex.h"
#include "latchkey/rwlock.h"
#include "latchkey/scope.h"
#include "latchkey/select.h"
#include "latchkey/sem.h"
#include "latchkey/spin.h"
#include "latchkey/spl.h"
#include "latchkey/wait_group.h"

#ifdef LK_SINGLE_THREAD
#include <latchkey/single_thread.h>
#endif

#endif
