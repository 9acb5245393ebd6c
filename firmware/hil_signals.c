#include "hil_signals.h"

#define SINGLE 0x00
#define DOUBLE 0x40
#define TEXT 0x80
#define COUNT_BITS 0x3F
#define MAX_PARTS 15
#define ALWAYS_TAKEN (HIL_BIT(HIL_FIELD) | HIL_BIT(HIL_RATE) | HIL_BIT(HIL_SUN_SENSORS) | HIL_BIT(HIL_DIPOLE) | HIL_BIT(HIL_ON_TIME))

typedef struct {
    uint8_t tag, count, width; /* a width of 1 is text */
    const uint8_t *name;
    uint8_t name_length;
    const uint8_t *data;
} tagged;

typedef struct {
    const uint8_t *at;
    size_t left;
} cursor;

static const uint8_t *take(cursor *list, size_t size)
{
    const uint8_t *start = list->at;
    if (size > list->left)
        return NULL;
    list->at += size;
    list->left -= size;
    return start;
}

static const uint8_t *take_name(cursor *list, uint8_t *length)
{
    const uint8_t *head = take(list, 1);
    *length = head ? *head : 0;
    return *length == 0 || *length > HIL_MAX_NAME ? NULL : take(list, *length);
}

/* False at the end of the list, and where it is malformed. */
static bool next(cursor *list, tagged *found)
{
    const uint8_t *head = take(list, 2);
    if (!head || (head[1] & ~COUNT_BITS) > TEXT)
        return false;
    found->tag = head[0];
    found->count = head[1] & COUNT_BITS;
    found->width = head[1] & TEXT ? 1 : head[1] & DOUBLE ? 8 : 4;
    found->name_length = 0;
    found->name = NULL;
    if (found->tag == HIL_NAMED && !(found->name = take_name(list, &found->name_length)))
        return false;
    return (found->data = take(list, (size_t)found->count * found->width)) != NULL;
}

static bool holds(const hil_signals *signals, uint8_t tag, uint8_t count)
{
    switch (tag) {
    case HIL_WHEEL_MOMENTUM:
    case HIL_WHEEL_SPEED:
    case HIL_WHEEL_TORQUE:
        return count == signals->wheel_count && count <= HIL_MAX_WHEELS;
    case HIL_SUN_SENSORS:
        return count <= HIL_MAX_SUN_SENSORS;
    case HIL_ATTITUDE:
        return count == 4;
    case HIL_UTC:
    case HIL_ON_TIME:
        return count == 1;
    default:
        return count == 3;
    }
}

static bool is_taken(const hil_signals *signals, uint8_t tag)
{
    return tag > HIL_NAMED && tag < HIL_MODE_NAME && (signals->takes | ALWAYS_TAKEN) & HIL_BIT(tag);
}

static double number(const tagged *signal, size_t index)
{
    double value = 0;
    hil_read_number(signal->data + index * signal->width, signal->width, &value);
    return value;
}

/* Checked whole first, so that a malformed frame changes nothing. */
static bool is_sound(const hil_signals *signals, cursor list)
{
    tagged signal;
    double value;
    while (list.left) {
        if (!next(&list, &signal))
            return false;
        if (!is_taken(signals, signal.tag))
            continue;
        if (signal.width == 1 || (signal.count && !holds(signals, signal.tag, signal.count)))
            return false;
        for (size_t i = 0; i < signal.count; i++)
            if (!hil_read_number(signal.data + i * signal.width, signal.width, &value) || value > 3.4e38 || value < -3.4e38)
                return false;
    }
    return true;
}

static void to_floats(const tagged *signal, float *values)
{
    for (size_t i = 0; i < signal->count; i++)
        values[i] = (float)number(signal, i);
}

static void to_doubles(const tagged *signal, double *values)
{
    for (size_t i = 0; i < signal->count; i++)
        values[i] = number(signal, i);
}

static void inject(hil_session *session, hil_signals *signals, cursor list)
{
    hil_inject *fixed = &session->injected;
    tagged signal;
    fixed->flags = 0;
    signals->injected = signals->invalid = 0;
    while (next(&list, &signal)) {
        if (!is_taken(signals, signal.tag) || signal.tag > HIL_UTC)
            continue;
        if (signal.count == 0) {
            signals->invalid |= (uint32_t)HIL_BIT(signal.tag);
            continue;
        }
        signals->injected |= (uint32_t)HIL_BIT(signal.tag);
        switch (signal.tag) {
        case HIL_FIELD:
            to_floats(&signal, fixed->field_t);
            fixed->flags |= HIL_INJECT_FIELD;
            break;
        case HIL_RATE:
            to_floats(&signal, fixed->rate_rad_s);
            fixed->flags |= HIL_INJECT_RATE;
            break;
        case HIL_SUN_SENSORS:
            to_floats(&signal, fixed->sun_sensors);
            fixed->sun_count = signal.count;
            fixed->flags |= HIL_INJECT_SUN;
            break;
        case HIL_WHEEL_MOMENTUM:
            to_floats(&signal, signals->wheel_momentum_n_m_s);
            if (signal.count == 3) {
                to_floats(&signal, fixed->wheel_momentum_n_m_s);
                fixed->flags |= HIL_INJECT_WHEELS;
            }
            break;
        case HIL_WHEEL_SPEED:
            to_floats(&signal, signals->wheel_speed_rad_s);
            break;
        case HIL_ATTITUDE:
            to_floats(&signal, signals->attitude);
            break;
        case HIL_POSITION:
            to_doubles(&signal, signals->position_m);
            break;
        case HIL_VELOCITY:
            to_doubles(&signal, signals->velocity_m_s);
            break;
        default:
            to_doubles(&signal, &signals->utc_s);
        }
    }
}

/* After INJECT or HELLO. The tags of its four signals follow the order of its flags. */
static void copy_injected(const hil_session *session, hil_signals *signals)
{
    signals->injected = (uint32_t)(session->injected.flags & 15) << HIL_FIELD;
    signals->invalid = 0;
    for (int i = 0; i < 3 && session->injected.flags & HIL_INJECT_WHEELS; i++)
        signals->wheel_momentum_n_m_s[i] = session->injected.wheel_momentum_n_m_s[i];
}

/* After ACTUATE, or going idle. */
static void copy_direct(const hil_session *session, hil_signals *signals)
{
    signals->direct_by_speed = false;
    for (int i = 0; i < HIL_MAX_WHEELS; i++) {
        signals->direct_torque_n_m[i] = i < 3 ? session->direct.wheel_torque_n_m[i] : 0;
        signals->direct_speed_rad_s[i] = 0;
    }
}

static void actuate(hil_session *session, hil_signals *signals, cursor list)
{
    const hil_actuate off = {{0, 0, 0}, 0, {0, 0, 0}};
    tagged signal;
    session->direct = off;
    copy_direct(session, signals);
    while (next(&list, &signal)) {
        if (!is_taken(signals, signal.tag) || signal.count == 0)
            continue;
        if (signal.tag == HIL_DIPOLE) {
            to_floats(&signal, session->direct.dipole_a_m2);
        } else if (signal.tag == HIL_ON_TIME && number(&signal, 0) > 0) {
            to_floats(&signal, &session->direct.on_time_s);
        } else if (signal.tag == HIL_WHEEL_TORQUE) {
            to_floats(&signal, signals->direct_torque_n_m);
        } else if (signal.tag == HIL_WHEEL_SPEED) {
            to_floats(&signal, signals->direct_speed_rad_s);
            signals->direct_by_speed = true;
        }
    }
}

static hil_status command(hil_session *session, hil_signals *signals, cursor list)
{
    const uint8_t *head = take(&list, 2);
    hil_command given;
    uint16_t count;
    if (!signals->take_command)
        return HIL_UNKNOWN;
    if (!head || !(given.name = take_name(&list, &given.name_length)) || !is_sound(signals, list))
        return HIL_BAD_VALUE;
    given.values = list.at;
    given.size = (uint8_t)list.left;
    count = (uint16_t)(head[0] | (unsigned)head[1] << 8);
    if (count == 0 || count != signals->command_number) /* a repeat is only answered again */
        signals->command_status = signals->take_command(session->board->context, &given);
    signals->command_number = count;
    return signals->command_status;
}

static hil_status expect(const hil_signals *signals, cursor list)
{
    if (list.left != 3)
        return HIL_BAD_VALUE;
    if (list.at[0] == HIL_COMMAND)
        return signals->take_command ? HIL_OK : HIL_UNKNOWN;
    if ((list.at[0] != HIL_INJECT_SIGNALS && list.at[0] != HIL_ACTUATE_SIGNALS) || !is_taken(signals, list.at[1]))
        return HIL_UNKNOWN;
    return holds(signals, list.at[1], list.at[2]) ? HIL_OK : HIL_BAD_VALUE;
}

static hil_status hear(hil_session *session, uint8_t kind, const hil_frame *frame)
{
    hil_signals *signals = (hil_signals *)session->signals;
    cursor list = {NULL, 0};
    if (frame) {
        list.at = frame->payload;
        list.left = frame->length;
    }
    switch (kind) {
    case HIL_HELLO:
        signals->command_number = 0;
        copy_injected(session, signals);
        return HIL_OK;
    case HIL_INJECT:
        copy_injected(session, signals);
        return HIL_OK;
    case HIL_ACTUATE:
        copy_direct(session, signals);
        return HIL_OK;
    case HIL_INJECT_SIGNALS:
        if (is_sound(signals, list))
            inject(session, signals, list);
        return HIL_OK;
    case HIL_ACTUATE_SIGNALS:
        if (is_sound(signals, list))
            actuate(session, signals, list);
        return HIL_OK;
    case HIL_COMMAND:
        return command(session, signals, list);
    case HIL_EXPECT:
        return expect(signals, list);
    default:
        return HIL_UNKNOWN;
    }
}

void hil_signals_attach(hil_session *session, hil_signals *signals)
{
    session->signals = signals;
    session->tell_signals = hear;
    hear(session, HIL_HELLO, NULL);
    hear(session, HIL_ACTUATE, NULL);
}

static bool is_named(const uint8_t *bytes, uint8_t length, const char *name)
{
    hil_setting named = {NULL, 0, false, NULL, 0};
    named.name = bytes;
    named.name_length = length;
    return hil_setting_is(&named, name);
}

bool hil_command_is(const hil_command *given, const char *name)
{
    return is_named(given->name, given->name_length, name);
}

bool hil_command_value(const hil_command *given, const char *name, double *value)
{
    cursor list;
    tagged signal;
    list.at = given->values;
    list.left = given->size;
    while (next(&list, &signal))
        if (signal.name && signal.count == 1 && is_named(signal.name, signal.name_length, name))
            return hil_read_number(signal.data, signal.width, value);
    return false;
}

void hil_report_begin(hil_report *report, hil_session *session)
{
    report->session = session;
    report->frame.version = HIL_VERSION;
    report->frame.kind = HIL_REPORT_SIGNALS;
    report->frame.length = 0;
    report->parts = 0;
}

static void send_part(hil_report *report)
{
    if (report->frame.length && report->session->number) {
        hil_session_send(report->session, &report->frame);
        report->parts++;
    }
    report->frame.length = 0;
}

static void put_byte(hil_report *report, size_t byte)
{
    report->frame.payload[report->frame.length++] = (uint8_t)byte;
}

/* `size` is what follows its tag and its form. */
static bool open_signal(hil_report *report, enum hil_tag tag, size_t form, size_t size)
{
    if (report->frame.length + 2 + size > HIL_MAX_PAYLOAD) {
        if (report->parts == MAX_PARTS - 1)
            return false;
        send_part(report);
    }
    put_byte(report, (size_t)tag);
    put_byte(report, form);
    return true;
}

/* 0 for one that is empty or too long. */
static size_t name_length(const char *name)
{
    size_t length = 0;
    while (length <= HIL_MAX_NAME && name[length])
        length++;
    return length > HIL_MAX_NAME ? 0 : length;
}

static void put_name(hil_report *report, const char *name)
{
    for (; *name; name++)
        put_byte(report, (uint8_t)*name);
}

bool hil_report_wheels(hil_report *report, enum hil_tag torque_or_speed, const float *values, uint8_t count)
{
    if (count == 0 || count > HIL_MAX_WHEELS || !open_signal(report, torque_or_speed, SINGLE | count, 4U * count))
        return false;
    hil_put_floats(&report->frame, values, count);
    return true;
}

bool hil_report_value(hil_report *report, const char *name, float value)
{
    size_t length = name_length(name);
    if (length == 0 || !open_signal(report, HIL_NAMED, SINGLE | 1, 1 + length + 4))
        return false;
    put_byte(report, length);
    put_name(report, name);
    hil_put_floats(&report->frame, &value, 1);
    return true;
}

bool hil_report_mode(hil_report *report, const char *name)
{
    size_t length = name_length(name);
    if (length == 0 || !open_signal(report, HIL_MODE_NAME, TEXT | length, length))
        return false;
    put_name(report, name);
    return true;
}

void hil_report_end(hil_report *report, hil_telemetry *telemetry)
{
    send_part(report);
    if (report->session->number == 0)
        return;
    telemetry->session = report->session->number;
    telemetry->valid = (uint8_t)((telemetry->valid & 15) | report->parts << 4);
    hil_make_telemetry(&report->frame, telemetry);
    telemetry->valid &= 15;
    hil_session_send(report->session, &report->frame);
}
