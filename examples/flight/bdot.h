/* Stands for your flight code. It knows nothing of the bench, and keeps its state in globals. */
extern double bdot_gain; /* A m2 s / T */

void bdot_step(const double field_t[3], double period_s, double dipole_a_m2[3]);
