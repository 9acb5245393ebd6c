/* The board's end of the adcs-hil board link, version 1 (docs/board-link.md): frames and messages.
 * C99, with no allocation, no library and no assumption about byte order or alignment. */
#ifndef HIL_LINK_H
#define HIL_LINK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define HIL_VERSION 1
#define HIL_MAX_PAYLOAD 240
#define HIL_MAX_STUFFED 249 /* header, payload and check, in COBS */
#define HIL_MAX_LINE 251    /* with a zero either side */
#define HIL_MAX_SUN_SENSORS 16

enum hil_kind {
    HIL_HELLO = 0x01,
    HIL_SET_NUMBERS = 0x02,
    HIL_SET_TEXT = 0x03,
    HIL_APPLY = 0x04,
    HIL_MODE = 0x05,
    HIL_INJECT = 0x06,
    HIL_ACTUATE = 0x07,
    HIL_KEEP_ALIVE = 0x08,
    HIL_INJECT_SIGNALS = 0x09,
    HIL_ACTUATE_SIGNALS = 0x0A,
    HIL_COMMAND = 0x0B,
    HIL_EXPECT = 0x0C,
    HIL_IDENTITY = 0x81,
    HIL_ACK = 0x82,
    HIL_TELEMETRY = 0x83,
    HIL_BOOT = 0x84,
    HIL_REPORT_SIGNALS = 0x85
};

typedef enum { HIL_OK, HIL_UNKNOWN, HIL_BAD_VALUE, HIL_WRONG_STATE } hil_status;
typedef enum { HIL_IDLE, HIL_DETUMBLE, HIL_POINTING, HIL_AUTO, HIL_DIRECT } hil_mode;

enum { HIL_INJECT_FIELD = 1, HIL_INJECT_RATE = 2, HIL_INJECT_WHEELS = 4, HIL_INJECT_SUN = 8 };
enum { HIL_VALID_RATE = 1, HIL_VALID_SUN = 2, HIL_VALID_ATTITUDE = 4 };

typedef struct {
    uint8_t version;
    uint8_t kind;
    uint16_t sequence;
    uint8_t length;
    uint8_t payload[HIL_MAX_PAYLOAD];
} hil_frame;

/* Start it zeroed. */
typedef struct {
    uint8_t stuffed[HIL_MAX_STUFFED];
    uint16_t count;
    uint32_t bad_frames;
} hil_reader;

/* Points into its frame. */
typedef struct {
    const uint8_t *name;
    uint8_t name_length;
    bool is_text;
    const uint8_t *data; /* text has no terminator; read numbers with hil_setting_number */
    uint8_t count;       /* of numbers or characters */
} hil_setting;

typedef struct {
    uint8_t flags; /* HIL_INJECT_... */
    float field_t[3];
    float rate_rad_s[3];
    float wheel_momentum_n_m_s[3];
    uint8_t sun_count;
    float sun_sensors[HIL_MAX_SUN_SENSORS];
} hil_inject;

typedef struct {
    float dipole_a_m2[3];
    float on_time_s; /* 0: until the next cycle */
    float wheel_torque_n_m[3];
} hil_actuate;

typedef struct {
    uint32_t session;
    uint64_t time_us; /* when `actuators` took effect */
    hil_mode mode;
    uint8_t valid; /* HIL_VALID_... */
    float field_t[3];
    float rate_rad_s[3];
    hil_actuate actuators;
    float sun_direction[3];
    float attitude[4];
    uint8_t sun_count;
    float sun_sensors[HIL_MAX_SUN_SENSORS];
} hil_telemetry;

/* Take one received byte. True when it completes a sound frame; otherwise `frame` holds nothing of use. */
bool hil_read(hil_reader *reader, uint8_t byte, hil_frame *frame);
/* The bytes to send, and how many: 0 if the frame's length is over the limit. */
size_t hil_write(const hil_frame *frame, uint8_t line[HIL_MAX_LINE]);

/* Each is false, and changes nothing, if the payload is malformed or holds a number that is not finite. */
bool hil_parse_hello(const hil_frame *frame, uint32_t *session);
bool hil_parse_setting(const hil_frame *frame, hil_setting *setting);
bool hil_parse_mode(const hil_frame *frame, uint8_t *mode, double *time_s);
bool hil_parse_inject(const hil_frame *frame, hil_inject *inject);
bool hil_parse_actuate(const hil_frame *frame, hil_actuate *actuate);

bool hil_setting_is(const hil_setting *setting, const char *name);
double hil_setting_number(const hil_setting *setting, size_t index);

/* An f32 or an f64, by its width in bytes. False if it is not finite. */
bool hil_read_number(const uint8_t *at, size_t width, double *value);
/* Adds to the payload, which must have room. */
void hil_put_floats(hil_frame *frame, const float *values, size_t count);

/* Each fills all of `frame` but its sequence. Text is cut to fit, and may be NULL. */
void hil_make_identity(hil_frame *frame, uint32_t session, const char *name);
void hil_make_ack(hil_frame *frame, uint16_t request, hil_status status, const char *reason);
void hil_make_telemetry(hil_frame *frame, const hil_telemetry *telemetry);
void hil_make_boot(hil_frame *frame);

#ifdef __cplusplus
}
#endif
#endif
