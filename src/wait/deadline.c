#include "wait/deadline.h"

bool lk_cancel_requested(const lk_cancel *token)
{
    for (; token; token = token->parent) {
        lk_time deadline = lk_token_deadline(token);
        if (deadline != LK_FOREVER && (deadline <= 0 || deadline <= lk_port_now())) {
            lk_observe_in_handler(LK_EVENT_RECEIVED, token);
            return true;
        }
    }
    return false;
}
