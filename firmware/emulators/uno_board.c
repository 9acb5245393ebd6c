/* An Arduino Uno on simavr as a bench's board:  program: [uno-board, "{port}", IMAGE.elf, FULL_DIPOLE]
 * It counts the processor's cycles against the lab's clock, so the image needs to know nothing of the bench.
 * The processor runs one step ahead of the lab, so that what it does can happen there at the right moment.
 * With FULL_DIPOLE, in A m2, the pins of the Arduino example drive the lab's torquers. */
#define _POSIX_C_SOURCE 200809L

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

#define CLOCK_HZ 16000000
#define STEP_CYCLES (CLOCK_HZ / 200)       /* bytes from the host come this much late at most */
#define PIN_CHECK_CYCLES (CLOCK_HZ / 10000)
#define RAM_START 0x100
#define UNTOUCHED 0xA5

enum { PORTB = 0x25, PORTD = 0x2B, TCCR1A = 0x80, OCR1AL = 0x88, OCR1BL = 0x8A, TCCR2A = 0xB0, OCR2A = 0xB3 };

/* PWM on pins 9, 10 and 11. Pins 4, 5 and 6 are high for a negative dipole. */
static const struct {
    int timer_control, pwm_enabled_bit, compare, port_b_bit, reverse_port_d_bit;
} torquers[3] = {{TCCR1A, 7, OCR1AL, 1, 4}, {TCCR1A, 5, OCR1BL, 2, 5}, {TCCR2A, 7, OCR2A, 3, 6}};

static avr_t *avr;
static FILE *lab;
static int lab_descriptor, link_descriptor;
static bool uart_is_full;
static struct {
    uint8_t bytes[1024];
    size_t count;
    avr_cycle_count_t first_cycle;
} sent; /* in this step */
static volatile sig_atomic_t ending;

static void fail(const char *format, ...)
{
    va_list values;
    va_start(values, format);
    fputs("uno-board: ", stderr);
    vfprintf(stderr, format, values);
    fputc('\n', stderr);
    va_end(values);
    exit(EXIT_FAILURE);
}

static void log_errors(avr_t *source, const int level, const char *format, va_list values)
{
    if (level <= LOG_ERROR)
        vfprintf(stderr, format, values);
}

static void sleep_in_no_time(avr_t *sleeper, avr_cycle_count_t cycles) {}

static void on_end(int number)
{
    ending = true;
    shutdown(lab_descriptor, SHUT_RD); /* ends a read that is just about to begin, too */
}

static void on_byte_sent(avr_irq_t *irq, uint32_t value, void *context)
{
    if (sent.count == 0)
        sent.first_cycle = avr->cycle;
    if (sent.count < sizeof sent.bytes)
        sent.bytes[sent.count++] = (uint8_t)value;
}

static void on_uart_flow(avr_irq_t *irq, uint32_t value, void *context)
{
    uart_is_full = irq->irq == UART_IRQ_OUT_XOFF && value;
}

static avr_irq_t *uart_irq(int which)
{
    return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), which);
}

/* simavr itself crashes on some files that are not for an AVR. */
static void check_image(const char *path)
{
    enum { MACHINE_OFFSET = 18, MACHINE_AVR = 83 };
    uint8_t head[MACHINE_OFFSET + 1];
    FILE *file = fopen(path, "rb");
    if (!file)
        fail("cannot open %s; build it, or correct its path", path);
    if (fread(head, sizeof head, 1, file) != 1 || memcmp(head, "\177ELF", 4) || head[MACHINE_OFFSET] != MACHINE_AVR)
        fail("%s is not an ELF file for an AVR; give the .elf that the Arduino build leaves", path);
    fclose(file);
}

static void load(const char *path)
{
    static elf_firmware_t image;
    uint32_t uart_flags = 0; /* no echo on the console, and no sleep when the image polls */
    check_image(path);
    avr_global_logger_set(log_errors);
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    if (elf_read_firmware(path, &image) != 0 || image.flashsize == 0 || image.flashsize > avr->flashend + 1)
        fail("%s is damaged, or too large for an Uno; build it again for that board", path);
    image.frequency = CLOCK_HZ;
    avr_load_firmware(avr, &image);
    avr->sleep = sleep_in_no_time;
    memset(avr->data + RAM_START, UNTOUCHED, avr->ramend + 1 - RAM_START);
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &uart_flags);
    avr_irq_register_notify(uart_irq(UART_IRQ_OUTPUT), on_byte_sent, NULL);
    avr_irq_register_notify(uart_irq(UART_IRQ_OUT_XON), on_uart_flow, NULL);
    avr_irq_register_notify(uart_irq(UART_IRQ_OUT_XOFF), on_uart_flow, NULL);
}

static void run_for(avr_cycle_count_t cycles)
{
    for (avr_cycle_count_t end = avr->cycle + cycles; avr->cycle < end;) {
        int state = avr_run(avr);
        if (state == cpu_Done || state == cpu_Crashed)
            fail("the processor %s at address 0x%x", state == cpu_Done ? "halted" : "crashed", avr->pc);
    }
}

static bool bit_is_set(int address, int bit)
{
    return avr->data[address] >> bit & 1;
}

/* From -1 to 1. */
static double drive_of(int axis)
{
    double duty = bit_is_set(torquers[axis].timer_control, torquers[axis].pwm_enabled_bit)
        ? avr->data[torquers[axis].compare] / 255.0
        : bit_is_set(PORTB, torquers[axis].port_b_bit);
    return bit_is_set(PORTD, torquers[axis].reverse_port_d_bit) ? -duty : duty;
}

/* Whether any has changed. */
static bool read_drives(double drives[3])
{
    bool changed = false;
    for (int axis = 0; axis < 3; axis++) {
        changed |= drive_of(axis) != drives[axis];
        drives[axis] = drive_of(axis);
    }
    return changed;
}

/* Let the lab's clock reach this cycle of the processor. */
static void wait_for(avr_cycle_count_t cycle)
{
    static double lab_s, start_s = -1;
    char line[64];
    double wait_s = start_s < 0 ? 0 : start_s + (double)cycle / CLOCK_HZ - lab_s;
    if (ending || dprintf(lab_descriptor, "wait %.9f\n", wait_s > 0 ? wait_s : 0) < 0 || !fgets(line, sizeof line, lab)) {
        ending = true;
        return;
    }
    lab_s = atof(line);
    if (start_s < 0)
        start_s = lab_s;
}

static void step(double full_a_m2)
{
    static double drives[3];
    bool driven = false;
    uint8_t byte;
    while (!uart_is_full && read(link_descriptor, &byte, 1) == 1)
        avr_raise_irq(uart_irq(UART_IRQ_INPUT), byte);
    for (avr_cycle_count_t end = avr->cycle + STEP_CYCLES; avr->cycle < end && !driven;) {
        run_for(PIN_CHECK_CYCLES);
        driven = full_a_m2 > 0 && read_drives(drives);
    }
    if (sent.count) { /* together, since the bench's cable takes its own time over each */
        wait_for(sent.first_cycle);
        ending |= write(link_descriptor, sent.bytes, sent.count) < 0 && errno != EAGAIN;
        sent.count = 0;
    }
    wait_for(avr->cycle);
    if (driven && !ending)
        dprintf(lab_descriptor, "dipole %.9g %.9g %.9g\n", full_a_m2 * drives[0], full_a_m2 * drives[1],
            full_a_m2 * drives[2]);
}

/* The longest untouched stretch is what the stack and the heap have left between them. */
static void report_ram(void)
{
    int size = avr->ramend + 1 - RAM_START, spare = 0, stretch = 0;
    for (int at = RAM_START; at <= avr->ramend; at++) {
        stretch = avr->data[at] == UNTOUCHED ? stretch + 1 : 0;
        spare = stretch > spare ? stretch : spare;
    }
    fprintf(stderr, "uno-board: the image used %d of %d bytes of RAM, with its stack\n", size - spare, size);
}

int main(int count, char **words)
{
    const char *lab_number = getenv("HIL_LAB_FD");
    struct sigaction end = {.sa_handler = on_end};
    char *rest = "";
    double full_a_m2 = count == 4 ? strtod(words[3], &rest) : 0;
    if (count < 3 || count > 4 || *rest || (count == 4 && !(full_a_m2 > 0 && full_a_m2 < 1e6)))
        fail("give \"{port}\", the image, and optionally the torquers' dipole at full drive in A m2");
    load(words[2]);
    if (!lab_number || !(lab = fdopen(lab_descriptor = atoi(lab_number), "r")))
        fail("there is no virtual lab; name this program in a bench file, and use `hil run`");
    if ((link_descriptor = open(words[1], O_RDWR | O_NOCTTY | O_NONBLOCK)) < 0)
        fail("cannot open the port %s; give \"{port}\" as the first argument", words[1]);
    sigaction(SIGTERM, &end, NULL);
    wait_for(0);
    while (!ending)
        step(full_a_m2);
    report_ram();
}
