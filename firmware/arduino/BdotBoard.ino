// The B-dot example on an Arduino. bdot_board.c is the flight code, and this file is its hardware.
// Each torquer is on an H-bridge with a PWM input and a direction input. There is no magnetometer, so the
// scenario must inject one: spacecraft.magnetometer.source=injected.
#include <hil_session.h>

#include "platform.h"

#ifdef __AVR__
#include <avr/sleep.h>
#endif

const uint8_t PWM_PINS[3] = {9, 10, 11};
const uint8_t REVERSE_PINS[3] = {4, 5, 6};
const float FULL_DIPOLE_A_M2 = 0.5;  // of each torquer, when its PWM pin is always high

void setup()
{
    for (int axis = 0; axis < 3; axis++) {
        pinMode(PWM_PINS[axis], OUTPUT);
        pinMode(REVERSE_PINS[axis], OUTPUT);
    }
    Serial.begin(115200);
}

void loop()
{
    fly_board();
}

uint64_t platform_now_us()
{
    static uint64_t now_us;
    now_us += (uint32_t)(micros() - (uint32_t)now_us);  // micros() wraps in 71 minutes
    return now_us;
}

size_t platform_receive(uint8_t *bytes, size_t room, uint64_t until_us)
{
    size_t count = 0;
    while (!Serial.available() && platform_now_us() < until_us) {
#ifdef __AVR__
        sleep_mode();  // until a byte comes or micros() ticks, within 1 ms
#endif
    }
    while (count < room && Serial.available())
        bytes[count++] = Serial.read();
    return count;
}

void platform_send(const uint8_t *bytes, size_t count)
{
    Serial.write(bytes, count);
}

void platform_read_magnetometer(float field_t[3])
{
    field_t[0] = field_t[1] = field_t[2] = 0;  // read yours here, in tesla and in body axes
}

void platform_drive_torquers(const float dipole_a_m2[3])
{
    for (int axis = 0; axis < 3; axis++) {
        float duty = fabs(dipole_a_m2[axis]) / FULL_DIPOLE_A_M2;
        digitalWrite(REVERSE_PINS[axis], dipole_a_m2[axis] < 0 ? HIGH : LOW);
        analogWrite(PWM_PINS[axis], duty >= 1 ? 255 : (int)(duty * 255 + 0.5));
    }
}
