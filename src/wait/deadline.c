#include "wait/deadline.h"

bool lk_cancel_requested(const lk_cancel *token)
{
    while (token && !lk_load(&token->cancelled, LK_ACQUIRE))
        token = token->parent;
    if (token)
        lk_observe_in_handler(LK_EVENT_RECEIVED, token);
    return token != NULL;
}
