/* Latchkey for C++17: the same objects, with the interfaces of the standard library.
 *
 * Each lock and means of waiting, but the channel and the pipe, has the size of its C type, a
 * constexpr constructor and a trivial destructor. */
#ifndef LATCHKEY_HPP
#define LATCHKEY_HPP

#include "latchkey.h"
#include "latchkey/cancel.hpp"
#include "latchkey/channel.hpp"
#include "latchkey/fiber.hpp"
#include "latchkey/guarded.hpp"
#include "latchkey/guards.hpp"
#include "latchkey/io.hpp"
#include "latchkey/locks.hpp"
#include "latchkey/pipe.hpp"
#include "latchkey/select.hpp"
#include "latchkey/waiting.hpp"

#endif
