/* All that the example needs of its hardware. To move it to a real board, write these again. */
#ifndef PLATFORM_H
#define PLATFORM_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The example itself. It never returns. */
void fly_board(void);

uint64_t platform_now_us(void);
/* Wait for bytes from the host, but not past `until_us`. Returns how many there are. */
size_t platform_receive(uint8_t *bytes, size_t room, uint64_t until_us);
void platform_send(const uint8_t *bytes, size_t count);
void platform_read_magnetometer(float field_t[3]);
void platform_drive_torquers(const float dipole_a_m2[3]);

#ifdef __cplusplus
}
#endif
#endif
