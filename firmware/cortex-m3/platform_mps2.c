/* The example's hardware on Arm's MPS2 board with the AN385 image, as QEMU emulates it. UART 0 is the link.
 * UART 1 goes to the virtual lab, which is the magnetometer, the torquers and, in lockstep, the clock. */
#include "platform.h"
#include "startup.h"

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#ifndef HAS_LAB
#define HAS_LAB 1 /* with 0 the image uses only the link, and needs its magnetometer injected */
#endif

#define TICKS_PER_US 25
#define BAUD 115200
#define LONGEST_WAIT_US 50000 /* bytes do not end a `wait`, and the host wants its answers within 0.25 s */

typedef volatile struct {
    uint32_t data, state, control, interrupts, baud_divider;
} uart;

typedef volatile struct {
    uint32_t control, value, reload, interrupts;
} timer;

enum { UART_SEND_FULL = 1, UART_RECEIVED = 2 };                            /* state */
enum { UART_SENDS = 1, UART_RECEIVES = 2, UART_RECEIVE_INTERRUPTS = 8 };   /* control */
enum { TIMER_RUNS = 1, TIMER_INTERRUPTS = 8 };                             /* control */
enum { LINK_INTERRUPT = 1 << 0, LAB_INTERRUPT = 1 << 2, ALARM_INTERRUPT = 1 << 9 };

#define CLOCK ((timer *)0x40000000)
#define ALARM ((timer *)0x40001000)
#define LINK ((uart *)0x40004000)
#define LAB ((uart *)0x40005000)
#define ENABLE_INTERRUPTS (*(volatile uint32_t *)0xE000E100)
#define CLEAR_INTERRUPTS (*(volatile uint32_t *)0xE000E280)

static bool in_lockstep;
static uint64_t lab_now_us;
static size_t arrived; /* in lockstep, bytes on the link that are not read yet */

/* Until a byte or the alarm comes. One that came since the last sleep ends this one at once. */
static void sleep_until_interrupt(void)
{
    __asm volatile("wfi" ::: "memory");
    LINK->interrupts = LAB->interrupts = UART_RECEIVED;
    ALARM->interrupts = 1;
    CLEAR_INTERRUPTS = LINK_INTERRUPT | LAB_INTERRUPT | ALARM_INTERRUPT;
}

static void put(uart *port, uint8_t byte)
{
    while (port->state & UART_SEND_FULL)
        continue;
    port->data = byte;
}

static uint8_t get(uart *port)
{
    while (!(port->state & UART_RECEIVED))
        sleep_until_interrupt();
    return (uint8_t)port->data;
}

static void tell_lab(const char *line)
{
    while (HAS_LAB && *line)
        put(LAB, (uint8_t)*line++);
}

/* The answer, cut to fit; empty with no lab. It lasts until the next question. */
static char *ask_lab(const char *line)
{
    static char answer[64];
    size_t length = 0;
    uint8_t byte;
    tell_lab(line);
    while (HAS_LAB && (byte = get(LAB)) != '\n')
        if (length < sizeof answer - 1)
            answer[length++] = (char)byte;
    answer[length] = '\0';
    return answer;
}

static void start_uart(uart *port)
{
    port->baud_divider = TICKS_PER_US * 1000000 / BAUD;
    port->control = UART_SENDS | UART_RECEIVES | UART_RECEIVE_INTERRUPTS;
    (void)port->data; /* QEMU looks for input again only after a read */
}

void start_hardware(void)
{
    start_uart(LINK);
    start_uart(LAB);
    CLOCK->reload = UINT32_MAX;
    CLOCK->value = UINT32_MAX;
    CLOCK->control = TIMER_RUNS;
    ENABLE_INTERRUPTS = LINK_INTERRUPT | LAB_INTERRUPT | ALARM_INTERRUPT;
    in_lockstep = *ask_lab("lockstep\n") == '1';
    arrived = strtoul(ask_lab("arrived\n"), NULL, 10);
}

uint64_t platform_now_us(void)
{
    static uint64_t ticks;
    if (in_lockstep)
        return lab_now_us;
    ticks += (uint32_t)(~CLOCK->value - (uint32_t)ticks); /* it counts down, and wraps in 171 s */
    return ticks / TICKS_PER_US;
}

static void wait_in_lab(uint32_t wait_us)
{
    char line[32];
    snprintf(line, sizeof line, "wait %lue-6\n", (unsigned long)wait_us);
    lab_now_us = (uint64_t)(strtod(ask_lab(line), NULL) * 1e6 + 0.5);
    arrived = strtoul(ask_lab("arrived\n"), NULL, 10);
}

static void wait_for_link(uint32_t wait_us)
{
    ALARM->reload = wait_us * TICKS_PER_US;
    ALARM->value = wait_us * TICKS_PER_US;
    ALARM->control = TIMER_RUNS | TIMER_INTERRUPTS;
    if (!(LINK->state & UART_RECEIVED))
        sleep_until_interrupt();
    ALARM->control = 0;
}

size_t platform_receive(uint8_t *bytes, size_t room, uint64_t until_us)
{
    uint64_t now_us = platform_now_us(), left_us = until_us > now_us ? until_us - now_us : 0;
    uint32_t wait_us = left_us < LONGEST_WAIT_US ? (uint32_t)left_us : LONGEST_WAIT_US;
    size_t count = 0;
    if (in_lockstep) {
        if (wait_us && !arrived)
            wait_in_lab(wait_us);
        /* By count, since QEMU passes bytes to the UART in its own time. */
        for (; arrived && count < room; arrived--)
            bytes[count++] = get(LINK);
    } else {
        if (wait_us)
            wait_for_link(wait_us);
        while (LINK->state & UART_RECEIVED && count < room)
            bytes[count++] = get(LINK);
    }
    return count;
}

void platform_send(const uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        put(LINK, bytes[i]);
}

void platform_read_magnetometer(float field_t[3])
{
    char *next = ask_lab("sense\n");
    for (int axis = 0; axis < 3; axis++)
        field_t[axis] = strtof(next, &next);
}

void platform_drive_torquers(const float dipole_a_m2[3])
{
    char line[64];
    snprintf(line, sizeof line, "dipole %.9g %.9g %.9g\n", dipole_a_m2[0], dipole_a_m2[1], dipole_a_m2[2]);
    tell_lab(line);
}
