/* The example's hardware when the bench runs it as a program: the link is standard input and output, and
 * the magnetometer and torquers are the virtual lab's, on the descriptor that HIL_LAB_FD names.
 * With `lockstep: true` in the bench file, its clock is the lab's too. */
#define _POSIX_C_SOURCE 200809L

#include "platform.h"

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/select.h>
#include <time.h>
#include <unistd.h>

#define LONGEST_WAIT_US 50000 /* bytes do not end a `wait`, and the host wants its answers within 0.25 s */

static uint64_t lab_now_us;

static void fail(const char *cause)
{
    fprintf(stderr, "bdot-board: %s\n", cause);
    exit(EXIT_FAILURE);
}

static FILE *lab(void)
{
    static FILE *stream;
    const char *descriptor = getenv("HIL_LAB_FD");
    if (!stream && !(descriptor && (stream = fdopen(atoi(descriptor), "r"))))
        fail("there is no virtual lab; name this program in a bench file, and use `hil run`");
    return stream;
}

static bool in_lockstep(void)
{
    const char *setting = getenv("HIL_LOCKSTEP");
    return setting && strcmp(setting, "1") == 0;
}

static void wait_in_lab(uint64_t wait_us)
{
    char line[64];
    if (dprintf(fileno(lab()), "wait %.6f\n", (double)wait_us * 1e-6) < 0 || !fgets(line, sizeof line, lab()))
        exit(EXIT_SUCCESS); /* the bench has hung up */
    lab_now_us = (uint64_t)(strtod(line, NULL) * 1e6 + 0.5);
}

uint64_t platform_now_us(void)
{
    struct timespec now;
    if (in_lockstep())
        return lab_now_us;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}

static size_t read_link(uint8_t *bytes, size_t room, uint64_t wait_us)
{
    struct timeval wait = {(time_t)(wait_us / 1000000), (suseconds_t)(wait_us % 1000000)};
    fd_set input;
    ssize_t count;
    FD_ZERO(&input);
    FD_SET(STDIN_FILENO, &input);
    if (select(STDIN_FILENO + 1, &input, NULL, NULL, &wait) <= 0)
        return 0;
    count = read(STDIN_FILENO, bytes, room);
    if (count <= 0)
        exit(EXIT_SUCCESS); /* the bench has hung up */
    return (size_t)count;
}

size_t platform_receive(uint8_t *bytes, size_t room, uint64_t until_us)
{
    uint64_t now_us = platform_now_us(), wait_us = until_us > now_us ? until_us - now_us : 0;
    size_t count = read_link(bytes, room, in_lockstep() ? 0 : wait_us);
    if (count || !in_lockstep() || wait_us == 0)
        return count;
    wait_in_lab(wait_us < LONGEST_WAIT_US ? wait_us : LONGEST_WAIT_US);
    return read_link(bytes, room, 0);
}

void platform_send(const uint8_t *bytes, size_t count)
{
    if (fwrite(bytes, 1, count, stdout) != count || fflush(stdout) != 0)
        fail("the link has gone");
}

void platform_read_magnetometer(float field_t[3])
{
    char line[512];
    if (dprintf(fileno(lab()), "sense\n") < 0 || !fgets(line, sizeof line, lab())
        || sscanf(line, "%f %f %f", &field_t[0], &field_t[1], &field_t[2]) != 3)
        fail("the virtual lab has gone");
}

void platform_drive_torquers(const float dipole_a_m2[3])
{
    if (dprintf(fileno(lab()), "dipole %.9g %.9g %.9g\n", dipole_a_m2[0], dipole_a_m2[1], dipole_a_m2[2]) < 0)
        fail("the virtual lab has gone");
}
