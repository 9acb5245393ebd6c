/* From reset to main on a Cortex-M3. */
#include "startup.h"

#include <stdint.h>

#define RESET_CONTROL (*(volatile uint32_t *)0xE000ED0C) /* AIRCR */
#define REQUEST_RESET 0x05FA0004

extern uint32_t stack_top[], data_image[], data_start[], data_end[], bss_start[], bss_end[];

int main(void);

/* A reset leaves the board idle, and its BOOT tells the host. */
static void on_fault(void)
{
    RESET_CONTROL = REQUEST_RESET;
    for (;;)
        continue;
}

void on_reset(void)
{
    const uint32_t *from = data_image;
    __asm volatile("cpsid i"); /* interrupts only end a sleep, so they need no handlers */
    for (uint32_t *to = data_start; to < data_end; to++)
        *to = *from++;
    for (uint32_t *to = bss_start; to < bss_end; to++)
        *to = 0;
    start_hardware();
    main();
    on_fault();
}

/* Every other fault becomes a hard fault while it is not enabled. */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void), (*non_maskable)(void), (*hard_fault)(void);
} vectors = {stack_top, on_reset, on_fault, on_fault};
