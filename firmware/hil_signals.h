/* What the board link carries beyond its fixed frames: a star tracker, GNSS, the time, one to eight wheels,
 * named telemetry, modes of any name and commands of your own. Leave it out, and it costs no memory. */
#ifndef HIL_SIGNALS_H
#define HIL_SIGNALS_H

#include "hil_session.h"

#ifdef __cplusplus
extern "C" {
#endif

#define HIL_MAX_WHEELS 8
#define HIL_MAX_NAME 63
#define HIL_BIT(tag) (1UL << (tag))

enum hil_tag {
    HIL_NAMED,
    HIL_FIELD,
    HIL_RATE,
    HIL_WHEEL_MOMENTUM,
    HIL_SUN_SENSORS,
    HIL_WHEEL_SPEED,
    HIL_ATTITUDE,
    HIL_POSITION,
    HIL_VELOCITY,
    HIL_UTC,
    HIL_DIPOLE,
    HIL_ON_TIME,
    HIL_WHEEL_TORQUE,
    HIL_MODE_NAME
};

/* Points into its frame, so it is good only during `take_command`. */
typedef struct {
    const uint8_t *name;
    uint8_t name_length;
    const uint8_t *values;
    uint8_t size;
} hil_command;

typedef struct {
    /* Fill these in before `hil_signals_attach`. */
    uint32_t takes; /* HIL_BIT of each tracker, GNSS, time and wheel signal that your code reads */
    uint8_t wheel_count;
    hil_status (*take_command)(void *context, const hil_command *command); /* may be NULL */
    /* For flight code to read. Field, rate, sun sensors, dipole and on-time stay in the session. */
    uint32_t injected; /* HIL_BIT of each signal with a valid reading */
    uint32_t invalid;  /* of each that is injected but has none now: do not use your own sensor instead */
    float wheel_momentum_n_m_s[HIL_MAX_WHEELS];
    float wheel_speed_rad_s[HIL_MAX_WHEELS];
    float attitude[4];
    double position_m[3];
    double velocity_m_s[3];
    double utc_s;
    bool direct_by_speed; /* in HIL_DIRECT: which of the two below to follow */
    float direct_torque_n_m[HIL_MAX_WHEELS];
    float direct_speed_rad_s[HIL_MAX_WHEELS];
    /* Private. */
    uint16_t command_number;
    hil_status command_status;
} hil_signals;

/* One cycle's report while it is being made. */
typedef struct {
    hil_session *session;
    hil_frame frame;
    uint8_t parts;
} hil_report;

/* After `hil_session_start`. `signals` must outlive the session. */
void hil_signals_attach(hil_session *session, hil_signals *signals);

bool hil_command_is(const hil_command *command, const char *name);
/* False if the command has no value of that name. */
bool hil_command_value(const hil_command *command, const char *name, double *value);

/* In place of `hil_session_report`: begin, add signals, and end. Adding is false for what does not fit. */
void hil_report_begin(hil_report *report, hil_session *session);
bool hil_report_wheels(hil_report *report, enum hil_tag torque_or_speed, const float *values, uint8_t count);
bool hil_report_value(hil_report *report, const char *name, float value);
bool hil_report_mode(hil_report *report, const char *name); /* with HIL_AUTO as the telemetry's mode */
void hil_report_end(hil_report *report, hil_telemetry *telemetry);

#ifdef __cplusplus
}
#endif
#endif
