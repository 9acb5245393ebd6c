/* A board with a magnetometer and three torquers. It runs B-dot, or does as the host says. */
#include "hil_session.h"
#include "platform.h"

#define NEVER UINT64_MAX
#define LONGEST_GAP_CYCLES 5 /* an older field is not worth differentiating against */

typedef struct {
    double gain; /* A m2 s / T */
    double rate_hz;
    double duty;
    double max_dipole_a_m2[3];
} settings;

static const settings own_settings = {1.5e5, 10, 1, {0.5, 0.5, 0.5}};
static const float no_dipole[3];

static settings flown;
static hil_session session;
static uint64_t switch_off_us = NEVER;

static void send(void *context, const uint8_t *bytes, size_t count)
{
    (void)context;
    platform_send(bytes, count);
}

static void forget_settings(void *context)
{
    (void)context;
    flown = own_settings;
}

static hil_status take_numbers(const hil_setting *setting, double *values, size_t count, double low, double high)
{
    if (setting->is_text || setting->count != count)
        return HIL_BAD_VALUE;
    for (size_t i = 0; i < count; i++)
        if (hil_setting_number(setting, i) < low || hil_setting_number(setting, i) > high)
            return HIL_BAD_VALUE;
    for (size_t i = 0; i < count; i++)
        values[i] = hil_setting_number(setting, i);
    return HIL_OK;
}

static hil_status take_setting(void *context, const hil_setting *setting)
{
    double law;
    (void)context;
    if (hil_setting_is(setting, "law"))
        return take_numbers(setting, &law, 1, 0, 0); /* B-dot is all that it knows */
    if (hil_setting_is(setting, "bdot_gain"))
        return take_numbers(setting, &flown.gain, 1, -1e15, 1e15);
    if (hil_setting_is(setting, "rate_hz"))
        return take_numbers(setting, &flown.rate_hz, 1, 2, 100);
    if (hil_setting_is(setting, "torquer_duty"))
        return take_numbers(setting, &flown.duty, 1, 0.01, 1);
    if (hil_setting_is(setting, "max_dipole"))
        return take_numbers(setting, flown.max_dipole_a_m2, 3, 0, 1e4);
    return HIL_UNKNOWN;
}

static const char *apply_settings(void *context)
{
    (void)context;
    return NULL; /* each was checked alone, and none depends on another */
}

static hil_status enter_mode(void *context, hil_mode mode, double time_s)
{
    (void)context;
    (void)time_s;
    if (mode == HIL_IDLE)
        platform_drive_torquers(no_dipole);
    return mode == HIL_POINTING ? HIL_UNKNOWN : HIL_OK;
}

static float clip(double value, double limit)
{
    return (float)(value > limit ? limit : value < -limit ? -limit : value);
}

static void run_cycle(uint64_t now_us)
{
    static float earlier_t[3];
    static uint64_t earlier_us;
    static bool have_earlier;
    double elapsed_s = (double)(now_us - earlier_us) * 1e-6, cycles = elapsed_s * flown.rate_hz;
    hil_telemetry telemetry = {0};
    hil_actuate *out = &telemetry.actuators;

    telemetry.mode = session.mode == HIL_AUTO ? HIL_DETUMBLE : session.mode;
    platform_read_magnetometer(telemetry.field_t);
    for (int axis = 0; axis < 3; axis++) {
        double dipole = 0;
        if (session.injected.flags & HIL_INJECT_FIELD)
            telemetry.field_t[axis] = session.injected.field_t[axis];
        if (telemetry.mode == HIL_DIRECT)
            dipole = session.direct.dipole_a_m2[axis];
        else if (telemetry.mode == HIL_DETUMBLE && have_earlier && cycles < LONGEST_GAP_CYCLES)
            dipole = -flown.gain * (telemetry.field_t[axis] - earlier_t[axis]) / elapsed_s;
        out->dipole_a_m2[axis] = clip(dipole, flown.max_dipole_a_m2[axis]);
        earlier_t[axis] = telemetry.field_t[axis];
    }
    earlier_us = now_us;
    have_earlier = telemetry.mode == HIL_DETUMBLE;
    if (telemetry.mode == HIL_DIRECT)
        out->on_time_s = session.direct.on_time_s < 1 / flown.rate_hz ? session.direct.on_time_s : 0;
    else if (flown.duty < 1)
        out->on_time_s = (float)(flown.duty / flown.rate_hz);

    platform_drive_torquers(out->dipole_a_m2);
    telemetry.time_us = platform_now_us();
    switch_off_us = out->on_time_s > 0 ? telemetry.time_us + (uint64_t)(out->on_time_s * 1e6) : NEVER;
    hil_session_report(&session, &telemetry);
}

void fly_board(void)
{
    static const hil_board board = {
        "adcs-hil B-dot example in C", NULL, send, forget_settings, take_setting, apply_settings, enter_mode,
    };
    uint64_t cycle_us = platform_now_us();
    hil_session_start(&session, &board);
    for (;;) {
        uint8_t bytes[64];
        size_t count = platform_receive(bytes, sizeof bytes, cycle_us < switch_off_us ? cycle_us : switch_off_us);
        uint64_t now_us = platform_now_us();
        hil_session_receive(&session, bytes, count, now_us);
        hil_session_check(&session, now_us);
        if (now_us >= switch_off_us) {
            platform_drive_torquers(no_dipole);
            switch_off_us = NEVER;
        }
        if (now_us >= cycle_us && count < sizeof bytes) { /* else newer sensor values may be waiting */
            uint64_t period_us = (uint64_t)(1e6 / flown.rate_hz);
            run_cycle(now_us);
            /* After a stall it starts afresh: two cycles close together would amplify the noise. */
            cycle_us = (now_us - cycle_us < period_us / 2 ? cycle_us : now_us) + period_us;
        }
    }
}

#ifndef ARDUINO /* which has a main of its own */
int main(void)
{
    fly_board();
}
#endif
