/* A board with four wheels that reports what it is sent, so that the tests can see hil_signals.c at work. */
#include "example/platform.h"
#include "hil_signals.h"

static hil_session session;
static hil_signals signals;
static double angle;
static float commands;

static void send(void *context, const uint8_t *bytes, size_t count)
{
    (void)context;
    platform_send(bytes, count);
}

static void forget_settings(void *context)
{
    (void)context;
}

static hil_status take_setting(void *context, const hil_setting *setting)
{
    (void)context;
    (void)setting;
    return HIL_OK;
}

static const char *apply_settings(void *context)
{
    (void)context;
    return NULL;
}

static hil_status enter_mode(void *context, hil_mode mode, double time_s)
{
    (void)context;
    (void)mode;
    (void)time_s;
    return HIL_OK;
}

static hil_status take_command(void *context, const hil_command *command)
{
    (void)context;
    commands++;
    if (!hil_command_is(command, "slew"))
        return HIL_UNKNOWN;
    return hil_command_value(command, "angle", &angle) ? HIL_OK : HIL_BAD_VALUE;
}

static void report_cycle(void)
{
    hil_telemetry telemetry = {0};
    hil_report report;
    char name[] = "a long name, so that the report takes several frames: 0";
    telemetry.mode = session.mode;
    telemetry.time_us = platform_now_us();
    telemetry.field_t[0] = session.injected.flags & HIL_INJECT_FIELD ? session.injected.field_t[0] : 0;
    hil_report_begin(&report, &session);
    if (signals.direct_by_speed)
        hil_report_wheels(&report, HIL_WHEEL_SPEED, signals.direct_speed_rad_s, 4);
    hil_report_wheels(&report, HIL_WHEEL_TORQUE, signals.direct_torque_n_m, 4);
    if (session.mode == HIL_AUTO)
        hil_report_mode(&report, "sun search");
    hil_report_value(&report, "injected", (float)signals.injected);
    hil_report_value(&report, "invalid", (float)signals.invalid);
    hil_report_value(&report, "w", signals.attitude[3]);
    hil_report_value(&report, "x_over", (float)(signals.position_m[0] - 7e6));
    hil_report_value(&report, "utc_over", (float)(signals.utc_s - 1.8e9));
    hil_report_value(&report, "h4", signals.wheel_momentum_n_m_s[3]);
    hil_report_value(&report, "angle", (float)angle);
    hil_report_value(&report, "commands", commands);
    for (int i = 0; i < 4; i++, name[sizeof name - 2]++)
        hil_report_value(&report, name, (float)i);
    hil_report_end(&report, &telemetry);
}

int main(void)
{
    static const hil_board board = {"signals", NULL, send, forget_settings, take_setting, apply_settings, enter_mode};
    hil_session_start(&session, &board);
    signals.takes = HIL_BIT(HIL_ATTITUDE) | HIL_BIT(HIL_POSITION) | HIL_BIT(HIL_UTC) | HIL_BIT(HIL_WHEEL_MOMENTUM)
        | HIL_BIT(HIL_WHEEL_TORQUE) | HIL_BIT(HIL_WHEEL_SPEED);
    signals.wheel_count = 4;
    signals.take_command = take_command;
    hil_signals_attach(&session, &signals);
    for (uint64_t cycle_us = 0;;) {
        uint8_t bytes[512];
        size_t count = platform_receive(bytes, sizeof bytes, cycle_us);
        hil_session_receive(&session, bytes, count, platform_now_us());
        if (platform_now_us() >= cycle_us) {
            report_cycle();
            cycle_us += 100000;
        }
    }
}
