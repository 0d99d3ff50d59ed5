#include "report/page.h"
#include "common/fail.h"
#include "profile/profile.h"

#include <stdlib.h>

extern const char profile_style[], profile_script[];

void profile_write_page(FILE *file, const json_t *profile)
{
    const char *program = json_string_value(json_array_get(json_object_get(profile, "command"), 0));
    char *title = must_format("Lock profile of %s", program ? program : "a program");
    report_write_page(file, title, profile, profile_style, profile_script);
    free(title);
}
