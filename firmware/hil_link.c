#include "hil_link.h"

#define HEADER_SIZE 4
#define CHECK_SIZE 4
#define INJECT_SIZE 38 /* without sun sensors */
#define ACTUATE_SIZE 28

typedef char float_must_be_32_bits[sizeof(float) == sizeof(uint32_t) ? 1 : -1];

typedef union {
    float value;
    uint32_t bits;
} float_bits;

static uint32_t get_u32(const uint8_t *at)
{
    return at[0] | (uint32_t)at[1] << 8 | (uint32_t)at[2] << 16 | (uint32_t)at[3] << 24;
}

static bool get_floats(const uint8_t *at, float *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        float_bits number;
        number.bits = get_u32(at + 4 * i);
        if ((number.bits >> 23 & 0xFF) == 0xFF)
            return false;
        values[i] = number.value;
    }
    return true;
}

static int f64_exponent(const uint8_t *at)
{
    return (int)(get_u32(at + 4) >> 20 & 0x7FF);
}

/* By arithmetic, because `double` has only 32 bits on some small processors. */
static double get_f64(const uint8_t *at)
{
    uint32_t high = get_u32(at + 4);
    int exponent = f64_exponent(at);
    double value = (double)((high & 0xFFFFFUL) | (exponent ? 0x100000UL : 0)) * 4294967296.0 + (double)get_u32(at);
    int power = (exponent ? exponent : 1) - 1075;
    for (; power > 0; power--)
        value *= 2;
    for (; power < 0; power++)
        value /= 2;
    return high >> 31 ? -value : value;
}

static bool f64_is_finite(const uint8_t *at)
{
    double value = get_f64(at);
    return f64_exponent(at) != 0x7FF && value - value == 0;
}

bool hil_read_number(const uint8_t *at, size_t width, double *value)
{
    float single;
    if (width == 4 && get_floats(at, &single, 1))
        *value = (double)single;
    else if (width == 8 && f64_is_finite(at))
        *value = get_f64(at);
    else
        return false;
    return true;
}

static void put(hil_frame *frame, uint32_t value, int size)
{
    for (int i = 0; i < size; i++, value >>= 8)
        frame->payload[frame->length++] = (uint8_t)value;
}

void hil_put_floats(hil_frame *frame, const float *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        float_bits number;
        number.value = values[i];
        put(frame, number.bits, 4);
    }
}

static void put_text(hil_frame *frame, const char *text)
{
    for (; text && *text && frame->length < HIL_MAX_PAYLOAD; text++)
        put(frame, (uint8_t)*text, 1);
}

static void begin(hil_frame *frame, enum hil_kind kind)
{
    frame->version = HIL_VERSION;
    frame->kind = (uint8_t)kind;
    frame->length = 0;
}

static uint32_t crc32_of(const uint8_t *data, size_t size)
{
    uint32_t crc = 0xFFFFFFFFUL;
    for (size_t i = 0; i < size; i++) {
        crc ^= data[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc & 1 ? (crc >> 1) ^ (uint32_t)0xEDB88320UL : crc >> 1;
    }
    return ~crc;
}

/* In place. The size that is left, or 0 if the bytes are not COBS. */
static size_t unstuff(uint8_t *bytes, size_t count)
{
    size_t from = 0, to = 0;
    while (from < count) {
        size_t end = from + bytes[from];
        if (end > count)
            return 0;
        for (from++; from < end; from++)
            bytes[to++] = bytes[from];
        if (from < count)
            bytes[to++] = 0;
    }
    return to;
}

bool hil_read(hil_reader *reader, uint8_t byte, hil_frame *frame)
{
    uint8_t *bytes = reader->stuffed;
    size_t count = reader->count, size;
    if (byte != 0) {
        if (count < HIL_MAX_STUFFED)
            bytes[count] = byte;
        if (count <= HIL_MAX_STUFFED) /* one more marks a run that is too long */
            reader->count++;
        return false;
    }
    reader->count = 0;
    if (count == 0)
        return false;
    size = count > HIL_MAX_STUFFED ? 0 : unstuff(bytes, count);
    if (size < HEADER_SIZE + CHECK_SIZE || crc32_of(bytes, size - CHECK_SIZE) != get_u32(bytes + size - CHECK_SIZE)) {
        reader->bad_frames++;
        return false;
    }
    frame->version = bytes[0];
    frame->kind = bytes[1];
    frame->sequence = (uint16_t)(bytes[2] | (unsigned)bytes[3] << 8);
    frame->length = (uint8_t)(size - HEADER_SIZE - CHECK_SIZE);
    for (size_t i = 0; i < frame->length; i++)
        frame->payload[i] = bytes[HEADER_SIZE + i];
    return true;
}

size_t hil_write(const hil_frame *frame, uint8_t line[HIL_MAX_LINE])
{
    uint8_t *body = line + 2; /* after the opening zero and the first run's length */
    size_t size = 0, run_start = 1;
    uint32_t crc;
    if (frame->length > HIL_MAX_PAYLOAD)
        return 0;
    body[size++] = frame->version;
    body[size++] = frame->kind;
    body[size++] = (uint8_t)frame->sequence;
    body[size++] = (uint8_t)(frame->sequence >> 8);
    for (size_t i = 0; i < frame->length; i++)
        body[size++] = frame->payload[i];
    crc = crc32_of(body, size);
    for (int i = 0; i < CHECK_SIZE; i++, crc >>= 8)
        body[size++] = (uint8_t)crc;
    line[0] = body[size] = 0;
    /* COBS in place: each zero becomes the distance to the next. */
    for (size_t i = 2; i <= size + 2; i++) {
        if (line[i] == 0) {
            line[run_start] = (uint8_t)(i - run_start);
            run_start = i;
        }
    }
    return size + 3;
}

bool hil_parse_hello(const hil_frame *frame, uint32_t *session)
{
    if (frame->length != 4)
        return false;
    *session = get_u32(frame->payload);
    return true;
}

bool hil_parse_setting(const hil_frame *frame, hil_setting *setting)
{
    hil_setting found;
    if (frame->length == 0 || frame->payload[0] >= frame->length)
        return false;
    found.name = frame->payload + 1;
    found.name_length = frame->payload[0];
    found.is_text = frame->kind == HIL_SET_TEXT;
    found.data = found.name + found.name_length;
    found.count = (uint8_t)(frame->length - 1 - found.name_length);
    if (!found.is_text) {
        if (found.count % 8 != 0)
            return false;
        found.count /= 8;
        for (size_t i = 0; i < found.count; i++)
            if (!f64_is_finite(found.data + 8 * i))
                return false;
    }
    *setting = found;
    return true;
}

bool hil_setting_is(const hil_setting *setting, const char *name)
{
    for (size_t i = 0; i < setting->name_length; i++)
        if (name[i] == '\0' || (uint8_t)name[i] != setting->name[i])
            return false;
    return name[setting->name_length] == '\0';
}

double hil_setting_number(const hil_setting *setting, size_t index)
{
    return !setting->is_text && index < setting->count ? get_f64(setting->data + 8 * index) : 0;
}

bool hil_parse_mode(const hil_frame *frame, uint8_t *mode, double *time_s)
{
    if (frame->length != 9 || !f64_is_finite(frame->payload + 1))
        return false;
    *mode = frame->payload[0];
    *time_s = get_f64(frame->payload + 1);
    return true;
}

bool hil_parse_inject(const hil_frame *frame, hil_inject *inject)
{
    const uint8_t *at = frame->payload;
    hil_inject found = {0};
    if (frame->length < INJECT_SIZE)
        return false;
    found.flags = at[0];
    found.sun_count = at[INJECT_SIZE - 1];
    if (found.sun_count > HIL_MAX_SUN_SENSORS || frame->length != INJECT_SIZE + 4 * found.sun_count
        || !get_floats(at + 1, found.field_t, 3) || !get_floats(at + 13, found.rate_rad_s, 3)
        || !get_floats(at + 25, found.wheel_momentum_n_m_s, 3)
        || !get_floats(at + INJECT_SIZE, found.sun_sensors, found.sun_count))
        return false;
    *inject = found;
    return true;
}

bool hil_parse_actuate(const hil_frame *frame, hil_actuate *actuate)
{
    const uint8_t *at = frame->payload;
    hil_actuate found;
    if (frame->length != ACTUATE_SIZE || !get_floats(at, found.dipole_a_m2, 3)
        || !get_floats(at + 12, &found.on_time_s, 1) || !get_floats(at + 16, found.wheel_torque_n_m, 3))
        return false;
    if (found.on_time_s <= 0)
        found.on_time_s = 0;
    *actuate = found;
    return true;
}

void hil_make_identity(hil_frame *frame, uint32_t session, const char *name)
{
    begin(frame, HIL_IDENTITY);
    put(frame, session, 4);
    put_text(frame, name);
}

void hil_make_ack(hil_frame *frame, uint16_t request, hil_status status, const char *reason)
{
    begin(frame, HIL_ACK);
    put(frame, request, 2);
    put(frame, (uint32_t)status, 1);
    put_text(frame, reason);
}

void hil_make_telemetry(hil_frame *frame, const hil_telemetry *telemetry)
{
    uint8_t sun_count = telemetry->sun_count < HIL_MAX_SUN_SENSORS ? telemetry->sun_count : HIL_MAX_SUN_SENSORS;
    begin(frame, HIL_TELEMETRY);
    put(frame, telemetry->session, 4);
    put(frame, (uint32_t)telemetry->time_us, 4);
    put(frame, (uint32_t)(telemetry->time_us >> 32), 4);
    put(frame, (uint32_t)telemetry->mode, 1);
    put(frame, telemetry->valid, 1);
    hil_put_floats(frame, telemetry->field_t, 3);
    hil_put_floats(frame, telemetry->rate_rad_s, 3);
    hil_put_floats(frame, telemetry->actuators.dipole_a_m2, 3);
    hil_put_floats(frame, &telemetry->actuators.on_time_s, 1);
    hil_put_floats(frame, telemetry->actuators.wheel_torque_n_m, 3);
    hil_put_floats(frame, telemetry->sun_direction, 3);
    hil_put_floats(frame, telemetry->attitude, 4);
    put(frame, sun_count, 1);
    hil_put_floats(frame, telemetry->sun_sensors, sun_count);
}

void hil_make_boot(hil_frame *frame)
{
    begin(frame, HIL_BOOT);
}
