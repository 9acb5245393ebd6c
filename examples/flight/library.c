/* All the glue that makes bdot.c a law for the bench. */
#include "bdot.h"
#include "hil_law.h"

static double period_s;

static const char *start(double period)
{
    period_s = period;
    return NULL;
}

static int step(const hil_sensed *sensed, hil_command *command)
{
    bdot_step(sensed->field_t, period_s, command->dipole_a_m2);
    return 0;
}

static const hil_law_setting settings[] = {{"gain", &bdot_gain, 1}, {0}};

const hil_law HIL_LAW = {.version = HIL_LAW_VERSION, .step = step, .settings = settings, .start = start};
