/* What the board link asks of a board: sessions, answers, modes and the watchdog.
 * Call these from one thread, and not from an interrupt. */
#ifndef HIL_SESSION_H
#define HIL_SESSION_H

#include "hil_link.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What your flight code supplies. Each function is handed `context`. */
typedef struct {
    const char *name;
    void *context;
    void (*send)(void *context, const uint8_t *bytes, size_t count);
    void (*forget_settings)(void *context); /* back to the board's own */
    hil_status (*take_setting)(void *context, const hil_setting *setting);
    const char *(*apply_settings)(void *context); /* NULL, or why they cannot be flown */
    /* HIL_IDLE must switch every actuator off at once, and cannot be refused. */
    hil_status (*enter_mode)(void *context, hil_mode mode, double time_s);
} hil_board;

typedef struct hil_session {
    /* For flight code to read. */
    hil_mode mode;
    hil_inject injected;
    hil_actuate direct; /* what to do in HIL_DIRECT */
    /* Private. */
    const hil_board *board;
    hil_reader reader;
    uint32_t number;
    uint16_t sequence;
    bool applied;
    uint64_t heard_us;
    void *signals; /* these two stay NULL without hil_signals.c */
    hil_status (*tell_signals)(struct hil_session *session, uint8_t kind, const hil_frame *frame);
} hil_session;

/* After a reset. `board` must outlive the session. */
void hil_session_start(hil_session *session, const hil_board *board);
void hil_session_receive(hil_session *session, const uint8_t *bytes, size_t count, uint64_t now_us);
/* The watchdog: call it at least once a cycle, before the law. */
void hil_session_check(hil_session *session, uint64_t now_us);
/* Send a cycle's telemetry. It fills in the session. */
void hil_session_report(hil_session *session, hil_telemetry *telemetry);
/* Send any frame. It fills in the sequence. */
void hil_session_send(hil_session *session, hil_frame *frame);

#ifdef __cplusplus
}
#endif
#endif
