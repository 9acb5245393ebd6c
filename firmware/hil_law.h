/* Flight code as a shared library for adcs-hil, interface version 1 (docs/own-flight-code.md). C99.
 * Define `const hil_law HIL_LAW`, build with `cc -shared -fPIC`, and name the file under `control.law`.
 * Each run loads the library into a new process, so global variables start afresh. Values are SI, in body axes. */
#ifndef HIL_LAW_H
#define HIL_LAW_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define HIL_LAW_VERSION 1
#define HIL_LAW_MAX_SUN_SENSORS 12
#define HIL_LAW_MAX_WHEELS 8
#define HIL_LAW_MAX_TELEMETRY 64

/* NAN where there is no such sensor, or no valid reading. Later releases may add fields at the end. */
typedef struct {
    double time_s; /* since time zero */
    double field_t[3];
    double rate_rad_s[3];
    double sun_sensors[HIL_LAW_MAX_SUN_SENSORS];
    double wheel_momentum_n_m_s[HIL_LAW_MAX_WHEELS];
    double wheel_speed_rad_s[HIL_LAW_MAX_WHEELS];
    double attitude[4];   /* the star tracker's: x, y, z, w, from the body to its frame */
    double position_m[3]; /* the GNSS receiver's, in its frame */
    double velocity_m_s[3];
    double utc_s; /* since 1970 */
} hil_sensed;

/* Before each step the dipole and the torques are 0, the mode is -1, and all else is NAN: not given. */
typedef struct {
    int64_t mode; /* a place in `modes` */
    double dipole_a_m2[3];
    double on_time_s;
    double wheel_torque_n_m[HIL_LAW_MAX_WHEELS];  /* on the wheel */
    double wheel_speed_rad_s[HIL_LAW_MAX_WHEELS]; /* in place of the torque */
    double attitude[4]; /* your estimate, in the star tracker's frame, or else in TEME */
    double sun_body[3];
    double telemetry[HIL_LAW_MAX_TELEMETRY]; /* in the order of `telemetry` */
} hil_command;

/* A key of `control.law_settings`. The bench writes its numbers to `values` before `start`. */
typedef struct {
    const char *name;
    double *values;
    size_t count;
} hil_law_setting;

typedef struct {
    const char *name;
    double value;
} hil_law_value;

/* Only `version` and `step` are required. Every list ends with NULL, or with {0}. */
typedef struct {
    uint32_t version; /* HIL_LAW_VERSION */
    int (*step)(const hil_sensed *sensed, hil_command *command); /* 0; anything else ends the run */
    const hil_law_setting *settings;
    const char *(*start)(double period_s); /* NULL, or why it cannot fly */
    const char *(*command)(const char *name, const hil_law_value *values, size_t count); /* NULL, or why not */
    const char *const *needs; /* sensors, by their keys under `spacecraft` */
    const char *const *modes;
    const char *const *telemetry;
} hil_law;

#if defined(__GNUC__)
__attribute__((visibility("default")))
#endif
extern const hil_law HIL_LAW;

#ifdef __cplusplus
}
#endif

#endif
