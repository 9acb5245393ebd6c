#include "hil_session.h"

#define WATCHDOG_US 1000000UL

void hil_session_send(hil_session *session, hil_frame *frame)
{
    uint8_t line[HIL_MAX_LINE];
    frame->sequence = session->sequence++;
    session->board->send(session->board->context, line, hil_write(frame, line));
}

/* The answer takes the place of the request, to spare a small processor's stack. */
static void answer(hil_session *session, hil_frame *request, hil_status status, const char *reason)
{
    hil_make_ack(request, request->sequence, status, reason);
    hil_session_send(session, request);
}

static hil_status tell_signals(hil_session *session, uint8_t kind, const hil_frame *frame)
{
    return session->tell_signals ? session->tell_signals(session, kind, frame) : HIL_UNKNOWN;
}

static void go_idle(hil_session *session)
{
    const hil_actuate off = {{0, 0, 0}, 0, {0, 0, 0}};
    session->mode = HIL_IDLE;
    session->direct = off;
    tell_signals(session, HIL_ACTUATE, NULL);
    session->board->enter_mode(session->board->context, HIL_IDLE, 0);
}

static void begin(hil_session *session, uint32_t number)
{
    go_idle(session);
    session->number = number;
    session->applied = false;
    session->injected.flags = 0;
    tell_signals(session, HIL_HELLO, NULL);
    session->board->forget_settings(session->board->context);
}

static void greet(hil_session *session, hil_frame *frame)
{
    uint32_t number = 0;
    if (frame->version == HIL_VERSION) {
        if (!hil_parse_hello(frame, &number)) {
            answer(session, frame, HIL_BAD_VALUE, NULL);
            return;
        }
        begin(session, number);
    }
    hil_make_identity(frame, number, session->board->name);
    hil_session_send(session, frame);
}

static void set_up(hil_session *session, hil_frame *frame)
{
    const hil_board *board = session->board;
    hil_setting setting;
    if (session->mode != HIL_IDLE) {
        answer(session, frame, HIL_WRONG_STATE, "settings are taken only while idle");
    } else if (frame->kind == HIL_APPLY) {
        const char *refusal = board->apply_settings(board->context);
        session->applied = refusal == NULL;
        answer(session, frame, refusal ? HIL_BAD_VALUE : HIL_OK, refusal);
    } else if (hil_parse_setting(frame, &setting)) {
        session->applied = false;
        answer(session, frame, board->take_setting(board->context, &setting), NULL);
    } else {
        answer(session, frame, HIL_BAD_VALUE, NULL);
    }
}

static hil_status change_mode(hil_session *session, const hil_frame *frame)
{
    uint8_t mode;
    double time_s;
    hil_status status;
    if (!hil_parse_mode(frame, &mode, &time_s))
        return HIL_BAD_VALUE;
    if (mode > HIL_DIRECT)
        return HIL_UNKNOWN;
    if (mode == HIL_IDLE) {
        go_idle(session);
        return HIL_OK;
    }
    if (!session->applied)
        return HIL_WRONG_STATE;
    status = session->board->enter_mode(session->board->context, (hil_mode)mode, time_s);
    if (status == HIL_OK)
        session->mode = (hil_mode)mode;
    return status;
}

static void obey(hil_session *session, hil_frame *frame)
{
    switch (frame->kind) {
    case HIL_HELLO:
        greet(session, frame);
        break;
    case HIL_SET_NUMBERS:
    case HIL_SET_TEXT:
    case HIL_APPLY:
        set_up(session, frame);
        break;
    case HIL_MODE:
        answer(session, frame, change_mode(session, frame), NULL);
        break;
    case HIL_INJECT:
        if (hil_parse_inject(frame, &session->injected))
            tell_signals(session, HIL_INJECT, NULL);
        break;
    case HIL_ACTUATE:
        if (hil_parse_actuate(frame, &session->direct))
            tell_signals(session, HIL_ACTUATE, NULL);
        break;
    case HIL_INJECT_SIGNALS:
    case HIL_ACTUATE_SIGNALS:
        if (tell_signals(session, frame->kind, frame) == HIL_UNKNOWN)
            answer(session, frame, HIL_UNKNOWN, NULL);
        break;
    case HIL_KEEP_ALIVE:
        break;
    default:
        answer(session, frame, tell_signals(session, frame->kind, frame), NULL);
    }
}

void hil_session_start(hil_session *session, const hil_board *board)
{
    hil_frame frame;
    session->board = board;
    session->reader.count = 0;
    session->reader.bad_frames = 0;
    session->sequence = 0;
    session->heard_us = 0;
    session->signals = NULL;
    session->tell_signals = NULL;
    begin(session, 0);
    hil_make_boot(&frame);
    hil_session_send(session, &frame);
}

void hil_session_receive(hil_session *session, const uint8_t *bytes, size_t count, uint64_t now_us)
{
    hil_frame frame;
    for (size_t i = 0; i < count; i++) {
        /* A board's own kinds are an echo, and answering one would never end. */
        if (!hil_read(&session->reader, bytes[i], &frame) || frame.kind >= 0x80)
            continue;
        if (frame.version == HIL_VERSION) {
            session->heard_us = now_us;
            obey(session, &frame);
        } else if (frame.kind == HIL_HELLO) {
            greet(session, &frame);
        }
    }
}

void hil_session_check(hil_session *session, uint64_t now_us)
{
    if (session->mode != HIL_IDLE && now_us - session->heard_us >= WATCHDOG_US)
        go_idle(session);
}

void hil_session_report(hil_session *session, hil_telemetry *telemetry)
{
    hil_frame frame;
    if (session->number == 0)
        return;
    telemetry->session = session->number;
    hil_make_telemetry(&frame, telemetry);
    hil_session_send(session, &frame);
}
