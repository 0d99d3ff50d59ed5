/* Where an exception goes, by the tables of the Itanium C++ ABI. */
#ifndef EXPLORE_LANDING_H
#define EXPLORE_LANDING_H

#include <stdint.h>

#define UNKNOWN_LANDING UINTPTR_MAX

/* For the call with this return address: the code of its function that runs if it throws, or 0. */
uintptr_t landing_of(uintptr_t return_address);

#endif
