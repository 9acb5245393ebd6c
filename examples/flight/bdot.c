#include "bdot.h"

double bdot_gain = 1e5;

static double last_t[3];
static int have_last;

void bdot_step(const double field_t[3], double period_s, double dipole_a_m2[3])
{
    for (int axis = 0; axis < 3; axis++) {
        dipole_a_m2[axis] = have_last ? -bdot_gain * (field_t[axis] - last_t[axis]) / period_s : 0;
        last_t[axis] = field_t[axis];
    }
    have_last = 1;
}
