/* A libFuzzer harness for the firmware. Its input is fed as raw bytes, and again as the payloads of sound frames,
 * since a fuzzer would seldom get past the CRC. */
#include "hil_signals.h"

#include <string.h>

static void send(void *context, const uint8_t *bytes, size_t count)
{
    (void)context;
    if (count < 11 || count > HIL_MAX_LINE || bytes[count - 1] != 0)
        __builtin_trap();
}

static void forget_settings(void *context)
{
    (void)context;
}

static hil_status take_setting(void *context, const hil_setting *setting)
{
    (void)context;
    return hil_setting_is(setting, "gain") && hil_setting_number(setting, setting->count - 1U) > 0 ? HIL_OK : HIL_UNKNOWN;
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
    double angle;
    (void)context;
    return hil_command_value(command, "a", &angle) && hil_command_is(command, "s") ? HIL_OK : HIL_UNKNOWN;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const hil_board board = {"fuzz", NULL, send, forget_settings, take_setting, apply_settings, enter_mode};
    hil_session session;
    hil_signals signals = {0};
    hil_session_start(&session, &board);
    signals.takes = UINT32_MAX;
    signals.wheel_count = (uint8_t)(size % 10);
    signals.take_command = take_command;
    hil_signals_attach(&session, &signals);
    hil_session_receive(&session, data, size, 0);
    while (size >= 2) {
        uint8_t line[HIL_MAX_LINE];
        hil_frame frame = {HIL_VERSION, data[0] & 15, 0, data[1] % (HIL_MAX_PAYLOAD + 1), {0}};
        if (frame.length > size - 2)
            frame.length = (uint8_t)(size - 2);
        memcpy(frame.payload, data + 2, frame.length);
        data += 2 + frame.length;
        size -= 2U + frame.length;
        hil_session_receive(&session, line, hil_write(&frame, line), 0);
    }
    return 0;
}
